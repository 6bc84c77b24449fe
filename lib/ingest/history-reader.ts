import type { Snapshot } from '../store/model.ts'
import { readableBody } from '../store/paging.ts'
import type { Documents, Listing } from '../store/store.ts'
import {
  CHANGED_RECORDS,
  type ChangeKind,
  type EarlierVersion,
  numberKey,
  type RecordHistory,
  RUN_CHANGES,
  type RunChanges,
} from './history.ts'

const CHUNKS_PER_READ = 20

/** The runs of a source that changed anything and can still be undone, the oldest first. */
export async function keptRuns(documents: Documents, source: string): Promise<RunChanges[]> {
  return (await documents.scan(RUN_CHANGES, [source])).map(({ value }) => value).filter((run) => !run.isExpiring)
}

/** Leaves out the undos, and the runs that they took back. An undo that was undone itself has taken back nothing. */
export function runsInEffect(runs: readonly RunChanges[]): RunChanges[] {
  const inEffect: RunChanges[] = []
  let undoneFrom = Number.POSITIVE_INFINITY
  for (const changes of runs.toReversed()) {
    if (changes.run >= undoneFrom) continue
    if (changes.undoes) undoneFrom = changes.undoes
    else inEffect.push(changes)
  }
  return inEffect.reverse()
}

/** The version that was current when a run began, if that run or a later one has replaced it. */
export const versionBefore = (history: RecordHistory | undefined, run: number): EarlierVersion | undefined =>
  history?.versions.find(({ info, replacedBy }) => replacedBy >= run && (info?.run ?? 0) < run)

/** The payloads of each version. Undefined for a deletion, and for a body that is damaged. */
export async function readableBodies(
  snapshot: Snapshot,
  versions: readonly (Pick<Listing, 'body'> | undefined)[],
): Promise<(Buffer[] | undefined)[]> {
  const ids = versions.flatMap((version) => version?.body ?? [])
  // One read for all is much faster. If it fails, single reads tell damage from other faults.
  const found = await snapshot.bodies(ids).catch(() => Promise.all(ids.map((id) => readableBody(snapshot, id))))
  const byId = new Map(ids.map((id, index) => [id, found[index]]))
  return versions.map((version) => (version?.body ? byId.get(version.body) : undefined))
}

export interface ChangedRecord {
  identifier: string
  metadataPrefix: string
  change: ChangeKind
}

export interface ChangeSelection {
  kinds: readonly ChangeKind[]
  limit: number
  /** The `next` of the previous page. */
  cursor?: string | undefined
}

/** The number of a chunk, and how many of its selected records to skip. */
export const CHANGES_CURSOR = /^(\d{1,9})\.(\d{1,9})$/

/** A page of the records that a run has added, changed or deleted, in the order of its commits. */
export async function listChanges(
  documents: Documents,
  source: string,
  totals: RunChanges,
  { kinds, limit, cursor = '' }: ChangeSelection,
): Promise<{ items: ChangedRecord[]; next: string | undefined }> {
  const [firstChunk = 0, skipped = 0] = CHANGES_CURSOR.exec(cursor)?.slice(1).map(Number) ?? []
  const total = kinds.reduce((sum, kind) => sum + totals[kind], 0)
  const items: ChangedRecord[] = []
  for (let start = firstChunk; start < totals.chunks && items.length < total; start += CHUNKS_PER_READ) {
    const after = start > 0 ? [numberKey(start - 1)] : undefined
    const chunks = await documents.scan(CHANGED_RECORDS, [source, numberKey(totals.run)], {
      after,
      limit: CHUNKS_PER_READ,
    })
    for (const { path, value } of chunks) {
      const number = Number(path.at(-1))
      const selected = kinds.flatMap((change) =>
        value[change].map((identifier) => ({ identifier, metadataPrefix: value.prefix, change })),
      )
      const from = number === firstChunk ? skipped : 0
      const end = from + limit - items.length
      items.push(...selected.slice(from, end))
      if (end < selected.length) return { items, next: `${number}.${end}` }
    }
  }
  return { items, next: undefined }
}
