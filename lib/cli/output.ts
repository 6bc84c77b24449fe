import { escapeJsonControls } from '../export/json.ts'
import { number } from '../oai/numbers.ts'
import { visible } from '../xml/repair/findings.ts'

export const EXIT = { complete: 0, failed: 1, usage: 2, partial: 3 } as const

/** A provider's text must not move the cursor, or look like a line of the relay's own. */
export const printable = (text: string): string => visible(text).replace(/\s*[\r\n\t]\s*/g, ' ')

export const print = (...lines: string[]): void => console.log(lines.map(printable).join('\n'))

/** One line on standard error. */
export const warn = (line: string): void => console.error(printable(line))

export const printJson = (value: unknown): void => console.log(escapeJsonControls(JSON.stringify(value, null, 2)))

/** Numbers are aligned right, and text left. */
export function printTable(heading: string[], rows: (string | number)[][]): void {
  const cells = [heading, ...rows].map((row) =>
    row.map((cell) => (typeof cell === 'number' ? number(cell) : printable(cell))),
  )
  const widths = heading.map((_, column) =>
    cells.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0),
  )
  const align = (cell: string, column: number) =>
    typeof rows[0]?.[column] === 'number' ? cell.padStart(widths[column] ?? 0) : cell.padEnd(widths[column] ?? 0)
  print(...cells.map((row) => row.map(align).join('  ').trimEnd()))
}
