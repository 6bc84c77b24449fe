import { stringify } from 'csv-stringify/sync'
import { DC_FIELDS } from '../oai/dublin-core.ts'
import { CSV_OUTPUT, writeCell } from '../sources/csv/cells.ts'
import { dublinCoreReader } from './dublin-core.ts'
import type { Dump } from './model.ts'

const COLUMNS = ['identifier', 'datestamp', 'sets', ...DC_FIELDS.map((field) => `dc:${field}`)]
/** Excel holds 32,767 characters in a cell and spills the rest into new rows. */
const LONGEST_CELL = 32_767

const shortened = (cell: string) =>
  cell.length > LONGEST_CELL ? `${cell.slice(0, LONGEST_CELL - 1).toWellFormed()}…` : cell

/** One row for each record. The byte-order mark tells Excel that the file is UTF-8. */
export async function* asCsv(dump: Dump): AsyncGenerator<Buffer> {
  const { batches, tally, includesDeleted } = dump
  const dublinCoreOf = dublinCoreReader(dump)
  yield Buffer.from(stringify([includesDeleted ? [...COLUMNS, 'deleted'] : COLUMNS], { ...CSV_OUTPUT, bom: true }))
  for await (const { records } of batches) {
    const rows: string[][] = []
    for (const record of records) {
      const { identifier, datestamp, sets, deleted } = record
      const fields = await dublinCoreOf(record)
      const lists = [[identifier], [datestamp], sets, ...DC_FIELDS.map((field) => fields[field] ?? [])]
      const cells = lists.map(writeCell)
      if (cells.some(({ length }) => length > LONGEST_CELL))
        tally.missing.push({
          identifier,
          reason: 'a cell was cut to the 32,767 characters that Excel allows; .jsonl keeps it whole',
        })
      rows.push([...cells.map(shortened), ...(includesDeleted ? [String(deleted)] : [])])
    }
    yield Buffer.from(stringify(rows, CSV_OUTPUT))
  }
}
