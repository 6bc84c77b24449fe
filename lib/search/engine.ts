import type { Checkpoint } from '../followers/follower.ts'
import type { SearchDocument } from './document.ts'
import type { Expression } from './expression.ts'

/**
 * A row's id is its year times this, plus a serial number. So the engines' own order of hits is by year, and
 * sorting by year costs nothing. Records without a year have the year 0.
 */
export const IDS_PER_YEAR = 2 ** 34

/** A document in the form that one engine stores. */
export interface Row extends Pick<SearchDocument, 'identifier' | 'year' | 'facets'> {
  /** The engine's columns of text. */
  columns: string[]
}

export interface IndexChanges {
  /** Every identifier in the batch, whether it is deleted or replaced. */
  removed: string[]
  added: Row[]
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
  /** It needs no connection, so one process can do it while another writes. */
  rowOf(document: SearchDocument): Row
  write(changes: IndexChanges): Promise<void>
  /** Makes the index quick to read after a series of writes. */
  finish(): Promise<void>
  read<Result>(scope: Scope, work: (reader: IndexReader) => Promise<Result>): Promise<Result>
  close(): Promise<void>
}

/** Gives each row its id, and puts them in that order. */
export const withIds = (rows: Row[], firstSerial: number): (Row & { id: number })[] =>
  rows
    .map((row, index) => ({ id: (row.year ?? 0) * IDS_PER_YEAR + firstSerial + index, ...row }))
    .sort((a, b) => a.id - b.id)
