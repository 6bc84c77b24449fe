import { numberKey } from '../ingest/history.ts'
import { currentTime, toDatestamp } from '../oai/dates.ts'
import { fingerprint, IdentifierSet } from '../oai/identifier-set.ts'
import type { Transaction } from '../store/model.ts'
import { type Counts, type Missing, RUNS, type Run } from './state.ts'

export const MOST_NAMED = 100
const KEPT_RUNS = 100

/** Collects what a run has to say at its end. */
export class Report {
  readonly started = toDatestamp(currentTime())
  /** Why the run is not complete. */
  readonly reasons: string[] = []
  readonly proof: string[] = []
  readonly notes: string[] = []
  readonly named: Missing[] = []
  readonly #known = new IdentifierSet()

  /** Returns whether this is new: a record that is missing in several formats for one reason is named once. */
  name({ identifier, reason }: Missing): boolean {
    const isNew = this.#known.add(fingerprint(`${identifier} ${reason}`))
    if (isNew && this.named.length < MOST_NAMED) this.named.push({ identifier, reason })
    return isNew
  }

  /** Returns whether the note was added. A repeat is not, nor one past the limit. */
  note(text: string): boolean {
    const isNew = this.notes.length < MOST_NAMED && !this.notes.includes(text)
    if (isNew) this.notes.push(text)
    return isNew
  }

  toRun(counts: Counts, fields: Pick<Run, 'source' | 'number' | 'kind' | 'records'>): Run {
    const { fetched, changed, deleted, repaired, missing } = counts
    const { started, reasons, proof, notes, named } = this
    const status = reasons.length === 0 ? 'complete' : 'partial'
    const totals = { fetched, new: counts.new, changed, deleted, repaired, missing }
    return { ...totals, ...fields, status, reasons, proof, notes, named, started, ended: toDatestamp(currentTime()) }
  }
}

export const noCounts = (): Counts => ({ fetched: 0, new: 0, changed: 0, deleted: 0, repaired: 0, missing: 0 })

/** Adds a run to the source's last hundred. */
export async function storeRun(transaction: Transaction, run: Run): Promise<void> {
  const earlier = await transaction.scan(RUNS, [run.source], { reverse: true })
  for (const { path } of earlier.slice(KEPT_RUNS - 1)) transaction.delete(RUNS, path)
  transaction.put(RUNS, [run.source, numberKey(run.number ?? 0)], run)
}
