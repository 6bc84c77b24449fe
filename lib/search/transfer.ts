import { DC_FIELDS } from '../oai/dublin-core.ts'
import type { Listed } from '../store/store.ts'
import type { SearchDocument } from './document.ts'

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
const AFTER_DOCUMENT = '\x01'

export function packDocument({ identifier, year, keys, facets, fields }: SearchDocument): Buffer {
  const values = [identifier, year, keys, facets, ...DC_FIELDS.map((field) => fields[field])]
  return Buffer.from(values.join(BETWEEN_VALUES) + AFTER_DOCUMENT)
}

/** Reads the results of `packDocument`, laid end to end. */
export function unpackDocuments(packed: Buffer): SearchDocument[] {
  const documents: SearchDocument[] = []
  for (let start = 0; start < packed.length; ) {
    const end = packed.indexOf(AFTER_DOCUMENT, start)
    const [identifier = '', year, keys = '', facets = '', ...texts] = packed
      .toString('utf8', start, end)
      .split(BETWEEN_VALUES)
    const fields: SearchDocument['fields'] = {}
    for (const [index, field] of DC_FIELDS.entries()) if (texts[index]) fields[field] = texts[index]
    documents.push({ identifier, year: year ? Number(year) : undefined, keys, facets, fields })
    start = end + 1
  }
  return documents
}
