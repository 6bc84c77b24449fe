import { setImmediate } from 'node:timers/promises'
import pLimit from 'p-limit'
import type { Committer, Engine } from '../engine.ts'
import type { Transaction, WriteHints, Writer } from '../store.ts'
import { readCounters } from './counters.ts'
import { decodeItem } from './items.ts'
import { keys } from './keys.ts'
import { prefetch, ReadLog, readerWith } from './prefetch.ts'
import { type PackReservation, stageBodies } from './staging.ts'
import { LayoutTransaction } from './transaction.ts'
import { checkedReader } from './values.ts'

type TransactionWork<Info, Result> = (transaction: Transaction<Info>) => Promise<Result> | Result

/** Runs transactions, for the store itself or for one lease. */
export class LayoutWriter<Info> implements Writer<Info> {
  readonly #engine: Engine
  readonly #committer: Committer
  readonly #reservation: PackReservation
  /** Preparing takes time, and must not change the order of transactions. */
  readonly #oneAtATime = pLimit(1)
  #previousReads = new ReadLog()

  constructor(engine: Engine, committer: Committer, reservation: PackReservation) {
    this.#engine = engine
    this.#committer = committer
    this.#reservation = reservation
  }

  readonly write = <Result>(work: TransactionWork<Info, Result>, hints?: WriteHints<Info>): Promise<Result> =>
    this.#engine.isShared ? this.#oneAtATime(() => this.#writeShared(work, hints)) : this.#writeLocal(work)

  /** Runs `action` once the transactions that have been started have reached the engine. */
  afterWrites(action: () => Promise<void>): Promise<void> {
    return this.#oneAtATime(action)
  }

  async #writeLocal<Result>(work: TransactionWork<Info, Result>): Promise<Result> {
    let result: Result | undefined
    await this.#committer.commit(async (unchecked, time) => {
      const reader = checkedReader(unchecked)
      const transaction = new LayoutTransaction<Info>(reader, await readCounters(reader), time)
      result = await work(transaction)
      // Each of these steps takes milliseconds for a page of records, so waiting requests get a turn between them.
      await setImmediate()
      return setImmediate(await transaction.finish())
    })
    return result as Result
  }

  /** Other processes wait for the lock, so all that the hints allow is done before it. */
  async #writeShared<Result>(work: TransactionWork<Info, Result>, hints?: WriteHints<Info>): Promise<Result> {
    const { prefetched, staged } = hints ? await this.#prepare(hints) : {}
    const reads = new ReadLog()
    let result: Result | undefined
    await this.#committer.commit(
      async (unchecked, time) => {
        const stored = checkedReader(unchecked)
        const counters = await readCounters(stored)
        const reader = prefetched?.commits === counters.commits ? readerWith(prefetched, stored) : stored
        const transaction = new LayoutTransaction<Info>(reads.recording(reader), counters, time, staged?.unclaimed)
        result = await work(transaction)
        return transaction.finish()
      },
      { stagedBulk: staged?.values, firstKey: keys.counters },
    )
    if (hints) this.#previousReads = reads
    return result as Result
  }

  async #prepare({ items, bodies }: WriteHints<Info>) {
    const prefetched = await this.#engine.snapshot((snapshot) =>
      prefetch(checkedReader(snapshot), items.map(keys.item), this.#previousReads),
    )
    const entriesOf = (item: string) => decodeItem<Info>(item, prefetched.values.get(keys.item(item)))
    return { prefetched, staged: bodies && (await stageBodies(bodies(entriesOf), this.#reservation)) }
  }
}
