import { hash } from 'node:crypto'
import type { Checkpoint } from '../followers/follower.ts'
import { table } from '../store/model.ts'
import type { Table } from '../store/store.ts'
import type { PdfOutcome, Reference, Work } from './model.ts'

// The index is made of documents in the store. So it works on both engines, and a link, its count and the record in
// the format `references` change in one transaction. Documents are filed under a record's short id.

/** Stands for an identifier in the index, whose lists would be three times as long otherwise. */
export const shortIdOf = (identifier: string): string => hash('sha256', identifier, 'base64url').slice(0, 12)

export interface HeldWork extends Work {
  sets: readonly string[]
  /** Changes with any of the record's forms or copies. */
  signature: string
}

export interface Target {
  identifier: string
  /** The short id under which its citations are counted. See `REPRESENTATIVES`. */
  work: string
}

export interface Bibliography {
  references: (Reference & { target?: Target | undefined })[]
  /** Present if the references were looked for in PDFs. */
  pdf?: { checksums: string[]; outcome: PdfOutcome } | undefined
}

/** One record that cites a work. Stored as a tuple, since a work may have many thousands. */
export type Citer = [work: string, record: string, year: number]

export interface Staleness {
  /** Given for a record that may be deleted. */
  identifier?: string | undefined
  /** Of the references to link again. */
  positions: number[] | 'all'
}

/** A record whose references have been linked again. */
export interface LinkedRecord {
  id: string
  identifier: string
  /** Nothing, if it is deleted. */
  work: HeldWork | undefined
  representative: string
  references: Bibliography['references']
}

export interface Totals {
  references: number
  linked: number
  /** Records, by what came of reading their PDFs. */
  pdfs: { [Outcome in PdfOutcome]?: number | undefined }
}

export interface PostingTables {
  /** By matching key: its postings. For a common key, only their number. */
  lists: Table<string[] | number>
  /** By the short id of a common key, then by posting. */
  common: Table<true>
}

const postingTables = (name: string): PostingTables => ({ lists: table(name), common: table(`${name}-common`) })

export const CHECKPOINT = table<Checkpoint>('citation-checkpoint')
export const TOTALS = table<Totals>('citation-totals')
export const WORKS = table<HeldWork>('citation-works')
export const BIBLIOGRAPHIES = table<Bibliography>('citation-bibliographies')
/** A posting of each work, with its year. */
export const WORKS_BY_KEY = postingTables('citation-work-keys')
/** A posting of each reference, with its position. Linked ones stay, since a better match may arrive. */
export const REFERENCES_BY_KEY = postingTables('citation-reference-keys')
/** The records that must be linked again. */
export const STALE = table<Staleness>('citation-stale')
/** For a work that several records describe: the one of them that stands for it. Absent for that record itself. */
export const REPRESENTATIVES = table<string>('citation-representatives')
/** What a record has added to `CITERS`, so that it can be taken out again. */
export const COUNTED = table<{ citer: Citer; works: string[] }>('citation-counted')
/** By representative, the newest first. */
export const CITERS = table<Citer[]>('citation-citers')
/** By representative: how many different works cite it. */
export const COUNTS = table<number>('citation-counts')
/** By `rankOf` a count, then by representative. */
export const RANKING = table<true>('citation-ranking')

export const ALL_TABLES = [
  CHECKPOINT,
  TOTALS,
  WORKS,
  BIBLIOGRAPHIES,
  ...[WORKS_BY_KEY, REFERENCES_BY_KEY].flatMap(({ lists, common }) => [lists, common]),
  STALE,
  REPRESENTATIVES,
  COUNTED,
  CITERS,
  COUNTS,
  RANKING,
]

/** Sorts the highest count first. */
export const rankOf = (count: number): string => String(9_999_999_999 - count)

export const NO_TOTALS: Totals = { references: 0, linked: 0, pdfs: {} }

/** One citer for each citing work. */
export function distinctCiters(citers: readonly Citer[]): Citer[] {
  const seen = new Set<string>()
  return citers.filter(([work]) => !seen.has(work) && seen.add(work))
}
