import { readAuthors, yearsIn } from '../parse.ts'
import { isCaption } from './headings.ts'
import type { Line } from './model.ts'

const NUMBER_LABELS = [
  /^\[(\d{1,4})\]\s*/,
  /^\((\d{1,3})\)\s*/,
  /^(\d{1,3})[.)](?!\d)\s*/,
  /^(\d{1,3})(?:\s+|(?=\p{Lu}))/u,
]
/** As in "[Knu84]". */
const KEY_LABEL = /^\[\p{L}[^\]]{1,20}\]\s*/u
/** A note may stand between the heading and the first number. */
const MOST_LINES_BEFORE_LIST = 3

/** Says for each line whether it starts an entry. */
type Starts = boolean[]

/** The distance from the line above, in units of the font size. Nothing at the top of a column. */
function leadingOf(lines: Line[], index: number): number | undefined {
  const [above, line] = [lines[index - 1], lines[index]]
  return above && line && above.column === line.column ? (line.y - above.y) / line.size : undefined
}

/** The left and right edge of each column. */
function edgesOf(lines: Line[]): Map<number, { left: number; right: number }> {
  const edges = new Map<number, { left: number; right: number }>()
  for (const { column, left, right } of lines) {
    const known = edges.get(column) ?? { left, right }
    edges.set(column, { left: Math.min(left, known.left), right: Math.max(right, known.right) })
  }
  return edges
}

/** Only the next number counts, or the one after it, so a line that starts with a volume or a page is not taken. */
function byNumbers(lines: Line[]): { starts: Starts; label: RegExp } | undefined {
  const label = NUMBER_LABELS.find((it) =>
    lines.slice(0, MOST_LINES_BEFORE_LIST).some(({ text }) => it.exec(text)?.[1] === '1'),
  )
  if (!label) return undefined
  const numbers = lines.map(({ text }) => Number(label.exec(text)?.[1]))
  let last: { number: number; line: Line } | undefined
  const starts = lines.map((line, index) => {
    const [number = 0, expected] = [numbers[index], (last?.number ?? 0) + 1]
    const isNext = number === expected || (number === expected + 1 && !numbers.includes(expected, index))
    const isIndented = last?.line.column === line.column && line.left - last.line.left > line.size * 0.9
    if (!isNext || (isIndented && numbers.includes(number, index + 1))) return false
    last = { number, line }
    return true
  })
  return { starts, label }
}

/** Without help from the layout: an entry ends in a full stop or a short line, and the next one starts with names. */
function byWording(lines: Line[]): Starts {
  const edges = edgesOf(lines)
  let entry = ''
  return lines.map(({ text }, index) => {
    const above = lines[index - 1]
    const isShort = above && (edges.get(above.column)?.right ?? 0) - above.right > above.size * 4
    const isComplete = yearsIn(entry).length > 0 && (/[.)\]\d]$/.test(entry) || isShort)
    const hasNames = /^[—–_-]{2}/.test(text) || /\p{Lu}(?!\p{L})|,/u.test(readAuthors(text).authors[0] ?? '')
    const isStart = !above || Boolean(isComplete && (hasNames || /^\p{Lu}[^\d.]{1,80}\.? \(\d{4}[a-z]?\)/u.test(text)))
    entry = isStart ? text : `${entry.slice(-1000)} ${text}`
    return isStart
  })
}

/** Either the first line of each entry is indented, or all the others are. */
function byIndentation(lines: Line[]): Starts | undefined {
  const edges = edgesOf(lines)
  const indented = lines.map(({ left, column, size }) => left - (edges.get(column)?.left ?? left) > size / 2)
  if (indented.filter(Boolean).length < lines.length / 8) return undefined
  const columnsWithBoth = new Set(lines.filter((_, index) => indented[index]).map(({ column }) => column))
  const worded = byWording(lines)
  return lines.map(({ column }, index) =>
    columnsWithBoth.has(column) ? indented[index] === indented[0] : worded[index] === true,
  )
}

function bySpacing(lines: Line[]): Starts | undefined {
  const leadings = lines.map((_, index) => leadingOf(lines, index))
  const smallest = leadings.reduce<number>((least, it) => Math.min(least, it ?? least), Number.POSITIVE_INFINITY)
  const isWide = (leading: number | undefined) => leading !== undefined && leading > smallest * 1.15
  if (leadings.filter(isWide).length < lines.length / 8) return undefined
  const worded = byWording(lines)
  return leadings.map((leading, index) => (leading === undefined ? worded[index] === true : isWide(leading)))
}

/** A line this far below the one before does not continue it. Double spacing stays under this. */
const LARGEST_LEADING = 2.6

/** Footnotes end a column. They are smaller than the list, and stand apart from it. */
function withoutFootnotes(lines: Line[]): Line[] {
  const isSmall = ({ size }: Line) => size < (lines[0]?.size ?? 0) * 0.92
  const lastOfList = new Map(lines.flatMap((line, index) => (isSmall(line) ? [] : [[line.column, index] as const])))
  return lines.filter(({ column }, index) => {
    const last = lastOfList.get(column)
    return last === undefined || index <= last || (leadingOf(lines, last + 1) ?? 0) < 1.7
  })
}

/** Splits the lines of a bibliography into entries, without their labels. */
export function splitEntries(section: Line[]): string[][] {
  const lines = withoutFootnotes(section)
  const keyed = KEY_LABEL.test(lines[0]?.text ?? '')
    ? { starts: lines.map(({ text }) => KEY_LABEL.test(text)), label: KEY_LABEL }
    : undefined
  const { starts, label = '' } = byNumbers(lines) ??
    keyed ?? { starts: byIndentation(lines) ?? bySpacing(lines) ?? byWording(lines) }
  const entries: string[][] = []
  let open: string[] | undefined
  for (const [index, { text }] of lines.entries()) {
    if (isCaption(text)) open = undefined
    else if (starts[index]) {
      open = [text.replace(label, '')]
      entries.push(open)
    } else if ((leadingOf(lines, index) ?? 0) > LARGEST_LEADING) open = undefined
    else open?.push(text)
  }
  return entries
}
