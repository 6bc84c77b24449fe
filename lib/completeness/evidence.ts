// What reading a list has shown, as plain data. It is stored with every page, so a killed harvest keeps it.

export type ListVerb = 'ListRecords' | 'ListIdentifiers'

/** Part of a source's records. Times are seconds since 1970, and inclusive. An end that is absent is open. */
export interface Range {
  from?: number | undefined
  until?: number | undefined
  set?: string | undefined
}

export interface Fault {
  message: string
  /** `too-heavy`: the page timed out or was too large. */
  kind: 'too-heavy' | 'other'
}

/** How many records a range had that were dated `day` or later. */
export interface RecentRecords {
  day: string
  count: number
}

/** One reading of one list, from its first page to its end or its fault. */
export interface ListAttempt {
  /** Attempts are numbered in the order in which they start. */
  id: number
  verb: ListVerb
  /**
   * Absent while it runs. `last-page`: a page had no token. `empty-page`: a token led to no records. `abandoned`: the
   * relay stopped reading, to use several connections or to go back to one.
   */
  ending?: 'last-page' | 'empty-page' | 'failed' | 'abandoned' | undefined
  fault?: Fault | undefined
  /** The resumption token of the next page. */
  token?: string | undefined
  /** The source's time at the first page. */
  startedAt?: string | undefined

  pages: number
  /** The lengths of the longest page, and of the last one that had records. */
  longestPage: number
  lastPage: number
  /** A page before the last was shorter than another, so a short page does not show the end of the list. */
  hasUnevenPages?: boolean | undefined

  /** Distinct identifiers, and the sum of their hashes, by which two attempts are compared. */
  distinct: number
  digest: number
  /** Identifiers that no earlier attempt had listed. */
  gained: number
  /** Identifiers that came again: on their own page, which a shifting list cannot cause, or on a later one. */
  repeatsOnPage: number
  repeats: number
  /** Records whose identifier cannot be read. */
  unnamed: number
  /** Items that were listed and do not exist in this format. */
  skipped: number
  /** Distinct records whose datestamp or sets lie outside the range that was asked for. */
  strays: number
  /** A token has led to a page on which most records were strays. */
  hasLeftRange?: boolean | undefined
  /** Records in its range that another attempt listed, that still exist, and that this one left out. */
  omitted: number
  times?: { earliest: number; latest: number; last: number } | undefined

  /** `completeListSize` on the first and the last page that had one. */
  firstSize?: number | undefined
  lastSize?: number | undefined
  hasSizeMoved?: boolean | undefined
  /**
   * The `cursor` attribute: its value on the first page, how far it has moved since and with the last page, and how
   * many rows it has counted that were not sent.
   */
  cursor?: { base: number; at: number; step: number; hiddenRows: number } | undefined
  /** It may have skipped a record: one was edited under way, its token never changes, or it got another list's page. */
  mayHaveShifted?: boolean | undefined
  /** How many recent records there were at the start, and how many it has listed. */
  recent?: (RecentRecords & { listed: number }) | undefined
}

/** All attempts at one range, and at the ranges that were tried in its place. */
export interface RangeEvidence {
  range: Range
  attempts: ListAttempt[]
  /** Date windows that together cover the range. */
  byDate?: RangeEvidence[] | undefined
  /** The range, one set at a time. Records in no set are in none of these. */
  bySet?: RangeEvidence[] | undefined
  /** Ranges that each contain this one. */
  wider?: RangeEvidence[] | undefined
  /** Parts of the range that are read only to test a proof: it must account for what they list. */
  samples?: RangeEvidence[] | undefined
  /** A reading on several connections that was given up. A proof must still account for what it listed. */
  discarded?: RangeEvidence[] | undefined
}

/** The first page of the list without `from`, `until` and `set`. */
export interface WholeList {
  size: number | undefined
  earliest: number
  latest: number
  /** The distinct combinations of sets in its headers. */
  sets: (readonly string[])[]
}

/** What was known about the source before the first request. */
export interface SourceFacts {
  /** A file has no other verb, date window or set that could bring more than its list. */
  isFile: boolean
  /** Its granularity, in seconds. */
  step: number
  /** The longest page that it has ever sent in this format. */
  pageSize: number
  /** Whether an empty answer needs a control request, because the source is known to have records. */
  hasRecords: boolean
  /** Whether the range starts where the last complete harvest did, so that it is often empty. */
  isIncrement: boolean
  /** Whether an empty list is no proof before each set, or the same list with dates, has been tried. */
  mayNeedSets: boolean
  mayNeedDates: boolean
  /** Whether its list of sets is complete. */
  hasAllSets: boolean
  /** Whether it is the first list of a run. Only that pays for a request that a clean list does not need. */
  isFirstList?: boolean | undefined
}

