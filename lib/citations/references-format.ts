import type { MetadataFormat } from '../oai/model.ts'
import { schemaLocation } from '../oai/namespaces.ts'
import { REFERENCES_NAMESPACE } from '../views/references.ts'
import type { Element } from '../xml/element.ts'
import { branch, leaf } from '../xml/escape.ts'
import { workIdOf } from './identifiers.ts'
import { type Reference, tidy } from './model.ts'
import { partsOf } from './parse.ts'

function writeReference(reference: Reference, target: string | undefined): string {
  const { authors = [], title, container, year, volume, pages, ids = [] } = partsOf(reference)
  const optional = (name: string, value: string | number | undefined) => (value ? leaf(name, String(value)) : [])
  return branch(
    'reference',
    {},
    leaf('text', reference.text),
    authors.map((author) => leaf('author', author)),
    ...Object.entries({ title, container, year, volume, pages }).map(([name, value]) => optional(name, value)),
    ids.map((id) => leaf('identifier', id)),
    optional('target', target),
  )
}

/** A record in the format `references`. assets/references.xsd is its schema. */
export function writeReferences(
  { namespace, schema }: MetadataFormat,
  references: { reference: Reference; target: string | undefined }[],
): Buffer {
  const attributes = { xmlns: namespace, ...schemaLocation(namespace, schema) }
  const children = references.map(({ reference, target }) => writeReference(reference, target))
  return Buffer.from(branch('references', attributes, children))
}

/** Reads what another relay has written. */
export function readReferences(root: Element): Reference[] {
  if (root.uri !== REFERENCES_NAMESPACE) return []
  return root.children('reference').map((reference) => {
    const all = (name: string) => reference.children(name).map(({ text }) => tidy(text))
    const [[text = ''], [title], [container], [volume], [pages]] = [
      all('text'),
      all('title'),
      all('container'),
      all('volume'),
      all('pages'),
    ]
    const authors = all('author')
    const year = Number(/^\d{4}$/.exec(all('year')[0] ?? '')?.[0]) || undefined
    const ids = all('identifier').flatMap((id) => workIdOf(id) ?? [])
    const given = { authors: authors.length > 0 ? authors : undefined, title, container, year, volume, pages, ids }
    return { text, given, namedRecord: all('target')[0] }
  })
}
