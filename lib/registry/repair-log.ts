import type { Logger } from 'pino'
import { currentTime, toDatestamp } from '../oai/dates.ts'
import { messageOf } from '../oai/errors.ts'
import type { OaiRecord, Repair, SetAside } from '../oai/model.ts'
import { type Store, type Transaction, table } from '../store/model.ts'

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
  /** In how many records or replies it was met. */
  count: number
  examples: RepairExample[]
}

/** By source and code. */
export const REPAIR_TALLIES = table<RepairTally>('repairs')

export const keptBytes = (original: Buffer | undefined): string | undefined =>
  original?.toString('base64', 0, KEPT_BYTES)

/** Logs repairs, and keeps their counts and a few examples of each. */
export class RepairLog {
  readonly #store: Store
  readonly #log: Logger
  readonly #pending = new Map<string, Map<string, RepairTally>>()
  #logged = { minute: 0, counts: new Map<string, number>() }
  #timer: NodeJS.Timeout | undefined

  constructor(store: Store, log: Logger) {
    this.#store = store
    this.#log = log
  }

  repaired(source: string, { identifier, damage }: Pick<OaiRecord, 'identifier' | 'damage'>): void {
    if (damage) this.note(source, damage.repairs, identifier, damage.original)
  }

  /** Each one is logged: a harvester must be able to learn what it did not get. */
  setAside(source: string, { identifier, reason, original }: SetAside): void {
    this.#log.warn({ source, identifier, reason }, 'record set aside')
    this.#tally(source, { code: 'set-aside', original: reason, mended: '', count: 1 }, identifier, original)
  }

  note(source: string, repairs: readonly Repair[], identifier?: string, bytes?: Buffer): void {
    for (const repair of repairs) {
      const { code, element, original } = repair
      this.#log[this.#isNews(`${source} ${code}`) ? 'info' : 'debug'](
        { source, identifier, code, element, original },
        'repair',
      )
      this.#tally(source, repair, identifier, bytes)
    }
  }

  async writeInto(transaction: Transaction, source: string): Promise<void> {
    const tallies = this.#pending.get(source)
    this.#pending.delete(source)
    for (const { code, count, examples } of tallies?.values() ?? []) {
      const known = await transaction.get(REPAIR_TALLIES, [source, code])
      const older =
        known?.examples.filter((old) => !examples.some(({ identifier }) => identifier === old.identifier)) ?? []
      transaction.put(REPAIR_TALLIES, [source, code], {
        code,
        count: count + (known?.count ?? 0),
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
    const tallies = this.#pending.get(source) ?? new Map<string, RepairTally>()
    const tally = tallies.get(code) ?? { code, count: 0, examples: [] }
    this.#pending.set(source, tallies.set(code, tally))
    tally.count++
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

  /** A fault in every record would drown the log, so beyond the first few each minute they go to the debug level. */
  #isNews(kind: string): boolean {
    const minute = Math.floor(Date.now() / 60_000)
    if (this.#logged.minute !== minute) this.#logged = { minute, counts: new Map() }
    const count = (this.#logged.counts.get(kind) ?? 0) + 1
    this.#logged.counts.set(kind, count)
    return count <= LOGGED_PER_MINUTE
  }
}
