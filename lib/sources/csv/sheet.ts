import { stripVTControlCharacters } from 'node:util'
import { readDate } from '../../oai/dates.ts'
import { number } from '../../oai/numbers.ts'
import { toShallowSetSpec } from '../../oai/syntax.ts'
import type { DcValue } from '../archive.ts'
import { inFieldOrder } from '../archive.ts'
import { readCell, VALUE_SEPARATOR } from './cells.ts'
import { comparable, type HeaderRow } from './columns.ts'
import { restoreDates } from './dates.ts'
import { quoted, quotedList, SheetError } from './errors.ts'
import { readTable, type SheetSettings, type TableRow } from './table.ts'

export interface SheetRecord {
  row: number
  id: string
  /** In the order of the Dublin Core fields, so that moving a column changes no record. */
  values: DcValue[]
  sets: string[]
  /** Only in a file that the relay wrote. */
  datestamp: string | undefined
}

export interface RowProblem {
  row: number
  id?: string | undefined
  reason: string
}

export interface Sheet {
  records: SheetRecord[]
  /** Whether the ids are whole OAI identifiers, as in a file that the relay wrote. */
  hasIdentifiers: boolean
  /** Whether there is a column for sets. */
  hasSets: boolean
  /** Rows that give no record. */
  unusable: RowProblem[]
  /** Rows that were left out because an earlier, different row has their id. */
  duplicates: RowProblem[]
  notes: string[]
}

/** A sheet is held in memory, where many short rows or values take far more room than in the file. */
const LIMITS = { rows: 1_000_000, values: 10_000_000 }

