export interface Range {
  from: string
  /** Exclusive. */
  to: string
  limit: number
  reverse?: boolean | undefined
}

export type KeyValue = [key: string, value: Buffer]

export interface Reader {
  getMany(keys: string[]): Promise<(Buffer | undefined)[]>
  range(range: Range): Promise<KeyValue[]>
}

/** A null value deletes its key. */
export type Values = Map<string, Buffer | string | null>

export interface Changes {
  values: Values
  /** Bulk values that must be durable before `values` are committed. */
  addedBulk: Values
  /** Settles when `addedBulk` is complete. Until then the thread pool compresses, and the next commit may begin. */
  compressed?: Promise<void>
  /** Bulk values that lose parts. They may be written only after `values`, which drop the references to those parts. */
  shrunkBulk: Values
  /** See `Transaction.onAccepted`. */
  onAccepted?: () => void
}

export const newChanges = (values: Values = new Map()): Changes => ({
  values,
  addedBulk: new Map(),
  shrunkBulk: new Map(),
})

/** The keys of large values. They sort before all others, and one read never mixes them with others. */
export const BULK_KEYS = { from: 'B', to: 'C' }
export const INDEX_KEYS = { from: BULK_KEYS.to, to: '~' }

export const isBulkKey = (key: string): boolean => key.startsWith(BULK_KEYS.from)

export type Work = (reader: Reader, time: number) => Promise<Changes>

/** Shortens the time under a shared engine's writer lock. */
export interface CommitOptions {
  /** New bulk values, written in the same commit but before the lock is taken. */
  stagedBulk?: Values | undefined
  /** The key that the work reads first. It is fetched together with the lock. */
  firstKey?: string | undefined
}

export interface Committer {
  /** Runs `work` while no other commit does, and writes its changes atomically. `time` never precedes an earlier `now`. */
  commit(work: Work, options?: CommitOptions): Promise<void>
}

export interface Lock extends Committer {
  release(): Promise<void>
}

export type IsIntact = (key: string, value: Buffer) => boolean

/** The result of reading every value. */
export interface Inspection {
  checked: number
  /** How many wrong bytes in the engine's files were put right, without loss. */
  corrected: number
  damagedKeys: string[]
  /** How often the engine failed to read its own files. The keys that are lost there are unknown. */
  readErrors: number
  /** Removes all damage and commits `work` in one step. `work` reads the store without the damaged values. */
  repair(work: Work): Promise<void>
}

/** What a database supplies to become a `Store`: ordered keys, snapshots, a clock and locks. */
export interface Engine extends Reader, Committer {
  readonly isShared: boolean
  /** Never later than the time of a commit that is still running. */
  now(): Promise<number>
  snapshot<Result>(work: (reader: Reader) => Promise<Result>): Promise<Result>
  /** Undefined if the lock is taken. */
  lock(name: string): Promise<Lock | undefined>
  inspect(isIntact: IsIntact, signal?: AbortSignal): Promise<Inspection>
  /** Returns the space of deleted values to the file system. */
  compact(): Promise<void>
  close(): Promise<void>
}

export interface EngineOptions {
  /** Gets messages for the operator. */
  onNotice(message: string): void
  /** Whether to leave the tables of an earlier release as they are. Such an engine is only for reading. */
  keepsSchema?: boolean | undefined
}
