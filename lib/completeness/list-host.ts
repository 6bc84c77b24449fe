import type { OaiError, SourceError } from '../oai/errors.ts'
import type { IdentifierSet } from '../oai/identifier-set.ts'
import type { Header, Page } from '../oai/model.ts'
import type { ListAttempt, ListVerb, Range } from './evidence.ts'
import type { IdentifierListener } from './pages.ts'
import type { RecoveryOptions } from './planner.ts'

/** What is known of a record that one attempt listed and another did not. The datestamp may be empty. */
export type UnlistedRecord = Pick<Header, 'identifier' | 'datestamp' | 'sets'>

/** Adds a page to the evidence. */
export type NotePage = (listener?: IdentifierListener) => Promise<void>

/** Where a `ListReader` gets its pages, and what becomes of them. */
export interface ListHost {
  /** `isRecovery`: the request may well fail, so few retries will do. */
  fetch(request: {
    verb: ListVerb
    range: Range
    token?: string | undefined
    isRecovery: boolean
  }): Promise<Page<Header>>
  /**
   * Stores a page. It must await `note` once, in the same transaction that saves the evidence. Another page may follow
   * as soon as it returns.
   */
  accept(page: Page<Header>, attempt: ListAttempt, range: Range, note: NotePage): Promise<void>
  /** A number that grows whenever `accept` asks the source for another list. */
  interruptions?(): number
  /** Hears of a failed attempt. It may throw, to stop reading a source that is down. */
  failed?(error: OaiError | SourceError, attempt: ListAttempt): Promise<void>
  /** The identifiers that these attempts have listed. */
  identifiersOf(attempts: readonly ListAttempt[]): Promise<IdentifierSet>
  /** The records whose fingerprints pass a test. */
  recordsWhere(test: (print: number) => boolean): AsyncIterable<UnlistedRecord> | Iterable<UnlistedRecord>
  /** A record's header now, `gone` if that is certain, and undefined if the source cannot say. */
  lookUp(identifier: string): Promise<Header | 'gone' | undefined>
  /** Whether the source lists any of the records that it had before. */
  listsKnownRecords(): Promise<boolean>
  /** How many lists may be read at once now, and at most. */
  width(): number
  connections: number
  options(): RecoveryOptions
}
