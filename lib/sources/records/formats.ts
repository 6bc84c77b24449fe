import { hash } from 'node:crypto'
import { OAI_DIDL } from '../../formats/objects/formats.ts'
import { METS } from '../../formats/objects/mets.ts'
import type { MetadataFormat } from '../../oai/model.ts'
import { NS, OAI_DC } from '../../oai/namespaces.ts'
import { isPrefix, toUri } from '../../oai/syntax.ts'
import type { Element } from '../../xml/element.ts'

/** The formats that have a customary prefix. */
const WELL_KNOWN: readonly MetadataFormat[] = [
  OAI_DC,
  OAI_DIDL,
  METS,
  { prefix: 'mods', namespace: NS.mods, schema: 'http://www.loc.gov/standards/mods/v3/mods-3-8.xsd' },
  { prefix: 'marc21', namespace: NS.marc, schema: 'http://www.loc.gov/standards/marcxml/schema/MARC21slim.xsd' },
  { prefix: 'datacite', namespace: NS.datacite, schema: 'http://schema.datacite.org/meta/kernel-4/metadata.xsd' },
]

function schemaOf(root: Element): string {
  const pairs = root.attribute('schemaLocation')?.trim().split(/\s+/) ?? []
  const schema = pairs.find((_, index) => index % 2 === 1 && pairs[index - 1] === root.uri)
  return toUri(schema ?? root.uri)
}

/** The format of a record in a new namespace. It is named after the root's prefix, or else after the root. */
export function newFormatOf(root: Element, taken: readonly MetadataFormat[]): MetadataFormat {
  const known = WELL_KNOWN.find(({ namespace }) => namespace === root.uri)
  if (known) return known
  const wanted = [root.name.prefix, root.local].find((name) => isPrefix(name) && !/^ns\d+$/.test(name)) ?? 'format'
  const isTaken = [...WELL_KNOWN, ...taken].some(({ prefix }) => prefix === wanted)
  const prefix = isTaken ? `${wanted}_${hash('sha256', root.uri).slice(0, 6)}` : wanted
  return { prefix, namespace: root.uri, schema: schemaOf(root) }
}
