import type { Page, Piece } from './model.ts'

const FEWEST_NUMBERS = 8
/** Of a page's rows. Running heads, formulas and tables have no line numbers. */
const NUMBERED_SHARE = 0.6

const isNumber = ({ text }: Piece) => /^\s*\d{1,5}\s*$/.test(text)
const isBelow = (a: Piece, b: Piece) => a.y > b.y && a.x < b.x + b.width && b.x < a.x + a.width

/** The longest series of consecutive numbers that stand one below the other. */
function longestSeries(pieces: Piece[]): Piece[] {
  const all: Piece[][] = []
  const awaiting = new Map<number, Piece[][]>()
  for (const piece of pieces.filter(isNumber).sort((a, b) => a.y - b.y)) {
    const number = Number(piece.text)
    const series = awaiting.get(number)?.find((it) => isBelow(piece, it.at(-1) ?? piece)) ?? []
    if (series.push(piece) === 1) all.push(series)
    awaiting.set(number, awaiting.get(number)?.filter((it) => it !== series) ?? [])
    awaiting.set(number + 1, [...(awaiting.get(number + 1) ?? []), series])
  }
  return all.reduce((a, b) => (b.length > a.length ? b : a), [])
}

function isNumbered({ pieces }: Page, series: Piece[]): boolean {
  const rows = new Set(pieces.filter((piece) => !isNumber(piece)).map(({ y }) => Math.round(y)))
  return series.length >= Math.max(FEWEST_NUMBERS, rows.size * NUMBERED_SHARE)
}

/**
 * Manuscripts number their lines in the margin. The labels of short references look the same, but only line numbers
 * are on most pages.
 */
export function withoutLineNumbers(pages: Page[]): Page[] {
  const found = pages.map((page) => ({ page, series: longestSeries(page.pieces) }))
  const numbered = found.filter(({ page, series }) => isNumbered(page, series))
  if (numbered.length < 2 || numbered.length <= pages.length / 2) return pages
  return found.map(({ page, series }) => {
    const numbers = new Set(series)
    return { ...page, pieces: page.pieces.filter((piece) => !numbers.has(piece)) }
  })
}
