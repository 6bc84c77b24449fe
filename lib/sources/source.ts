import type { Header, ListQuery, OaiRecord, Page, Repair, Repository } from '../oai/model.ts'

/** A repository that the relay reads. Its pages come as the source gives them: they may be empty, or go in circles. */
export interface Source extends Repository {
  /**
   * For a file, a value that changes whenever its content does. Files and folders report no deletions, so every
   * harvest of one is an audit; an unchanged version spares that.
   */
  version?(): Promise<string>
  /** Like `listRecords`, but it may give a bare header for a record that the caller holds in its current state. */
  listChanges?(query: ListQuery, cursor: string | undefined, held: Held): Promise<Page<OaiRecord | UnchangedHeader>>
  /** What the operator should know and that costs no record, such as columns that are not used. */
  notes?(): Promise<string[]>
}

/** Is called for repairs outside the records, such as those of the envelope. */
export type RepairListener = (repairs: Repair[]) => void

/** What the caller of `listChanges` has: the records of an earlier `version`, apart from those that it `lacks`. */
export interface Held {
  version: string
  lacks(identifier: string): boolean
}

export interface UnchangedHeader extends Header {
  isUnchanged: true
}
