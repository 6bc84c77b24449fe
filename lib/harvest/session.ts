import type { CommitOptions, CommitWork, SourceWriter } from '../ingest/source-writer.ts'
import type { Identity } from '../oai/model.ts'
import type { HarvestConnection } from '../registry/connections.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import type { RepairLog } from '../registry/repair-log.ts'
import type { Store } from '../store/model.ts'
import type { LoopDetector } from './loop-detector.ts'
import type { Report } from './report.ts'
import { type Progress, RUNNING, type SourceState, STATES } from './state.ts'

export interface HarvestOptions {
  /** Read the whole source, to find changes that its datestamps do not show. */
  audit?: boolean | undefined
  /** Audit, and apply its deletions however many they are. */
  confirmDeletions?: boolean | undefined
  /** Harvest only this range of the source's datestamps. Every harvest of the source must give the same range. */
  from?: string | undefined
  until?: string | undefined
  onProgress?: ((progress: Progress) => void) | undefined
  /** Hears of a fault that the user can mend, and should not first learn of at the end of the run. */
  onFault?: ((text: string) => void) | undefined
  signal?: AbortSignal | undefined
}

/** One harvest of one source. */
export interface Session {
  store: Store
  repairLog: RepairLog
  source: RegisteredSource
  connection: HarvestConnection
  writer: SourceWriter
  options: HarvestOptions
  signal: AbortSignal
  /** The number of the run. */
  run: number
  report: Report
  /** Adds a note to the report, and tells the user and the log at once. */
  announce(text: string): void
  state: SourceState
  progress: Progress
  identity: Identity | undefined
  /** The setSpecs that the source lists. */
  sets: string[]
  /** Whether ListSets has ended in this run. If not, the sets are those from before. */
  hasAllSets: boolean
  loops: LoopDetector
  /** A control request in this run has shown that the source lists records. */
  isKnownToList?: boolean
  /** This run has tested whether headers name all their sets. */
  hasTestedSets?: boolean
  hasRetestedQuirks?: boolean
  /** This run has started a pass. One that it has resumed does not count. */
  hasStartedPass?: boolean
}

export interface SessionCommit extends Pick<CommitOptions, 'page'> {
  /** The source's time from which these changes can be listed again, for undo. Null if only an audit finds them. */
  since: string | null
}

/** Changes records, and saves the state and progress of the harvest in the same transaction. */
export async function commit<Result>(session: Session, { page, since }: SessionCommit, work: CommitWork<Result>) {
  const { id } = session.source
  const result = await session.writer.commit(
    async (writer, transaction) => {
      const done = await work(writer, transaction)
      transaction.put(STATES, [id], session.state)
      transaction.put(RUNNING, [id], session.progress)
      return done
    },
    { page, run: { number: session.run, since } },
  )
  session.options.onProgress?.({ ...session.progress })
  return result
}
