import type { Evidence } from '../completeness/evidence.ts'
import { DAY, toTime } from '../oai/dates.ts'
import type { Header } from '../oai/model.ts'
import { table } from '../store/model.ts'
import type { Duplicates, PassKind } from './state.ts'

/** All that is needed to go on with a pass after a crash. */
export interface Checkpoint {
  kind: PassKind
  /** The source's time at its first page, or the relay's if that is earlier. */
  startedAt: string
  /** Where an incremental pass starts: the `syncedAt` before it. */
  since?: string | undefined
  /** The version of the file that it reads. */
  version?: string | undefined
  /** One for each configured set, or one for the whole source. The first release had no evidence in its checkpoints. */
  lists?: Evidence[] | undefined
  /** How many documents of SEEN belong to it. */
  chunks: number
  /** A few records that it has seen live, to test whether GetRecord still finds anything. */
  liveExamples?: string[] | undefined
  /** A header has left out a set that its record is in. */
  hasAddedSets?: boolean | undefined
  /** The source has not applied `set`, and whether any header in the lists of the configured sets has named a set. */
  ignoresSets?: boolean | undefined
  hasSetSpecs?: boolean | undefined
  /** Why records that a configured set has listed could not be placed inside or outside it. */
  selectionDoubt?: string | undefined
  duplicates?: Duplicates | undefined
}

export interface SeenChunk {
  /** The index in `lists`, and the attempt that listed them. Records that were fetched one by one have no attempt. */
  list?: number | undefined
  attempt?: number | undefined
  /** Fingerprints as little-endian doubles in base64, negative where the record is live. */
  prints: string
}

/** A header that contradicts the held copy, or a deletion of it. The first release deferred only deletions. */
export interface Deferred extends Omit<Header, 'deleted'> {
  isLive?: boolean | undefined
}

/** By source and prefix. */
export const CHECKPOINTS = table<Checkpoint>('checkpoints')
/** By source, prefix and number: the identifiers of one page. */
export const SEEN = table<SeenChunk>('seen')
/** By source, prefix and identifier: what waits for the end of the list, and perhaps for GetRecord. */
export const DEFERRED = table<Deferred>('deferred')
/** By source, prefix and identifier: records that a list has shown both live and deleted, so only GetRecord can tell. */
export const DISPUTED = table<{ identifier: string }>('disputed')
/** By source, prefix and identifier: records that the last audit did not list, and could not confirm as gone. */
export const ABSENT = table<{ identifier: string }>('absent')

export const PASS_TABLES = [CHECKPOINTS, SEEN, DEFERRED, DISPUTED, ABSENT]

/** Whether a record may have changed since a time. Two days cover local time and a granularity of days. */
export const mayBeAfter = (datestamp: string, time: string): boolean => toTime(datestamp) >= toTime(time) - 2 * DAY

/** Whether a record may have changed during a pass. */
export const isRecent = (datestamp: string, { startedAt }: Checkpoint): boolean => mayBeAfter(datestamp, startedAt)
