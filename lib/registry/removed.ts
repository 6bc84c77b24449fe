import { toDatestamp } from '../oai/dates.ts'
import { counted, isOrAre } from '../oai/numbers.ts'
import type { Store } from '../store/model.ts'
import type { SourceRow } from './registry.ts'

/** A source that has been removed, and whose records are still kept. */
export interface RemovedSource {
  id: string
  /** Its live records, in its largest format. */
  records: number
  removed: string
  /** When its records will be erased. */
  keptUntil: string
}

/** When the records of a removed source are erased, in seconds since 1970. Files at the gateway have none to keep. */
export const expiryOf = (
  { origin, isPurging, removed = Number.POSITIVE_INFINITY }: SourceRow,
  keepHistory: number,
): number => removed + (origin === 'gateway' || isPurging ? 0 : Math.ceil(keepHistory / 1000))

const LAST_DATE = Date.UTC(9999, 0) / 1000

export const hasKeptRecords = ({ removed, isPurged, origin }: SourceRow): boolean =>
  removed !== undefined && !isPurged && origin !== 'gateway'

export function removedSources(store: Store, rows: readonly SourceRow[], keepHistory: number) {
  return store.read((snapshot) =>
    Promise.all(
      rows.filter(hasKeptRecords).map(async (row): Promise<RemovedSource> => {
        const names = await snapshot.collections(`${row.id}/`)
        const counts = await Promise.all(names.map((name) => snapshot.count(name)))
        return {
          id: row.id,
          records: Math.max(0, ...counts.map(({ live }) => live)),
          removed: toDatestamp(row.removed ?? 0),
          keptUntil: toDatestamp(Math.min(expiryOf(row, keepHistory), LAST_DATE)),
        }
      }),
    ),
  )
}

/** `cause` completes the sentence "The source X …". */
export function describeRemoval({ id, records, removed, keptUntil }: RemovedSource, cause: string): string {
  if (records === 0) return `The source "${id}" ${cause}. It has no records.`
  const subject = `${counted(records, 'record')} ${isOrAre(records)}`
  return keptUntil === removed
    ? `The source "${id}" ${cause}. Its ${subject} erased, because "keepHistory" is 0s.`
    : `The source "${id}" ${cause}. Its ${subject} kept until ${keptUntil.slice(0, 10)}: add the same id again ` +
        `to restore the source, or run "oai-relay source remove ${id} --purge" to erase it now.`
}

export const describeStay = (id: string): string =>
  `The source "${id}" is no longer in the configuration. It stays in use, because other relays may share the ` +
  `database. To remove it, run "oai-relay source remove ${id}".`
