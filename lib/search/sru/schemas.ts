import { DC_FIELDS } from '../../oai/dublin-core.ts'
import type { MetadataFormat } from '../../oai/model.ts'
import { NS, OAI_DC } from '../../oai/namespaces.ts'
import { branch, leaf } from '../../xml/escape.ts'
import { dublinCoreOrEmpty } from '../document.ts'

/** A format in which SRU gives records. */
export interface RecordSchema {
  name: string
  identifier: string
  /** What else a client may call it. */
  aliases: string[]
  /** The format of the aggregate that it is made from. */
  prefix: string
  write(metadata: Buffer): string
}

/** SRU's own Dublin Core differs from oai_dc only in its root element. */
const SRU_DC: RecordSchema = {
  name: 'dc',
  identifier: 'info:srw/schema/1/dc-v1.1',
  aliases: [NS.dc],
  prefix: OAI_DC.prefix,
  write(metadata) {
    const values = dublinCoreOrEmpty(metadata)
    const fields = DC_FIELDS.flatMap((field) => (values[field] ?? []).map((value) => leaf(`dc:${field}`, value)))
    return branch('srw_dc:dc', { 'xmlns:srw_dc': 'info:srw/schema/1/dc-schema', 'xmlns:dc': NS.dc }, fields)
  },
}

/** The names that library systems know, by namespace. */
const REGISTERED_NAMES = new Map<string, string[]>([
  [NS.marc, ['marcxml', 'info:srw/schema/1/marcxml-v1.1']],
  [NS.mods, ['mods', ...[0, 1, 2, 3, 4, 5, 6, 7, 8].map((minor) => `info:srw/schema/1/mods-v3.${minor}`)]],
])

/** Every format of the aggregate, and SRU's Dublin Core. The first is the default. */
export function schemasOf(formats: MetadataFormat[]): RecordSchema[] {
  const stored = [OAI_DC, ...formats.filter(({ prefix }) => prefix !== OAI_DC.prefix)]
  const schemas = stored.map(({ prefix, namespace, schema }) => ({
    name: prefix,
    identifier: namespace,
    aliases: [schema, ...(REGISTERED_NAMES.get(namespace) ?? [])],
    prefix,
    write: String,
  }))
  return [...schemas, SRU_DC]
}

export const schemaNamed = (schemas: RecordSchema[], wanted: string): RecordSchema | undefined =>
  schemas.find(({ name }) => name === wanted) ??
  schemas.find(({ identifier, aliases }) => identifier === wanted || aliases.includes(wanted))
