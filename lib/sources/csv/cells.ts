/**
 * How the CSV files that the relay writes hold several values in one cell. `readCell` is the exact inverse of
 * `writeCell`. Ordinary text needs no escape, and a single "|" inside a value stays as it is.
 */

export const VALUE_SEPARATOR = '||'

/** A spreadsheet runs a cell that starts with one of these as a formula, unless an apostrophe comes first. */
const FORMULA = /^'*[=+\-@\t\r＝＋－＠]/

/** Backslashes are special only directly before a "|", so they are doubled only there. */
function escapeValue(value: string, isLast: boolean): string {
  return value.replace(/\\+\|?|\|/g, (found, at: number) => {
    const end = at + found.length
    if (!found.endsWith('|')) return end === value.length && !isLast ? found + found : found
    const isPlain = found === '|' && at > 0 && end < value.length && value[at - 1] !== '|' && value[end] !== '|'
    return isPlain ? found : `${found.slice(0, -1).repeat(2)}\\|`
  })
}

/** The text of a cell, before CSV quoting. It never starts a formula. */
export function writeCell(values: readonly string[]): string {
  const cell = values.map((value, index) => escapeValue(value, index === values.length - 1)).join(VALUE_SEPARATOR)
  return FORMULA.test(cell) ? `'${cell}` : cell
}

export function readCell(cell: string): string[] {
  const text = cell.startsWith("'") && FORMULA.test(cell) ? cell.slice(1) : cell
  const values: string[] = []
  let value = ''
  const tokens = /\\+|\|\|?|[^\\|]+/y
  for (let token = tokens.exec(text)?.[0]; token; token = tokens.exec(text)?.[0]) {
    if (token.startsWith('\\') && text[tokens.lastIndex] === '|') {
      const isEscaped = token.length % 2 === 1
      value += token.slice(0, token.length >> 1) + (isEscaped ? '|' : '')
      if (isEscaped) tokens.lastIndex++
    } else if (token === VALUE_SEPARATOR) {
      values.push(value)
      value = ''
    } else value += token
  }
  return text === '' ? [] : [...values, value]
}

/** For csv-stringify. Tabs and semicolons are quoted too, since a spreadsheet may take them for the delimiter. */
export const CSV_OUTPUT = { record_delimiter: '\r\n', quoted_match: /[\r\n\t;]/ }
