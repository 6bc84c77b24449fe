import { isSchemaHint, NS } from '../../oai/namespaces.ts'
import { XmlError } from '../../xml/document.ts'
import type { Element } from '../../xml/element.ts'

/**
 * Receives each broken rule. If it returns, validation goes on. `kind` is the same for every violation of one rule,
 * where the message contains a value from the file.
 */
export type OnViolation = (element: Element, message: string, kind?: string) => void

export const throwViolation: OnViolation = (element, message) => {
  throw new XmlError(element.bytes, element.start, message)
}

const NEVER_ALLOWED = new Map([
  ['setSpec', 'a Static Repository has no sets'],
  ['compression', 'a Static Repository offers no compression'],
  ['resumptionToken', 'a Static Repository holds all its records at once'],
])

export function checkAttributes(element: Element, report: OnViolation, ...allowed: string[]): void {
  for (const { qualified, uri, local } of element.attributes) {
    if (allowed.includes(qualified) || isSchemaHint(uri, local)) continue
    const why = qualified === 'status' ? ': a Static Repository has no deleted records' : ''
    report(element, `<${element.local}> may not have the attribute ${qualified}${why}`)
  }
}

export function checkNoText(element: Element, report: OnViolation): void {
  if (/[^ \t\r\n]/.test(element.ownText)) report(element, `<${element.local}> may hold only elements, and no text`)
}

/** A simple type of XML Schema. */
export interface ValueRule {
  /** Completes "<name> must be …". */
  expected: string
  test(value: string): boolean
  /** Whether the type ignores white space at both ends and treats a run of it as one space. */
  collapses?: boolean
}

/** The text of an element that may hold nothing else. */
export function textIn(element: Element, report: OnViolation, rule?: ValueRule): string {
  checkAttributes(element, report)
  if (element.firstChild) report(element.firstChild, `<${element.local}> may hold only text`)
  const value = rule?.collapses ? element.text.replace(/[ \t\r\n]+/g, ' ').replace(/^ | $/g, '') : element.text
  if (rule && !rule.test(value)) {
    const kind = `<${element.local}> must be ${rule.expected}`
    report(element, `${kind}, not "${value.slice(0, 80)}"`, kind)
  }
  return value
}

/** How often an element may occur, written as in a DTD: once, at most once, any number of times, at least once. */
type Occurs = '1' | '?' | '*' | '+'

export interface Sequence<Name extends string> {
  /** The namespace of the children. By default it is that of OAI-PMH. */
  namespace?: string
  attributes?: string[]
  /** In the required order. */
  children: Record<Name, Occurs>
}

const isRequired = (occurs: Occurs) => occurs === '1' || occurs === '+'
const isRepeatable = (occurs: Occurs) => occurs === '*' || occurs === '+'

/** Checks an element's children against a sequence, and returns them by name, including those that are out of order. */
export function childrenOf<Name extends string>(
  parent: Element,
  { namespace = NS.oai, attributes = [], children }: Sequence<Name>,
  report: OnViolation,
): Record<Name, Element[]> {
  checkAttributes(parent, report, ...attributes)
  checkNoText(parent, report)
  const names = Object.keys(children) as Name[]
  const found = {} as Record<Name, Element[]>
  for (const name of names) found[name] = []
  let position = 0
  const skipped = (end: number) =>
    names.slice(position, end).filter((name) => isRequired(children[name]) && found[name].length === 0)
  const misplaced = (child: Element, why: string) => report(child, `<${child.local}> is not allowed here: ${why}`)

  for (let child = parent.firstChild; child; child = child.next) {
    const name = child.local as Name
    const index = names.indexOf(name)
    if (index < 0) {
      misplaced(child, NEVER_ALLOWED.get(name) ?? `<${parent.local}> holds only ${names.join(', ')}`)
      continue
    }
    if (child.uri !== namespace) {
      report(child, `<${name}> must be in the namespace ${namespace}`, `an element must be in ${namespace}`)
    }
    if (found[name].length > 0 && !isRepeatable(children[name])) misplaced(child, 'it may occur only once')
    else if (index < position) misplaced(child, `it must come before <${names[position]}>`)
    else if (index > position) {
      // An expected element that comes later is reported there, as out of order.
      for (const expected of skipped(index)) if (!parent.child(expected)) misplaced(child, `<${expected}> is expected`)
      position = index
    }
    found[name].push(child)
  }
  for (const name of skipped(names.length)) report(parent, `<${parent.local}> lacks <${name}>`)
  return found
}
