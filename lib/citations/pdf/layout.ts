import { isBibliographyHeading } from './headings.ts'
import { withoutLineNumbers } from './line-numbers.ts'
import type { Line, Page, Piece } from './model.ts'

/** The pieces on one baseline, from left to right, across all columns. */
type Row = Piece[]

const NARROWEST_GUTTER = 7
/** The part of a page's height, at the top and at the bottom, that is margin in nearly every layout. */
const MARGIN = 0.085
const MOST_RUNNING_ROWS = 2

function rowsOf(pieces: Piece[]): Row[] {
  const rows: Row[] = []
  for (const piece of pieces.toSorted((a, b) => a.y - b.y)) {
    const row = rows.at(-1)
    const first = row?.[0]
    // The tolerance keeps superscripts in their row.
    if (first && piece.y - first.y < Math.max(piece.size, first.size) / 2) row.push(piece)
    else rows.push([piece])
  }
  return rows.map((row) => row.sort((a, b) => a.x - b.x))
}

/** TeX sets an accent as a character of its own, before its letter. */
const COMBINING: Record<string, string> = {
  '´': '\u0301',
  '`': '\u0300',
  '¨': '\u0308',
  ˆ: '\u0302',
  '˜': '\u0303',
  ˇ: '\u030c',
  '¸': '\u0327',
  '˚': '\u030a',
}
const withAccents = (text: string) =>
  text.replace(/(?<!`)([´`¨ˆ˜ˇ¸˚])([a-zı])/gi, (whole, accent: string, letter: string, at: number) =>
    accent === '`' && !/\p{L}/u.test(text[at - 1] ?? '')
      ? whole
      : (letter.replace('ı', 'i') + COMBINING[accent]).normalize(),
  )

function lineOf(row: Row, column = 0): Line {
  let text = ''
  let right = Number.NEGATIVE_INFINITY
  for (const piece of row) {
    text += (piece.x - right > piece.size / 8 ? ' ' : '') + piece.text
    right = Math.max(right, piece.x + piece.width)
  }
  const { y, size } = row.reduce((a, b) => (b.text.length > a.text.length ? b : a))
  return { text: withAccents(text.replace(/\s+/g, ' ').trim()), left: row[0]?.x ?? 0, right, y, size, column }
}

/** Removes running heads, running feet and page numbers: rows at the edge that stand apart from the text. */
function withoutRunningRows(pages: Page[]): Row[][] {
  const all = pages.map(({ pieces }) => rowsOf(pieces))
  const patternOf = ({ text, y }: Line) => `${Math.round(y / 3)} ${text.replace(/\d+/g, '#')}`
  const seen = new Map<string, number>()
  for (const rows of all) {
    for (const row of new Set([...rows.slice(0, MOST_RUNNING_ROWS), ...rows.slice(-MOST_RUNNING_ROWS)])) {
      const pattern = patternOf(lineOf(row))
      seen.set(pattern, (seen.get(pattern) ?? 0) + 1)
    }
  }
  const isRepeated = (line: Line) => (seen.get(patternOf(line)) ?? 0) > 1
  // A head that names its section may occur only once, but it stands where the repeated ones do.
  const outermost = all.flatMap((rows) => [...rows.slice(0, 1), ...rows.slice(-1)]).map((row) => lineOf(row))
  const baselines = new Set(outermost.filter(isRepeated).map(({ y }) => Math.round(y)))
  return pages.map(({ number, height }, index) => {
    const rows = all[index] ?? []
    function isRunning(line: Line): boolean {
      // As a running head, the word is no larger than the text. Each chapter may start its list with it as a heading.
      if (isBibliographyHeading(line.text))
        return isRepeated(line) && line.size <= (rows[1]?.[0]?.size ?? line.size) * 1.1
      if (isRepeated(line) || baselines.has(Math.round(line.y))) return true
      const hasPageNumber = new RegExp(`^[-– ]*\\d{1,4}[-– ]*$|^${number} \\D*$|\\D ${number}$`).test(line.text)
      return hasPageNumber || line.y < height * MARGIN || line.y > height * (1 - MARGIN)
    }
    function countAtEdge(fromEdge: Row[]): number {
      const lines = fromEdge.slice(0, MOST_RUNNING_ROWS + 1).map((row) => lineOf(row))
      const standsApart = (line: Line, next: Line | undefined) => !next || Math.abs(next.y - line.y) > 1.7 * next.size
      const last = lines
        .slice(0, MOST_RUNNING_ROWS)
        .findLastIndex((line, at) => lines.slice(0, at + 1).every(isRunning) && standsApart(line, lines[at + 1]))
      return last + 1
    }
    return rows.slice(countAtEdge(rows), rows.length - countAtEdge(rows.toReversed()))
  })
}

const crosses = (row: Row, gutter: number) =>
  row.some(({ x, width }) => x < gutter + NARROWEST_GUTTER / 2 && x + width > gutter - NARROWEST_GUTTER / 2)

/** Near the middle of the page, the position that most rows have text to the right of and none across. */
function gutterOf(rows: Row[], width: number): number {
  let best = { gutter: width, count: 0 }
  for (let gutter = width * 0.38; gutter < width * 0.62; gutter += width / 400) {
    const count = rows.filter((row) => (row.at(-1)?.x ?? 0) > gutter && !crosses(row, gutter)).length
    if (count > best.count) best = { gutter, count }
  }
  return best.gutter
}

/** A page's columns in reading order. Rows that run across the page separate the parts that have two columns. */
function columnsOf(rows: Row[], width: number): Row[][] {
  const gutter = gutterOf(rows, width)
  const bands: { rows: Row[]; isOpen: boolean }[] = []
  for (const row of rows) {
    const [band, isOpen] = [bands.at(-1), !crosses(row, gutter)]
    if (band?.isOpen === isOpen) band.rows.push(row)
    else bands.push({ rows: [row], isOpen })
  }
  const columns: Row[][] = [[]]
  for (const band of bands) {
    const pieces = band.rows.flat()
    // Each side gets its rows afresh, since the baselines of two columns need not be level.
    const right = band.isOpen ? rowsOf(pieces.filter(({ x }) => x > gutter)) : []
    const isSplit = right.length > 1 || (right.length === 1 && band.rows.length > 3)
    if (isSplit) columns.push(rowsOf(pieces.filter(({ x }) => x <= gutter)), right, [])
    else columns.at(-1)?.push(...band.rows)
  }
  return columns
}

/** The text of a document as lines, in reading order. */
export function linesOf(pages: Page[]): Line[] {
  return withoutRunningRows(withoutLineNumbers(pages))
    .flatMap((rows, index) => columnsOf(rows, pages[index]?.width ?? 0))
    .flatMap((rows, column) => rows.map((row) => lineOf(row, column)))
}
