import type { Checkpoint } from '../followers/follower.ts'
import type { SearchDocument } from './document.ts'
import type { Expression } from './expression.ts'

/**
 * A row's id is its year times this, plus a serial number. So the engines' own order of hits is by year, and
 * sorting by year costs nothing. Records without a year have the year 0.
 */
export const IDS_PER_YEAR = 2 ** 34

export interface IndexChanges {
  /** Every identifier in the batch, whether it is deleted or replaced. */
  removed: string[]
  added: SearchDocument[]
  checkpoint: Checkpoint
}

export type Order = 'relevance' | 'newest' | 'oldest'

/** Which records can match, by their identifiers. */
export interface Scope {
  hidden: string[]
  only?: string[] | undefined
}

/** The questions that a search asks of one consistent state of the index. */
export interface IndexReader {
  /** Counts no further than `limit`. */
  count(expression: Expression, limit: number): Promise<number>
  /** The `facets` of all hits, as lines of one text. */
  facets(expression: Expression): Promise<string>
  /** `isFew` tells the engine that it is cheapest to find all hits and sort them. */
  identifiers(
    expression: Expression,
    page: { order: Order; offset: number; limit: number; isFew: boolean },
  ): Promise<string[]>
}

export interface SearchEngine {
  /** Up to how many hits it can count quickly. */
  readonly countLimit: number
  checkpoint(): Promise<Checkpoint | undefined>
  clear(): Promise<void>
  write(changes: IndexChanges): Promise<void>
  /** Makes the index quick to read after a series of writes. */
  finish(): Promise<void>
  read<Result>(scope: Scope, work: (reader: IndexReader) => Promise<Result>): Promise<Result>
  close(): Promise<void>
}

/** Gives each document its id, and puts them in that order. */
export function withIds(documents: SearchDocument[], firstSerial: number): { id: number; document: SearchDocument }[] {
  return documents
    .map((document, index) => ({ id: (document.year ?? 0) * IDS_PER_YEAR + firstSerial + index, document }))
    .sort((a, b) => a.id - b.id)
}
