import { hash } from 'node:crypto'
import { currentTime, toDatestamp, withGranularity } from '../../oai/dates.ts'
import { type OaiRecord, SECONDS } from '../../oai/model.ts'
import type { SavedState } from '../archive-state.ts'

/** By datestamp: the hashes of the rows that have it. */
export type RowDates = Record<string, string[]>

const hashOf = ({ identifier, sets, metadata }: OaiRecord) =>
  hash('sha256', `${identifier} ${sets.join(' ')} ${metadata}`, 'base64url').slice(0, 12)

/**
 * A file has one date for all its rows. So that only a changed row gets a new datestamp, the relay remembers when it
 * first saw each row. At the first reading, a record keeps the datestamp that the file gives it, if any.
 */
export async function stampRecords(records: OaiRecord[], saved: SavedState<RowDates>): Promise<void> {
  const before = await saved.load()
  const known = new Map<string, string>()
  for (const [datestamp, hashes] of Object.entries(before ?? {})) for (const it of hashes) known.set(it, datestamp)
  const now = toDatestamp(currentTime())
  const after: RowDates = {}
  let hasNewRows = false
  for (const record of records) {
    const rowHash = hashOf(record)
    const isStated = !before && record.datestamp >= '1970' && record.datestamp < now
    record.datestamp = known.get(rowHash) ?? (isStated ? withGranularity(record.datestamp, SECONDS) : now)
    hasNewRows ||= !known.has(rowHash)
    const hashes = after[record.datestamp] ?? []
    hashes.push(rowHash)
    after[record.datestamp] = hashes
  }
  if (hasNewRows || known.size !== records.length) await saved.save(after)
}
