import { parseDocument } from '../../xml/document.ts'
import type { Element } from '../../xml/element.ts'
import { leaf, writeAttributes } from '../../xml/escape.ts'

export interface ComparedLine {
  text: string
  /** Whether the other version lacks it. */
  differs: boolean
}

/** One line for each element. Namespace declarations are left out, since engines move them about. */
function linesOf(element: Element, indent: string): string[] {
  const { qualified } = element.name
  const attributes = Object.fromEntries(element.attributes.map(({ qualified, value }) => [qualified, value]))
  if (!element.firstChild) return [indent + leaf(qualified, element.text, attributes)]
  if (element.ownText.trim()) return [indent + element.source.toString()]
  const children = element.children().flatMap((child) => linesOf(child, `${indent}  `))
  return [`${indent}<${qualified}${writeAttributes(attributes)}>`, ...children, `${indent}</${qualified}>`]
}

/** `xml` as indented lines, marked where `other` lacks them. Records in different formats are not compared. */
export function compareLines(xml: string, other: string | undefined): ComparedLine[] {
  const root = parseDocument(Buffer.from(xml))
  const otherRoot = other === undefined ? undefined : parseDocument(Buffer.from(other))
  if (otherRoot?.uri !== root.uri) return linesOf(root, '').map((text) => ({ text, differs: false }))
  const unmatched = new Map<string, number>()
  for (const text of linesOf(otherRoot, '')) unmatched.set(text, (unmatched.get(text) ?? 0) + 1)
  return linesOf(root, '').map((text) => {
    const left = unmatched.get(text) ?? 0
    unmatched.set(text, left - 1)
    return { text, differs: left <= 0 }
  })
}
