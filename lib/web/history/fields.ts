import { NS } from '../../oai/namespaces.ts'
import { splitProvenance } from '../../oai/provenance.ts'
import type { Version } from '../../operations/history.ts'
import { parseDocument } from '../../xml/document.ts'
import type { Element } from '../../xml/element.ts'

/** The values of a field that one version has and the other lacks. */
export interface FieldChange {
  field: string
  removed: string[]
  added: string[]
}

type Fields = Map<string, string[]>

function add(fields: Fields, field: string, value: string): void {
  const values = fields.get(field)
  if (values) values.push(value)
  else fields.set(field, [value])
}

/** A field is named by the path to its element, with attributes: "datafield (tag 245) / subfield (code a)". */
function addElement(fields: Fields, element: Element, parent: string): void {
  const attributes = element.attributes
    .filter(({ uri, value }) => uri !== NS.xsi && value.trim())
    .map(({ local, value }) => `${local} ${value}`)
    .join(', ')
  const path = parent ? `${parent} / ${element.local}` : element.local
  const field = attributes ? `${path} (${attributes})` : path
  // An element with text between its children, such as a title with italics, is one value.
  if (element.ownText.trim()) add(fields, field, element.text.trim())
  else if (!element.firstChild) add(fields, path, attributes)
  else for (const child of element.children()) addElement(fields, child, field)
}

function fieldsOf({ metadata, about, sets }: Version): Fields {
  const fields: Fields = new Map()
  const root = metadata && parseDocument(metadata)
  for (const element of root?.firstChild ? root.children() : root ? [root] : []) addElement(fields, element, '')
  // Provenance is left out, since its harvest date differs in every version.
  for (const container of splitProvenance(about).others) addElement(fields, parseDocument(container), 'about')
  return fields.set('setSpec', [...sets])
}

/** A value that occurs twice must occur twice in `others` to be left out. */
function without(values: readonly string[] = [], others: readonly string[] = []): string[] {
  const counts = new Map<string, number>()
  for (const value of others) counts.set(value, (counts.get(value) ?? 0) + 1)
  return values.filter((value) => {
    const left = counts.get(value) ?? 0
    counts.set(value, left - 1)
    return left <= 0
  })
}

/** The fields that differ between two versions of a record, in any format. The order of values is not compared. */
export function changedFields(earlier: Version, later: Version): FieldChange[] {
  const [before, after] = [fieldsOf(earlier), fieldsOf(later)]
  return [...new Set([...before.keys(), ...after.keys()])]
    .map((field) => ({
      field,
      removed: without(before.get(field), after.get(field)),
      added: without(after.get(field), before.get(field)),
    }))
    .filter(({ removed, added }) => removed.length + added.length > 0)
}
