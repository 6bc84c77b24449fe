import { ByteWriter, ParquetWriter, type SchemaElement } from 'hyparquet-writer'
import { DC_FIELDS, type DublinCore } from '../oai/dublin-core.ts'
import type { OaiRecord } from '../oai/model.ts'
import { dublinCoreReader } from './dublin-core.ts'
import type { Dump } from './model.ts'

/** A row group is held in memory until it is written. */
const GROUP = { rows: 10_000, bytes: 16_000_000 }

interface Row extends OaiRecord {
  prefix: string
  fields: DublinCore
}

interface Column {
  name: string
  schema: SchemaElement[]
  read(row: Row): unknown
}

const textElement = (name: string): SchemaElement => ({
  name,
  type: 'BYTE_ARRAY',
  converted_type: 'UTF8',
  repetition_type: 'OPTIONAL',
})

const text = (name: string, read: (row: Row) => string | null): Column => ({ name, read, schema: [textElement(name)] })

const list = (name: string, read: (row: Row) => readonly string[]): Column => ({
  name,
  read,
  schema: [
    { name, converted_type: 'LIST', repetition_type: 'OPTIONAL', num_children: 1 },
    { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
    textElement('element'),
  ],
})

const COLUMNS: Column[] = [
  text('identifier', (row) => row.identifier),
  text('datestamp', (row) => row.datestamp),
  list('sets', (row) => row.sets),
  {
    name: 'deleted',
    read: (row) => row.deleted,
    schema: [{ name: 'deleted', type: 'BOOLEAN', repetition_type: 'REQUIRED' }],
  },
  ...DC_FIELDS.map((field) => list(`dc:${field}`, (row) => row.fields[field] ?? [])),
  text('metadataPrefix', (row) => row.prefix),
  text('metadata', (row) => row.metadata?.toString() ?? null),
]

/** One row for each record, with its Dublin Core as lists and its metadata as XML. */
export async function* asParquet(dump: Dump): AsyncGenerator<Buffer> {
  const dublinCoreOf = dublinCoreReader(dump)
  const bytes = new ByteWriter()
  const schema = [{ name: 'root', num_children: COLUMNS.length }, ...COLUMNS.flatMap((column) => column.schema)]
  const file = new ParquetWriter({ writer: bytes, schema })
  let group = { rows: [] as Row[], bytes: 0 }

  async function writeGroup(): Promise<void> {
    const { rows } = group
    group = { rows: [], bytes: 0 }
    const columnData = COLUMNS.map(({ name, read }) => ({ name, data: rows.map(read) }))
    if (rows.length > 0) await file.write({ columnData, rowGroupSize: rows.length })
  }

  /** The writer keeps its offset in the file, and fills its buffer from the start again. */
  function takeBytes(): Buffer {
    const taken = Buffer.from(bytes.getBuffer())
    bytes.index = 0
    return taken
  }

  for await (const { prefix, records } of dump.batches) {
    for (const record of records) {
      group.rows.push({ ...record, prefix, fields: await dublinCoreOf(record) })
      group.bytes += record.metadata?.length ?? 0
    }
    if (group.rows.length < GROUP.rows && group.bytes < GROUP.bytes) continue
    await writeGroup()
    yield takeBytes()
  }
  await writeGroup()
  await file.finish()
  yield takeBytes()
}
