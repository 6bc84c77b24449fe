import { parseDocument } from '../../xml/document.ts'
import type { Element } from '../../xml/element.ts'
import { unescapeText } from '../../xml/escape.ts'
import { withScheme } from '../identifier-schemes.ts'
import { type Statement, statement, type Term } from '../statements.ts'

/** Reads a record. With `only`, it may skip the other terms, which saves time. */
export type Reader = (root: Element, only?: ReadonlySet<Term>) => Statement[]

/** Gives the text or texts of an element that a path has found. */
export type Value = (element: Element) => string | undefined | (string | undefined)[]

interface Step {
  name: string
  conditions: { attribute: string; values: string[]; isNegated: boolean }[]
}

/** One row of a mapping table. */
export interface Row {
  term: Term
  paths: Step[][]
  value: Value
}

interface Found {
  element: Element
  language: string | undefined
}

function parseStep(step: string): Step {
  const conditions = [...step.matchAll(/\[([\w-]+)(!?)=([^\]]*)\]/g)].map(([, attribute = '', not, values = '']) => ({
    attribute,
    values: values.toLowerCase().split('|'),
    isNegated: not === '!',
  }))
  return { name: step.replace(/\[.*/, ''), conditions }
}

/**
 * A row: the elements at `paths` become statements of `term`. Paths are separated by spaces and use local names.
 * `*` is any child, `**` any depth, and `.` the record itself. `[type=a|b]` and `[type!=a|b]` test an attribute
 * without regard to case; a missing attribute counts as empty.
 */
export const row = (term: Term, paths: string, value: Value = (element) => element.text): Row => ({
  term,
  paths: paths.split(' ').map((path) => (path === '.' ? [] : path.split('/').map(parseStep))),
  value,
})

function follow({ element, language }: Found, { name, conditions }: Step): Found[] {
  if (name === '**') return [element, ...element.descendants()].map((it) => ({ element: it, language }))
  return element
    .children(name === '*' ? undefined : name)
    .filter((child) =>
      conditions.every(
        ({ attribute, values, isNegated }) =>
          values.includes(child.attribute(attribute)?.trim().toLowerCase() ?? '') !== isNegated,
      ),
    )
    .map((child) => ({ element: child, language: child.attribute('lang') ?? language }))
}

export function applyRows(rows: readonly Row[], record: Element, only?: ReadonlySet<Term>): Statement[] {
  const start: Found[] = [{ element: record, language: record.attribute('lang') }]
  return rows
    .filter(({ term }) => !only || only.has(term))
    .flatMap(({ term, paths, value }) =>
      paths
        .flatMap((steps) => steps.reduce((found, step) => found.flatMap((it) => follow(it, step)), start))
        .flatMap(({ element, language }) => [value(element)].flat().flatMap((text) => statement(term, text, language))),
    )
}

/** The root if it has one of the names, or else the first such element inside a wrapper. */
export function recordIn(root: Element, format: string, ...names: string[]): Element {
  const isRecord = ({ local }: Element) => names.includes(local)
  const record = isRecord(root) ? root : root.descendants().find(isRecord)
  if (!record) throw new Error(`it holds no ${format} record`)
  return record
}

/** A reader that applies a table to the element with the given name. */
export const tableReader =
  (format: string, name: string, rows: readonly Row[]): Reader =>
  (root, only) =>
    applyRows(rows, recordIn(root, format, name), only)

export const textAt = (element: Element, ...path: string[]): string => element.select(...path)[0]?.text.trim() ?? ''

export const attribute =
  (name: string): Value =>
  (element) =>
    element.attribute(name)

export const textAndAttribute =
  (name: string): Value =>
  (element) => [element.text, element.attribute(name)]

/** An identifier whose scheme is named by one of its attributes. */
export const typedBy =
  (name: string): Value =>
  (element) =>
    withScheme(element.attribute(name), element.text)

export const inScheme =
  (scheme: string): Value =>
  (element) =>
    withScheme(scheme, element.text)

export const labelled =
  (label: string): Value =>
  (element) =>
    element.text.trim() && `${label}: ${element.text.trim()}`

const BLOCKS = new Set(['p', 'title', 'sec', 'list-item', 'license-p', 'br', 'break'])
const NOTES = new Set(['xref', 'fn', 'object-id', 'annotation'])

function textWithBreaks(element: Element): string {
  const between = (start: number, end: number) => {
    const markup = element.bytes.toString('utf8', start, end)
    const text = markup.includes('<') ? parseDocument(Buffer.from(`<a>${markup}</a>`)).text : unescapeText(markup)
    return text.replace(/[ \t\r\n]+/g, ' ')
  }
  // `alternatives` holds the same formula several times.
  if (element.local === 'alternatives') return (element.child('math') ?? element.firstChild)?.text ?? ''
  let text = ''
  let position = element.contentStart
  for (const child of element.children()) {
    const inside = NOTES.has(child.local) ? '' : textWithBreaks(child)
    text += between(position, child.start) + (BLOCKS.has(child.local) ? `\n${inside}\n` : inside)
    position = child.end
  }
  return text + between(position, element.contentEnd)
}

/** Text with markup inside: each paragraph gets a line, and footnote marks are left out. */
export const prose = (element: Element): string =>
  element.firstChild
    ? textWithBreaks(element)
        .split('\n')
        .flatMap((line) => line.trim() || [])
        .join('\n')
    : element.text
