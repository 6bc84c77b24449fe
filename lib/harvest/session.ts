import type { IngestPlan } from '../ingest/plan.ts'
import { RecordWriter } from '../ingest/record-writer.ts'
import type { Identity } from '../oai/model.ts'
import type { HarvestConnection } from '../registry/connections.ts'
import type { Lease, Transaction } from '../store/model.ts'
import type { HarvestDeps } from './dependencies.ts'
import type { LoopDetector } from './loop-detector.ts'
import { type Missing, type Progress, RUNNING, type SourceState, STATES } from './state.ts'

const MOST_NAMED = 100

export interface HarvestOptions {
  /** Make a full pass that finds what datestamps hide. */
  audit?: boolean | undefined
  /** Audit, and apply its deletions however many they are. */
  confirmDeletions?: boolean | undefined
  onProgress?: ((progress: Progress) => void) | undefined
  signal?: AbortSignal | undefined
}

/** What a run has to say at its end. */
export class Report {
  readonly reasons: string[] = []
  readonly notes: string[] = []
  readonly named: Missing[] = []

  name({ identifier, reason }: Missing): void {
    if (this.named.length < MOST_NAMED) this.named.push({ identifier, reason })
  }

  note(text: string): void {
    if (this.notes.length < MOST_NAMED && !this.notes.includes(text)) this.notes.push(text)
  }
}

/** The right to change one source's records, and the plan to file them by. */
export interface Filing {
  deps: HarvestDeps
  lease: Lease
  plan: IngestPlan
  report: Report
  signal: AbortSignal
}

/** One harvest of one source. */
export interface Session extends Filing, HarvestConnection {
  options: HarvestOptions
  state: SourceState
  progress: Progress
  identity: Identity | undefined
  /** The setSpecs that the source lists. */
  sets: string[]
  /** Whether ListSets has ended in this run. If not, the sets are those from before. */
  hasAllSets: boolean
  echoes: LoopDetector
}

/** Changes records. What follows from them commits in the same batch. */
export function file<Result>(
  { deps, lease, plan, report }: Filing,
  work: (writer: RecordWriter, transaction: Transaction) => Promise<Result>,
) {
  return lease.write(async (transaction) => {
    const members = await deps.registry.all(transaction)
    if (!members.has(plan.source.id)) throw new Error('the source has been removed')
    const writer = new RecordWriter(transaction, plan, { collisions: deps.config.collisions, sources: members })
    const result = await work(writer, transaction)
    for (const { identifier, reason } of await writer.settle()) {
      deps.repairLog.setAside(plan.source.id, { identifier, reason })
      report.note(`${identifier}: ${reason}`)
    }
    await deps.repairLog.writeInto(transaction, plan.source.id)
    return result
  })
}

/** As `file`, with the state and progress of the harvest in that batch too. */
export async function commit<Result>(
  session: Session,
  work: (writer: RecordWriter, transaction: Transaction) => Promise<Result>,
) {
  const result = await file(session, async (writer, transaction) => {
    const done = await work(writer, transaction)
    transaction.put(STATES, [session.plan.source.id], session.state)
    transaction.put(RUNNING, [session.plan.source.id], session.progress)
    return done
  })
  session.options.onProgress?.({ ...session.progress })
  return result
}
