import { type Snapshot, table } from '../store/model.ts'
import type { Checkpoint, Follower } from './follower.ts'

/** The store's note of an index's checkpoint. From it, any process can tell the lag without opening the index. */
export interface Progress extends Checkpoint {
  version: string
  /** Why the last run failed. */
  error?: string | undefined
}

/** By the follower's name. */
export const PROGRESS = table<Progress>('followers')

export interface IndexStatus {
  name: string
  state: 'current' | 'behind' | 'failed'
  /** Changes that the index has not taken yet. */
  pending: number
  /** The age of the oldest of them. */
  lagSeconds: number
  warnings: string[]
  error?: string | undefined
}

export const cursorsOf = (progress: Progress | undefined, { version }: Follower): Checkpoint['cursors'] =>
  progress?.version === version ? progress.cursors : {}

/** `isVerified` says that this process has opened the index. Until then, the note may be that of an index that is lost. */
export async function statusIn(
  snapshot: Snapshot,
  name: string,
  follower: Follower,
  { now, isVerified }: { now: number; isVerified: boolean },
): Promise<IndexStatus> {
  const progress = await snapshot.get(PROGRESS, [name])
  const isLost = progress && !isVerified && (await follower.exists?.()) === false
  const cursors = isLost ? {} : cursorsOf(progress, follower)
  let pending = 0
  let oldest = now
  for (const collection of await follower.collections(snapshot)) {
    const after = cursors[collection]
    const [first] = (await snapshot.list({ collection, after, limit: 1, withBodies: false })).entries
    if (!first) continue
    oldest = Math.min(oldest, first.stamp)
    pending +=
      after === undefined ? (await snapshot.count(collection)).total : await snapshot.countAfter(collection, after)
  }
  const error = progress?.error
  const state = error ? 'failed' : pending > 0 ? 'behind' : 'current'
  const warnings = (await follower.warnings?.(snapshot)) ?? []
  return { name, state, pending, lagSeconds: now - oldest, warnings, error }
}
