import { hash } from 'node:crypto'
import { NS } from '../oai/namespaces.ts'
import { parseDocument } from '../xml/document.ts'
import type { Element } from '../xml/element.ts'

const LONGEST_VALUE = 200
const LONGEST_NAME = 200

/** A long value is kept as its start, a NUL and a hash, so that it takes little memory and stays distinct. */
function keyOf(value: string): string {
  if (value.length <= LONGEST_VALUE) return value
  // The copy through a buffer keeps the slice from holding on to the whole string.
  return Buffer.from(`${value.slice(0, LONGEST_VALUE)}\0${hash('sha1', value, 'base64url')}`).toString()
}

export const displayedValue = (key: string): string => key.replace(/\0.*/, '…')

/** MARC, DSpace and others name a field in attributes, not in the element. */
function nameOf(element: Element): string {
  if (!/field$|^element$/.test(element.local)) return element.local
  const parts = ['tag', 'code', 'name', 'element', 'qualifier'].flatMap((name) => element.attribute(name) ?? [])
  return parts.join('.') || element.local
}

/** In RDF, METS and MODS an empty element may have a link for its value. */
const valueIn = (element: Element) =>
  element.text.trim() || element.attribute('resource') || element.attribute('href') || ''

/** The distinct values of each field that has any. A field is named by its path below the root, such as titleInfo/title. */
export function fieldsOf(payload: Buffer): Map<string, Set<string>> {
  const fields = new Map<string, Set<string>>()
  const visit = (parent: Element, path: string) => {
    for (let element = parent.firstChild; element; element = element.next) {
      const name = (path + nameOf(element)).slice(0, LONGEST_NAME)
      // Markup inside text, as in a title with italics, belongs to the value.
      if (element.firstChild && !element.ownText.trim() && element.uri !== NS.dc) visit(element, `${name}/`)
      else {
        const value = valueIn(element).replace(/\s+/g, ' ').trim()
        if (value) fields.set(name, (fields.get(name) ?? new Set<string>()).add(keyOf(value)))
      }
    }
  }
  visit(parseDocument(payload), '')
  return fields
}