/** The facts where no earlier harvest has shown anything. */
export const UNKNOWN_PROVIDER: SourceFacts = {
  isFile: false,
  step: 1,
  pageSize: 0,
  hasRecords: false,
  isIncrement: false,
  mayNeedSets: false,
  mayNeedDates: false,
  hasAllSets: false,
}

export interface Evidence {
  source: SourceFacts
  root: RangeEvidence
  /** How many attempts have started. */
  attempts: number
  /** The distinct identifiers of all attempts, and those of them that may have been added since the first. */
  identifiers: number
  recentIdentifiers: number
  /** Those of them whose headers lie outside the range that was asked for. */
  strays?: number | undefined
  /** Counted only where datestamps are days. Null if the source has not told. */
  recentAtStart?: RecentRecords | null | undefined
  /** Null if the request failed. */
  wholeList?: WholeList | null | undefined
  /** The size that the range declared when it was asked again at the end. Null if there was none. */
  finalSize?: number | null | undefined
  /** The last control request: whether the source still listed records, and how many attempts came before it. */
  control?: { listsRecords: boolean; attempts: number } | undefined
  /** The ids of the attempts that were last checked to list every identifier that any attempt has listed. */
  accountedBy?: string | undefined
  /** The length of a list without a size that has omitted records, and so may be the source's cap on lists. */
  cap?: number | undefined
  hasRecordsOutsideSets?: boolean | undefined
  /** The windows for several connections are to stop, and be discarded. */
  hasWastefulWindows?: boolean | undefined
  /** Date windows prove nothing: the source lists nothing even for dates that cover all time. */
  isEmptyWithDates?: boolean | undefined
}

export const newRange = (range: Range): RangeEvidence => ({ range, attempts: [] })

export function newEvidence(range: Range, source: SourceFacts): Evidence {
  return { source, root: newRange(range), attempts: 0, identifiers: 0, recentIdentifiers: 0 }
}

export function newAttempt(id: number, verb: ListVerb): ListAttempt {
  const identifiers = { distinct: 0, digest: 0, gained: 0, repeatsOnPage: 0, repeats: 0 }
  return {
    id,
    verb,
    pages: 0,
    longestPage: 0,
    lastPage: 0,
    ...identifiers,
    unnamed: 0,
    skipped: 0,
    strays: 0,
    omitted: 0,
  }
}

/** A range, and every range that was tried in its place. */
export function rangesIn(node: RangeEvidence, found: RangeEvidence[] = []): RangeEvidence[] {
  found.push(node)
  for (const parts of [node.byDate, node.bySet, node.wider, node.samples, node.discarded])
    for (const part of parts ?? []) rangesIn(part, found)
  return found
}

export const attemptsIn = (node: RangeEvidence): ListAttempt[] => rangesIn(node).flatMap(({ attempts }) => attempts)

/** The id of the first attempt in these ranges that listed a record. Infinity if none has. */
export const firstListingIn = (nodes: RangeEvidence[]): number =>
  nodes.flatMap(attemptsIn).reduce((id, it) => (it.distinct > 0 ? Math.min(id, it.id) : id), Infinity)

/** Whether the source itself ended the attempt, with or without a warning. */
export const hasEnded = ({ ending }: ListAttempt): boolean => ending === 'last-page' || ending === 'empty-page'

/** Whether the relay left a range's first attempt, to read it as windows on several connections. */
export const isReadInParallel = ({ attempts }: RangeEvidence): boolean => attempts[0]?.ending === 'abandoned'

/**
 * Whether a list may have been given the pages of another, with no size to show what it then lacks. Some sources
 * keep one query for each client, and their tokens hold only a position.
 */
export const mayHaveSwappedPages = ({ hasLeftRange, lastSize }: ListAttempt): boolean =>
  hasLeftRange === true && lastSize === undefined

/** Whether any attempt at a range has stopped, in whatever way. */
export const wasRead = ({ attempts }: RangeEvidence): boolean => attempts.some(({ ending }) => ending)

/** Whether the source answered that there are no records. */
export const isEmpty = (attempt: ListAttempt): boolean =>
  hasEnded(attempt) && attempt.distinct + attempt.unnamed === 0 && (attempt.lastSize ?? 0) <= attempt.skipped

export const isFiltered = ({ from, until, set }: Range): boolean => (from ?? until ?? set) !== undefined
