import { setImmediate } from 'node:timers/promises'
import { CsvError, type Options, Parser } from 'csv-parse'
import { parse } from 'csv-parse/sync'
import { type ArchiveSettings, DELIMITERS } from '../../config/archives.ts'
import { type ColumnMap, type HeaderRow, readHeaderRow } from './columns.ts'
import { decodeSheet } from './decode.ts'
import { quotedList, SheetError } from './errors.ts'

export type SheetSettings = Pick<ArchiveSettings, 'columns' | 'delimiter' | 'encoding'>

export interface TableRow {
  /** As a spreadsheet program shows it: empty rows count, and line breaks inside a cell do not. */
  number: number
  cells: string[]
}

export interface Table {
  header: HeaderRow
  delimiter: string
  rows: AsyncIterable<TableRow>
  /** Says what was assumed, if the file does not show its encoding. */
  note?: string | undefined
}

const ROWS_BEFORE_HEADER = 50
const MOST_COLUMNS = 2000
const LONGEST_ROW_BYTES = 4_000_000
const CHUNK_BYTES = 256_000
/** Excel's way to name the delimiter, on a first line that it does not show. */
const DELIMITER_LINE = /^"?sep=(.)"?(?:\r\n|\r|\n)/i

const STRICT: Options = { record_delimiter: ['\r\n', '\n', '\r'], relax_column_count: true, ltrim: true }
/** People type quotes inside cells without doubling them. */
const RELAXED: Options = { ...STRICT, relax_quotes: true }

const isEmpty = (cells: string[]) => cells.every((cell) => cell.trim() === '')

/** A quote that was never closed takes in the rows up to the next quote. Such a row is not valid CSV. */
function hasSwallowedRows(cells: string[], raw: string, delimiter: string): boolean {
  if (!cells.some((cell) => cell.includes('\n') || cell.includes('\r'))) return false
  try {
    parse(raw, { ...STRICT, delimiter, rtrim: true })
    return false
  } catch {
    return true
  }
}

/** Parses a chunk at a time, so that a large file does not stop the server from answering. */
async function* rowsOf(bytes: Buffer, delimiter: string): AsyncGenerator<TableRow> {
  let count = 0
  let rows: TableRow[] = []
  let isBroken = false
  let lastRowEnd = 0
  const parser = new Parser({ ...RELAXED, delimiter, raw: true })
  parser.on('data', ({ record: cells, raw }: { record: string[]; raw: string }) => {
    isBroken ||= hasSwallowedRows(cells, raw, delimiter)
    lastRowEnd = parser.info.bytes
    if (!isBroken) count++
    if (!isBroken && !isEmpty(cells)) rows.push({ number: count, cells })
  })
  const ended = new Promise<unknown>((resolve) => parser.on('end', resolve).on('error', resolve))
  for (let at = 0; at < bytes.length && !isBroken; at += CHUNK_BYTES) {
    parser.write(bytes.subarray(at, at + CHUNK_BYTES))
    await setImmediate()
    yield* rows
    rows = []
    if (at - lastRowEnd > LONGEST_ROW_BYTES) {
      throw new SheetError(
        `Row ${count + 1} is longer than ${LONGEST_ROW_BYTES / 1e6} MB, which is the limit. ` +
          'It may have a quotation mark that is never closed',
      )
    }
  }
  parser.end()
  const error = await ended
  yield* rows
  if (error && !(error instanceof CsvError)) throw error
  if (error || isBroken) {
    throw new SheetError(
      `Row ${count + 1} has a quotation mark that is never closed, so the rows after it cannot be told apart. ` +
        'Close or remove it',
    )
  }
}

interface Candidate extends Omit<Table, 'rows'> {
  row: TableRow
  known: number
}

async function candidatesWith(opening: Buffer, delimiter: string, map: ColumnMap | undefined): Promise<Candidate[]> {
  const candidates: Candidate[] = []
  try {
    for await (const row of rowsOf(opening, delimiter)) {
      const header = readHeaderRow(row.cells.slice(0, MOST_COLUMNS), map)
      const known = header.columns.filter(({ role }) => role !== 'unused').length
      if (candidates.push({ row, header, delimiter, known }) > ROWS_BEFORE_HEADER) break
    }
  } catch (error) {
    // With the wrong delimiter, quotes do not pair up. With the right one, the reading of all rows reports it.
    if (!(error instanceof SheetError)) throw error
  }
  return candidates
}

/** The header is the first row that names an id and a field. Without one, the best row tells what is missing. */
function chooseHeader(candidates: Candidate[]): Candidate {
  const hasField = ({ header }: Candidate) => header.columns.some(({ role }) => role === 'field')
  const isUsable = (it: Candidate) => it.header.idPositions.length > 0 && hasField(it) && it.known > 1
  const byPosition = candidates.toSorted((a, b) => a.row.number - b.row.number || b.known - a.known)
  const chosen =
    byPosition.find(isUsable) ??
    byPosition.sort((a, b) => b.known - a.known || b.row.cells.length - a.row.cells.length)[0]
  if (!chosen) throw new SheetError('The file is empty. It needs a row of column names, such as "id" and "title"')

  const { row, header } = chosen
  if (row.cells.length > MOST_COLUMNS)
    throw new SheetError(`Row ${row.number} has more than ${MOST_COLUMNS} columns, which is the limit`)
  const names = quotedList(header.columns.map(({ name }) => name).filter(Boolean))
  const ids = quotedList(header.idPositions.map((position) => header.columns[position]?.name ?? ''))
  const mend = 'Rename a column, or map it with the setting "columns"'
  if (chosen.known === 0)
    throw new SheetError(`No row has column names such as "id" and "title". Row ${row.number} has ${names}. ${mend}`)
  if (header.idPositions.length === 0)
    throw new SheetError(`The header in row ${row.number} has no column "id", only ${names}. ${mend}`)
  if (header.idPositions.length > 1)
    throw new SheetError(`In row ${row.number}, each of the columns ${ids} could be the id. Name exactly one "id"`)
  if (!hasField(chosen))
    throw new SheetError(`The header in row ${row.number} has no Dublin Core field, only ${names}. ${mend}`)
  return chosen
}

/** Finds the encoding, the delimiter and the header, and gives the rows below the header that are not empty. */
export async function readTable(file: Buffer, settings: SheetSettings): Promise<Table> {
  const { text, note } = decodeSheet(file, settings.encoding)
  // DOS programs end a file with Ctrl-Z.
  const unmarked = text.replace(/^\ufeff+/, '').replace(/\x1a$/, '')
  const [line = '', declared] = DELIMITER_LINE.exec(unmarked) ?? []
  const bytes = Buffer.from(unmarked.slice(line.length))
  const given = settings.delimiter ?? declared
  const candidates: Candidate[] = []
  for (const delimiter of given ? [given] : DELIMITERS)
    candidates.push(...(await candidatesWith(bytes.subarray(0, CHUNK_BYTES), delimiter, settings.columns)))
  const { header, delimiter, row: headerRow } = chooseHeader(candidates)

  // Files that were joined repeat their header.
  const isHeader = ({ cells }: TableRow) => header.columns.every(({ name }, at) => name === (cells[at]?.trim() ?? ''))
  async function* rows() {
    for await (const row of rowsOf(bytes, delimiter)) if (row.number > headerRow.number && !isHeader(row)) yield row
  }
  return { header, delimiter, rows: rows(), note }
}
