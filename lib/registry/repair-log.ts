import type { Logger } from 'pino'
import { currentTime, toDatestamp } from '../oai/dates.ts'
import { messageOf } from '../oai/errors.ts'
import { fingerprint } from '../oai/identifier-set.ts'
import type { OaiRecord, Repair, SetAside } from '../oai/model.ts'
import { newRepair } from '../oai/repairs.ts'
import { type Store, type Transaction, table } from '../store/model.ts'
import { CountedRepairs } from './counted-repairs.ts'

const EXAMPLES = 5
const KEPT_BYTES = 32_768
const FLUSH_AFTER = 500
const LOGGED_PER_MINUTE = 5

export interface RepairExample extends Omit<Repair, 'code' | 'count'> {
  identifier?: string | undefined
  at: string
  /** The record as its source sent it, in base64. */
  bytes?: string | undefined
}

export interface RepairTally {
  code: string
  /** How many different records have had this fault. Outside records, how many different texts. */
  count: number
  examples: RepairExample[]
}

/** By source and code. */
export const REPAIR_TALLIES = table<RepairTally>('repairs')

export const keptBytes = (original: Buffer | undefined): string | undefined =>
  original?.toString('base64', 0, KEPT_BYTES)

/** What a fault is counted by: the record's identifier, else the record's bytes, else the faulty text. */
const subjectOf = ({ identifier, bytes, element, original }: Omit<RepairExample, 'at' | 'mended'>) =>
  fingerprint(identifier ?? bytes ?? `<${element}>${original}`)

/** The occurrences of one repair code that are not yet stored. */
interface Pending {
  subjects: Set<number>
  examples: RepairExample[]
}

/** Logs repairs, and stores a count and a few examples of each. A record that is read again is not counted again. */
export class RepairLog {
  readonly #store: Store
  readonly #log: Logger
  readonly #pending = new Map<string, Map<string, Pending>>()
  readonly #counted = new CountedRepairs()
  #logged = { minute: 0, counts: new Map<string, number>() }
  #timer: NodeJS.Timeout | undefined

  constructor(store: Store, log: Logger) {
    this.#store = store
    this.#log = log
  }

  repaired(source: string, { identifier, damage }: Pick<OaiRecord, 'identifier' | 'damage'>): void {
    if (damage) this.note(source, damage.repairs, identifier, damage.original)
  }

  /** Always logs a warning, so that the operator can find every record that was left out. */
  setAside(source: string, { identifier, reason, original }: SetAside): void {
    this.#log.warn({ source, identifier, reason }, 'record set aside')
    this.#tally(source, newRepair('set-aside', reason), identifier, original)
  }

  note(source: string, repairs: readonly Repair[], identifier?: string, bytes?: Buffer): void {
    for (const repair of repairs) {
      const { code, element, original } = repair
      this.#log[this.#isAmongFirst(`${source} ${code}`) ? 'info' : 'debug'](
        { source, identifier, code, element, original },
        'repair',
      )
      this.#tally(source, repair, identifier, bytes)
    }
  }

  /** Adds what has been noted about a source to a transaction. */
  async writeInto(transaction: Transaction, source: string): Promise<void> {
    const pending = this.#pending.get(source)
    this.#pending.delete(source)
    for (const [code, { subjects, examples }] of pending ?? []) {
      const stored = (await transaction.get(REPAIR_TALLIES, [source, code])) ?? { code, count: 0, examples: [] }
      // Release 1.0 stored no fingerprints. Its examples are the only records known to be in its count.
      const shown = new Set(stored.examples.map(subjectOf))
      const added = await this.#counted.add(transaction, [source, code], subjects)
      const older = stored.examples.filter((old) => !examples.some(({ identifier }) => identifier === old.identifier))
      transaction.put(REPAIR_TALLIES, [source, code], {
        code,
        count: stored.count + added.filter((subject) => !shown.has(subject)).length,
        examples: [...examples, ...older].slice(0, EXAMPLES),
      })
    }
  }

  async flush(): Promise<void> {
    clearTimeout(this.#timer)
    this.#timer = undefined
    if (this.#pending.size === 0) return
    await this.#store
      .write(async (transaction) => {
        for (const source of [...this.#pending.keys()]) await this.writeInto(transaction, source)
      })
      .catch((error) => this.#log.error({ cause: messageOf(error) }, 'repairs could not be stored'))
  }

  #tally(
    source: string,
    { code, element, original, mended }: Repair,
    identifier: string | undefined,
    bytes: Buffer | undefined,
  ): void {
    const byCode = this.#pending.get(source) ?? new Map<string, Pending>()
    const tally: Pending = byCode.get(code) ?? { subjects: new Set(), examples: [] }
    this.#pending.set(source, byCode.set(code, tally))
    tally.subjects.add(subjectOf({ identifier, element, original, bytes: identifier ? undefined : keptBytes(bytes) }))
    if (tally.examples.length < EXAMPLES && !tally.examples.some((example) => example.identifier === identifier)) {
      tally.examples.push({
        identifier,
        element,
        original,
        mended,
        at: toDatestamp(currentTime()),
        bytes: keptBytes(bytes),
      })
    }
    this.#timer ??= setTimeout(() => this.flush(), FLUSH_AFTER).unref()
  }

  /** A fault in every record would flood the log, so only the first few of each minute are logged as info. */
  #isAmongFirst(kind: string): boolean {
    const minute = Math.floor(Date.now() / 60_000)
    if (this.#logged.minute !== minute) this.#logged = { minute, counts: new Map() }
    const count = (this.#logged.counts.get(kind) ?? 0) + 1
    this.#logged.counts.set(kind, count)
    return count <= LOGGED_PER_MINUTE
  }
}
