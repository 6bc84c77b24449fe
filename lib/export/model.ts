import type { CrosswalkTable } from '../formats/crosswalks.ts'
import type { Missing } from '../harvest/state.ts'
import type { Label } from '../sources/tape/markup.ts'
import type { Batch } from '../sources/tape/write.ts'

/** What an export has written, and what it lacks. It is complete if `missing` and `reasons` are both empty. */
export interface Written {
  records: number
  missing: Missing[]
  /** Why the records that were read may not be all. */
  reasons: string[]
  /** What else the user should know. */
  notes: string[]
}

/** Records of one source, on their way to a file. */
export interface Dump {
  /** The base URL that the file names as its origin. */
  baseURL: string
  label: Label
  batches: AsyncIterable<Batch>
  /** Whether deleted records are to be written. */
  includesDeleted: boolean
  /** Fills as the batches are read. */
  tally: Written
  crosswalks: CrosswalkTable
}

/** Turns a dump into the bytes of a file, piece by piece. */
export type Writer = (dump: Dump) => AsyncIterable<Buffer>

/** There are no records to write, and the user can do something about it. */
export class NothingToWrite extends Error {}
