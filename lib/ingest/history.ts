import { type Entry, type Transaction, table } from '../store/model.ts'

const MOST_VERSIONS = 5

/** A version of a record that a later one has replaced. */
export interface EarlierVersion extends Pick<Entry, 'sets' | 'deleted' | 'body' | 'info' | 'stamp'> {
  /** The number of the run that replaced it. */
  replacedBy: number
}

export interface RecordHistory {
  identifier: string
  /** Newest first. */
  versions: EarlierVersion[]
  /** The last run whose replaced version was not kept. Undoing that run cannot restore this record. */
  incompleteAt?: number | undefined
}

export const CHANGE_KINDS = ['new', 'changed', 'deleted'] as const
export type ChangeKind = (typeof CHANGE_KINDS)[number]

/** What one run has changed. A record counts once for each format. */
export interface RunChanges extends Record<ChangeKind, number> {
  run: number
  /** When it last changed something, in seconds since 1970. */
  at: number
  /** How many documents of CHANGED_RECORDS belong to it. */
  chunks: number
  /** The source's time from which its changes can be listed again. Null if only an audit finds them all. */
  since: string | null
  /** For an undo: the first of the runs that it took back. It took back all from there to itself. */
  undoes?: number | undefined
  /** Some of its versions have been dropped, so it can no longer be undone. */
  isExpiring?: boolean | undefined
}

export interface ChangedRecords extends Record<ChangeKind, string[]> {
  prefix: string
}

/** By source, prefix and identifier. */
export const HISTORY = table<RecordHistory>('history')
/** By source and run. */
export const RUN_CHANGES = table<RunChanges>('run-changes')
/** By source, run and number: the identifiers that one commit changed. */
export const CHANGED_RECORDS = table<ChangedRecords>('changed-records')

/** A number as a key that sorts as numbers do. */
export const numberKey = (number: number): string => String(number).padStart(10, '0')

/** The run that a commit belongs to. */
export interface RunContext extends Pick<RunChanges, 'since' | 'undoes'> {
  number: number
}

export function noChanges({ number, since, undoes }: RunContext): RunChanges {
  return { run: number, at: 0, chunks: 0, new: 0, changed: 0, deleted: 0, since, undoes }
}

/** Keeps the versions that one transaction replaces, and the list of what it changed. */
export class HistoryWriter {
  readonly #source: string
  readonly #run: RunContext | undefined
  readonly #isKept: boolean
  readonly #changed = new Map<string, ChangedRecords>()
  readonly #replaced: { prefix: string; held: Entry }[] = []

  constructor(source: string, run: RunContext | undefined, isKept: boolean) {
    this.#source = source
    this.#run = run
    this.#isKept = isKept
  }

  get run(): number | undefined {
    return this.#run?.number
  }

  /** Returns whether the history has taken over the body of the replaced entry. */
  noteChange(prefix: string, identifier: string, change: ChangeKind, held: Entry | undefined): boolean {
    if (!this.#isKept || !this.#run) return false
    let changed = this.#changed.get(prefix)
    if (!changed) {
      changed = { prefix, new: [], changed: [], deleted: [] }
      this.#changed.set(prefix, changed)
    }
    // A run that changes a record twice has made one version.
    if (held?.info?.run === this.#run.number) return false
    changed[change].push(identifier)
    if (held) this.#replaced.push({ prefix, held })
    return held !== undefined && !held.info?.isDamaged
  }

  /** Call after the last change. */
  async writeInto(transaction: Transaction): Promise<void> {
    if (!this.#run || this.#changed.size === 0) return
    await Promise.all([this.#writeVersions(transaction, this.#run), this.#writeChanges(transaction, this.#run)])
  }

  async #writeVersions(transaction: Transaction, { number }: RunContext): Promise<void> {
    if (this.#replaced.length === 0) return
    const paths = this.#replaced.map(({ prefix, held }) => [this.#source, prefix, held.identifier])
    const known = await transaction.getAll(HISTORY, paths)
    for (const [index, { held }] of this.#replaced.entries()) {
      const { identifier, sets, deleted, body, info, stamp } = held
      const history = known[index] ?? { identifier, versions: [] }
      if (info?.isDamaged) history.incompleteAt = number
      else history.versions.unshift({ sets, deleted, body, info, stamp, replacedBy: number })
      for (const dropped of history.versions.splice(MOST_VERSIONS)) {
        if (dropped.body) transaction.discard(dropped.body)
        history.incompleteAt = Math.max(history.incompleteAt ?? 0, dropped.replacedBy)
      }
      transaction.put(HISTORY, paths[index] ?? [], history)
    }
  }

  async #writeChanges(transaction: Transaction, run: RunContext): Promise<void> {
    const path = [this.#source, numberKey(run.number)]
    const totals = (await transaction.get(RUN_CHANGES, path)) ?? noChanges(run)
    for (const changed of this.#changed.values()) {
      transaction.put(CHANGED_RECORDS, [...path, numberKey(totals.chunks++)], changed)
      for (const kind of CHANGE_KINDS) totals[kind] += changed[kind].length
    }
    transaction.put(RUN_CHANGES, path, {
      ...totals,
      at: transaction.stamp,
      since: earlierSince(totals.since, run.since),
    })
  }
}

export const earlierSince = (a: string | null, b: string | null): string | null =>
  a === null || b === null ? null : a < b ? a : b
