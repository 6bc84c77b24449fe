import type { Element } from '../../xml/element.ts'
import { withScheme } from '../identifier-schemes.ts'
import { type Statement, statement } from '../statements.ts'
import type { Reader } from './mapping.ts'
import { type QualifiedField, qualifiedStatements } from './qualified.ts'

/** Other schemas, such as `local` and `dspace`, mean something else at each site. */
const PUBLIC_SCHEMAS = /^(?:dc|dcterms|thesis|etdms?|uketdterms|oaire|datacite)$/

function statementsOf(schema: string | undefined, field: QualifiedField): Statement[] {
  // DSpace keeps its log here, with the submitter's e-mail address, and leaves it out of its own oai_dc.
  const isLog = field.element === 'description' && field.qualifier === 'provenance'
  return PUBLIC_SCHEMAS.test(schema ?? 'dc') && !isLog ? qualifiedStatements(field) : []
}

/** DSpace Intermediate Metadata: a flat list of fields. */
export const readDim: Reader = (root) =>
  root.descendants('field').flatMap((field) =>
    statementsOf(field.attribute('mdschema'), {
      element: field.attribute('element') ?? '',
      qualifier: field.attribute('qualifier'),
      language: field.attribute('lang'),
      text: field.text,
    }),
  )

const named = (parent: Element, local: string, name: string) =>
  parent.children(local).filter((child) => child.attribute('name') === name)

const fieldOf = (parent: Element, name: string) => named(parent, 'field', name)[0]?.text.trim() ?? ''

/** What DSpace writes for a value's language, and no usual qualifier. */
const LANGUAGE = /^(?!uri$|doi$|hdl$)(?:none|\*|[a-z]{2,3}(?:[-_]\w+)*)$/i

/** `names` are those of the elements around: the schema, the element, perhaps a qualifier, and perhaps the language. */
function valuesIn(parent: Element, names: string[]): Statement[] {
  const [schema, element = '', ...rest] = names
  const language = LANGUAGE.test(rest.at(-1) ?? '') ? rest.pop() : undefined
  const [qualifier] = rest
  return [
    ...named(parent, 'field', 'value').flatMap(({ text }) =>
      statementsOf(schema, { element, qualifier, language, text }),
    ),
    ...parent.children('element').flatMap((child) => valuesIn(child, [...names, child.attribute('name') ?? ''])),
  ]
}

/** The bundle ORIGINAL holds the deposited files; the others hold thumbnails, licences and extracted text. */
const depositedFiles = (root: Element) =>
  named(root, 'element', 'bundles')
    .flatMap((bundles) => bundles.children('element'))
    .filter((bundle) => fieldOf(bundle, 'name') === 'ORIGINAL')
    .flatMap((bundle) => bundle.select('element', 'element'))

/** DSpace's xoai: the same fields as a tree, with the item's Handle and files. */
export const readXoai: Reader = (root) => [
  ...valuesIn(root, []),
  ...named(root, 'element', 'others').flatMap((it) =>
    statement('identifier', withScheme('hdl', fieldOf(it, 'handle'))),
  ),
  ...depositedFiles(root).flatMap((file) => [
    ...statement('identifier', fieldOf(file, 'url')),
    ...statement('format', fieldOf(file, 'format')),
  ]),
]
