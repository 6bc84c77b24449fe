export interface Range {
  from: string
  /** Exclusive. */
  to: string
  limit: number
  reverse?: boolean | undefined
}

export interface Reader {
  getMany(keys: string[]): Promise<(Buffer | undefined)[]>
  range(range: Range): Promise<[key: string, value: Buffer][]>
}

/** A null value deletes its key. */
export type Values = Map<string, Buffer | string | null>

export interface Changes {
  values: Values
  /** Large values under new bulk keys, which nothing refers to until `values` are committed. */
  addedBulk: Values
  /** Bulk values from which parts are taken that nothing refers to once `values` are committed. */
  shrunkBulk: Values
  /** See `Transaction.onAccepted`. */
  onAccepted?: () => void
}

export const newChanges = (): Changes => ({ values: new Map(), addedBulk: new Map(), shrunkBulk: new Map() })

/** They sort before all others. One read never mixes them with others. */
export const BULK_KEYS = { from: 'B', to: 'C' }

export const isBulkKey = (key: string): boolean => key.startsWith(BULK_KEYS.from)

export type Work = (reader: Reader, time: number) => Promise<Changes>

export interface Committer {
  /** Runs `work` while no other commit does, and writes its changes atomically. `time` never precedes an earlier `now`. */
  commit(work: Work): Promise<void>
}

/** What a database supplies to become a `Store`: ordered keys, snapshots, a clock and locks. */
export interface Engine extends Reader, Committer {
  readonly isShared: boolean
  /** Never later than the time of a commit that is still under way. */
  now(): Promise<number>
  snapshot<Result>(work: (reader: Reader) => Promise<Result>): Promise<Result>
  lock(name: string): Promise<(Committer & { release(): Promise<void> }) | undefined>
  compact(): Promise<void>
  close(): Promise<void>
}
