import type { Snapshot, Writer } from '../store/model.ts'
import type { Listed } from '../store/store.ts'

/** How far an index has come. The index saves it as JSON, together with each batch, and need not look inside. */
export interface Checkpoint {
  /** Random, and new at each rebuild. It ties the index to one store. */
  build: string
  /** How many batches the index has taken. */
  batches: number
  /** By collection, the position of the last entry that it has taken. */
  cursors: Record<string, string>
}

/** Entries of one collection that are new, changed or deleted, with their payloads. Each replaces its namesake. */
export interface Batch {
  collection: string
  entries: Listed[]
  checkpoint: Checkpoint
}

export interface FollowerContext {
  /** For an index that keeps its data in the store. It refuses to write once another process has taken over. */
  writer: Writer
  signal: AbortSignal
  /** Whether nobody has asked for this update and waits for it. */
  isBackground(): boolean
  /** To call between steps. It throws if `signal` is aborted, and in the background it pauses while the relay is busy. */
  giveWay(): Promise<void>
}

/**
 * An index that is derived from the store. Every command makes one, so it must load its engine only when
 * `checkpoint` or a method below it is called. Those methods are called one at a time, and in one process at a time.
 */
export interface Follower {
  /** When this changes, the index is rebuilt. */
  readonly version: string
  /** Set by an index that reads the records from the store itself. Its batches then have no payloads. */
  readonly skipsPayloads?: boolean
  /** What it follows. Only the aggregate's collections report every removal: a mirror's entries can be erased. */
  collections(snapshot: Snapshot): Promise<string[]> | string[]
  /** For an index that keeps its data outside the store, so that a copy of the store lacks it. */
  exists?(): Promise<boolean>
  /** Sentences about records that the index had to take incompletely. */
  warnings?(snapshot: Snapshot): Promise<string[]>
  /** The checkpoint that was saved last. Nothing, if the index is new, lost or damaged. */
  checkpoint(): Promise<Checkpoint | undefined>
  /** Empties the index, and forgets its checkpoint. */
  clear(context: FollowerContext): Promise<void>
  /** Deletes the data of an index that is turned off. By default, `clear` does that. */
  remove?(context: FollowerContext): Promise<void>
  /** Announces the entries of a coming batch, perhaps while `apply` works on the one before. It must not throw. */
  prepare?(entries: Listed[], context: FollowerContext): void
  /** Saves the batch and its checkpoint together, or neither. */
  apply(batch: Batch, context: FollowerContext): Promise<void>
  /** Work that is best done after the last batch. It must cope with an earlier call that was interrupted. */
  finish?(context: FollowerContext): Promise<void>
  close?(): Promise<void>
}

/** Thrown by a follower whose data cannot be read any more. The runner then rebuilds the index. */
export class DamagedIndexError extends Error {}
