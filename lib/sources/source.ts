import type { Repair, Repository } from '../oai/model.ts'

/** A repository that the relay reads. Its pages come as the source gives them: they may be empty, or go in circles. */
export interface Source extends Repository {
  /**
   * For a file, a value that changes whenever its content does. Files and folders report no deletions, so every
   * harvest of one is an audit; an unchanged version spares that.
   */
  version?(): Promise<string>
  /** What the operator should know and that costs no record, such as columns that are not used. */
  notes?(): Promise<string[]>
}

/** Is called for repairs outside the records, such as those of the envelope. */
export type RepairListener = (repairs: Repair[]) => void
