import { type Transaction, table } from '../store/model.ts'

export interface WantedCopies {
  identifier: string
  /** Why the last attempt failed. Empty before the first. */
  reason: string
  attempts: number
  /** The URLs that robots.txt forbade, if nothing else went wrong. */
  refused?: string[] | undefined
  /** Fetch even what the server says is unchanged. */
  isForced?: boolean | undefined
}

/** By source and identifier: records whose files are still to be fetched. */
export const WANTED = table<WantedCopies>('wanted')

/** Has the next harvest fetch a record's files. Earlier failures no longer count. */
export const wantCopies = (transaction: Transaction, source: string, identifier: string): void =>
  transaction.put(WANTED, [source, identifier], { identifier, reason: '', attempts: 0 })
