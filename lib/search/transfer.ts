import type { Listed } from '../store/store.ts'
import type { Row } from './engine.ts'

// The forms in which a batch passes between processes. One buffer is copied much faster than many values, and the
// relay's main thread hands it on without reading it.

export interface PackedRecords {
  records: { identifier: string; sets: readonly string[]; size: number }[]
  /** Of all records, end to end. */
  metadata: Buffer
}

/** Leaves out deleted records. */
export function packRecords(entries: Listed[]): PackedRecords {
  const live = entries.filter(({ deleted }) => !deleted)
  return {
    records: live.map(({ identifier, sets, payloads }) => ({ identifier, sets, size: payloads?.[0]?.length ?? 0 })),
    metadata: Buffer.concat(live.flatMap(({ payloads }) => payloads?.[0] ?? [])),
  }
}

export function* unpackRecords({ records, metadata }: PackedRecords) {
  let end = 0
  for (const { identifier, sets, size } of records) {
    end += size
    yield { identifier, sets, metadata: size > 0 ? metadata.subarray(end - size, end) : undefined }
  }
}

/** XML cannot hold these two characters, so no value has them. */
const BETWEEN_VALUES = '\0'
const AFTER_ROW = '\x01'

export const packRow = ({ identifier, year, facets, columns }: Row): Buffer =>
  Buffer.from([identifier, year, facets, ...columns].join(BETWEEN_VALUES) + AFTER_ROW)

/** Reads the results of `packRow`, laid end to end. */
export function unpackRows(packed: Buffer): Row[] {
  const rows: Row[] = []
  for (let start = 0; start < packed.length; ) {
    const end = packed.indexOf(AFTER_ROW, start)
    const [identifier = '', year, facets = '', ...columns] = packed.toString('utf8', start, end).split(BETWEEN_VALUES)
    rows.push({ identifier, year: year ? Number(year) : undefined, facets, columns })
    start = end + 1
  }
  return rows
}