/** What a spreadsheet program leaves of a long number, or of a formula that failed. */
const DAMAGED_ID = /^(?:\d(?:[.,]\d+)?E\+\d\d|#(?:REF!|N\/A|NAME\?|VALUE!|DIV\/0!)|#{3,})$/

const clean = (text: string) => text.replace(/\r\n?/g, '\n').trim()

/** Text that was pasted from a terminal has its colour codes. U+009B alone is more often part of a garbled letter. */
const withoutColours = (text: string) => (text.includes('\x1b') ? stripVTControlCharacters(text) : text)

const ROWS_NAMED = 20

const rowsNamed = (rows: number[]) =>
  `row ${rows.slice(0, ROWS_NAMED).join(', ')}${rows.length > ROWS_NAMED ? ` and ${rows.length - ROWS_NAMED} more` : ''}`

const needsQuotes = (delimiter: string) => `A value that contains ${quoted(delimiter)} needs quotation marks around it`

function valuesIn(cell: string, { isExport }: HeaderRow): string[] {
  if (cell === '') return []
  return (isExport ? readCell(cell) : withoutColours(cell).split(VALUE_SEPARATOR)).map(clean).filter(Boolean)
}

function idIn({ cells }: TableRow, header: HeaderRow): string {
  const [id = ''] = valuesIn(cells[header.idPositions[0] ?? 0] ?? '', header)
  // Ids that look the same must be the same.
  return header.isExport
    ? id
    : id
        .replace(/\p{Cf}/gu, '')
        .replace(/\p{Zs}/gu, ' ')
        .normalize()
}

/** Nothing for a row that says that its record is deleted. */
function readRow(row: TableRow, header: HeaderRow, delimiter: string): SheetRecord | RowProblem | undefined {
  const id = idIn(row, header)
  const problem = (cause: string) => ({ row: row.number, id: id || undefined, reason: `row ${row.number} ${cause}` })
  const surplus = row.cells.slice(header.columns.length).find((cell) => cell.trim() !== '')
  if (surplus !== undefined) {
    return problem(`has more cells than the header, and ${quoted(surplus)} is in no column. ${needsQuotes(delimiter)}`)
  }
  if (!id) return problem(`has no id. It starts with ${quoted(row.cells.find((cell) => cell.trim()) ?? '')}`)
  if (DAMAGED_ID.test(id))
    return problem(
      `has the id ${quoted(id)}, which a spreadsheet program made. Format the column as text and retype it`,
    )

  const record: SheetRecord = { row: row.number, id, values: [], sets: [], datestamp: undefined }
  for (const [position, column] of header.columns.entries()) {
    const values = valuesIn(row.cells[position] ?? '', header)
    if (column.role === 'field')
      for (const value of values) record.values.push({ field: column.field, value, lang: column.lang })
    else if (column.role === 'sets') record.sets = [...new Set([...record.sets, ...values.map(toShallowSetSpec)])]
    else if (column.role === 'datestamp') record.datestamp = readDate(values[0] ?? '')
    else if (column.role === 'deleted' && /^true$/i.test(values[0] ?? '')) return undefined
  }
  if (record.values.length === 0 && !header.isExport) return problem('has an id, but no Dublin Core value')
  record.values = inFieldOrder(record.values)
  return record
}

function* notesOnColumns(header: HeaderRow, filled: Set<number>, settings: SheetSettings): Generator<string> {
  const unused = header.columns.flatMap(({ name, role }, position) =>
    role === 'unused' && (name || filled.has(position)) ? name || `column ${position + 1}, which has no name` : [],
  )
  if (unused.length > 0)
    yield `These columns are not used: ${quotedList([...new Set(unused)])}. The setting "columns" can map or ignore them`
  const names = new Set(header.columns.map(({ name }) => comparable(name)))
  const absent = Object.keys(settings.columns ?? {}).filter((name) => !names.has(comparable(name)))
  if (absent.length > 0) yield `The setting "columns" names ${quotedList(absent)}, but the file has no such column`
  if (!header.columns.some((column) => column.role === 'field' && column.field === 'title'))
    yield 'There is no column "title", so the records have no titles'
  const idColumn = header.columns[header.idPositions[0] ?? 0]
  if (idColumn?.role === 'field') yield `There is no column "id", so ${quoted(idColumn.name)} gives the ids`
}

/** An unquoted delimiter shifts the rest of its row. If the last cell is empty, only the row's length shows that. */
function* notesOnLongRows(
  rowsByLength: Map<number, number[]>,
  header: HeaderRow,
  delimiter: string,
): Generator<string> {
  const usual = Math.max(header.columns.length, Math.min(...rowsByLength.keys()))
  const long = [...rowsByLength].flatMap(([length, rows]) => (length > usual ? rows : [])).sort((a, b) => a - b)
  if (long.length > 0) {
    yield `Values may be in the wrong columns in ${rowsNamed(long)}, with more cells than the other rows. ${needsQuotes(delimiter)}`
  }
}

/** A number format changes every id that it applies to: 12 becomes 12.0, and 1003 becomes 1,003. */
function* notesOnIds(records: SheetRecord[]): Generator<string> {
  const isFormatted = ({ id }: SheetRecord) => /^(?:\d+[.,]0+|\d{1,3}(?:[,. ']\d{3})+(?:[.,]0+)?)$/.test(id)
  const first = records.find(isFormatted)
  if (first && records.every((record) => isFormatted(record) || /^\d{1,3}$/.test(record.id))) {
    yield `The ids look like formatted numbers, such as ${quoted(first.id)} in row ${first.row}. If they were plain numbers before, ` +
      'harvesters take those records for new ones. Format the column as text'
  }
}

/** A line of totals, or a remark below the table, shows only by its lack of a title. */
function* notesOnTitles(records: SheetRecord[]): Generator<string> {
  const untitled = records.filter(({ values }) => !values.some(({ field }) => field === 'title')).map(({ row }) => row)
  if (untitled.length > 0 && untitled.length < records.length)
    yield `Published without a title: ${rowsNamed(untitled)}. Remove a row that is no record, such as a total`
}

function checkLimit(what: keyof typeof LIMITS, count: number, limit: number): void {
  if (count > limit)
    throw new SheetError(`The file has more than ${number(limit)} ${what}, which is the limit. Split it`)
}

const contentOf = ({ values, sets }: SheetRecord) => JSON.stringify([values, sets])

/** Reads a CSV file as spreadsheet programs save it. Throws `SheetError` if no row can be trusted. */
export async function readSheet(bytes: Buffer, settings: SheetSettings, limits = LIMITS): Promise<Sheet> {
  const { header, delimiter, rows, note } = await readTable(bytes, settings)
  const records = new Map<string, SheetRecord>()
  const unusable: RowProblem[] = []
  const duplicates: RowProblem[] = []
  const repeatedRows: number[] = []
  const filledColumns = new Set<number>()
  const rowsByLength = new Map<number, number[]>()
  let [rowCount, valueCount] = [0, 0]
  for await (const row of rows) {
    checkLimit('rows', ++rowCount, limits.rows)
    for (const [position, cell] of row.cells.entries()) if (cell.trim()) filledColumns.add(position)
    const read = readRow(row, header, delimiter)
    if (!read) continue
    if ('reason' in read) {
      unusable.push(read)
      continue
    }
    valueCount += read.values.length + read.sets.length
    checkLimit('values', valueCount, limits.values)
    const sameLength = rowsByLength.get(row.cells.length) ?? []
    sameLength.push(row.number)
    rowsByLength.set(row.cells.length, sameLength)
    const first = records.get(read.id)
    if (!first) records.set(read.id, read)
    else if (contentOf(first) === contentOf(read)) repeatedRows.push(read.row)
    else {
      const reason = `row ${read.row} has the same id as row ${first.row}, ${quoted(read.id)}. Only row ${first.row} is used`
      duplicates.push({ row: read.row, id: read.id, reason })
    }
  }
  const usable = [...records.values()]
  const notes = [...(note ? [note] : []), ...notesOnColumns(header, filledColumns, settings)]
  notes.push(...notesOnLongRows(rowsByLength, header, delimiter), ...notesOnIds(usable))
  if (!header.isExport) notes.push(...notesOnTitles(usable), ...restoreDates(usable))
  if (repeatedRows.length > 0)
    notes.push(`Rows that repeat an earlier row and its id are left out: ${rowsNamed(repeatedRows)}`)
  const hasSets = header.columns.some(({ role }) => role === 'sets')
  return { records: usable, hasIdentifiers: header.isExport, hasSets, unusable, duplicates, notes }
}
