import type { Element } from '../xml/element.ts'
import { leaf, writeAttributes } from '../xml/escape.ts'
import { NS, OAI_DC, schemaLocation } from './namespaces.ts'

export const DC_FIELDS = [
  'title',
  'creator',
  'subject',
  'description',
  'publisher',
  'contributor',
  'date',
  'type',
  'format',
  'identifier',
  'source',
  'language',
  'relation',
  'coverage',
  'rights',
] as const

export type DcField = (typeof DC_FIELDS)[number]
export type DublinCore = Partial<Record<DcField, string[]>>

export const isDcField = (name: string): name is DcField => (DC_FIELDS as readonly string[]).includes(name)

const ROOT_ATTRIBUTES = { 'xmlns:oai_dc': NS.oai_dc, 'xmlns:dc': NS.dc, ...schemaLocation(NS.oai_dc, OAI_DC.schema) }
const START_TAG = `<oai_dc:dc${writeAttributes(ROOT_ATTRIBUTES)}>`

/** An oai_dc payload around fields that are already written, with the prefix `dc`. */
export const wrapDublinCore = (fields: string[]): Buffer => Buffer.from(`${START_TAG}${fields.join('')}</oai_dc:dc>`)

/** Leaves out empty and repeated values. */
export function writeDublinCore(values: DublinCore): Buffer {
  const distinct = (field: DcField) => [...new Set(values[field]?.map((value) => value.trim()))].filter(Boolean)
  return wrapDublinCore(DC_FIELDS.flatMap((field) => distinct(field).map((value) => leaf(`dc:${field}`, value))))
}

export function readDublinCore(root: Element): DublinCore {
  const values: DublinCore = {}
  for (const child of root.children()) {
    const [field, value] = [child.local, child.text.trim()]
    if (!value || !isDcField(field)) continue
    values[field] ??= []
    values[field].push(value)
  }
  return values
}
