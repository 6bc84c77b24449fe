import { setTimeout as sleep } from 'node:timers/promises'
import pLimit from 'p-limit'
import type { Logger } from 'pino'
import { currentTime } from '../oai/dates.ts'
import { messageOf } from '../oai/errors.ts'
import type { Store, Writer } from '../store/model.ts'
import type { ListPage } from '../store/store.ts'
import { catchUp } from './catch-up.ts'
import { DamagedIndexError, type Follower, type FollowerContext } from './follower.ts'
import { givingWay } from './give-way.ts'
import { cursorsOf, type IndexStatus, PROGRESS, statusIn } from './progress.ts'

/** Unless the index is used sooner. So a relay that runs only for a moment never loads an engine. */
const FIRST_LOOK_AFTER = 15_000
const LOOK_EVERY = 2000
const LONGEST_RETRY_DELAY = 300_000
const LEASE_RETRY_DELAY = 200
/** How long a read waits for an update before it makes do with the index as it is. */
const LONGEST_WAIT = 3000
const READ_ATTEMPTS = 4

/** Runs one follower: on demand, and in the background while the relay serves. */
export class FollowerRunner {
  readonly name: string
  readonly #follower: Follower
  readonly #store: Store
  readonly #log: Pick<Logger, 'warn' | 'error'>
  readonly #oneAtATime = pLimit(1)
  readonly #closing = new AbortController()
  #background: Promise<void> | undefined
  /** The store's note says nothing of an index that was lost, so the index itself is asked once. */
  #isVerified = false
  #awaitedUpdates = 0
  #firstUpdate: Promise<void> | undefined
  #repair: Promise<void> | undefined

  constructor(name: string, follower: Follower, { store, log }: { store: Store; log: Pick<Logger, 'warn' | 'error'> }) {
    this.name = name
    this.#follower = follower
    this.#store = store
    this.#log = log
  }

  async status(): Promise<IndexStatus> {
    // A local store has this machine's clock, and asking it for the time would make it write as it closes.
    const now = this.#store.isShared ? await this.#store.now() : currentTime()
    const known = { now, isVerified: this.#isVerified }
    return this.#store.read((snapshot) => statusIn(snapshot, this.name, this.#follower, known))
  }

  /** Returns how many changes the index took. */
  update({ rebuild = false, signal }: { rebuild?: boolean | undefined; signal?: AbortSignal } = {}): Promise<number> {
    return this.#inTurn((context) => this.#catchUp(context, rebuild), signal)
  }

  /** Deletes the data of an index that is turned off. Returns whether there was any. */
  async remove(signal: AbortSignal): Promise<boolean> {
    if (!(await this.#store.get(PROGRESS, [this.name]))) return false
    return this.#inTurn(async (context) => {
      // The note goes last, so that an interrupted removal is finished next time. Until then it fits no index.
      const unusable = { build: '', batches: 0, cursors: {}, version: '' }
      await context.writer.write((transaction) => transaction.put(PROGRESS, [this.name], unusable))
      await (this.#follower.remove?.(context) ?? this.#follower.clear(context))
      await context.writer.write((transaction) => transaction.delete(PROGRESS, [this.name]))
      return true
    }, signal)
  }

  /** The first changes in a collection that the index has not taken, without their payloads. */
  pendingChanges(collection: string, limit: number): Promise<ListPage> {
    return this.#store.read(async (snapshot) => {
      const after = cursorsOf(await snapshot.get(PROGRESS, [this.name]), this.#follower)[collection]
      return snapshot.list({ collection, after, limit, withBodies: false })
    })
  }

  /**
   * Reads from the index. The first read gives it a moment to catch up. If `work` finds it damaged, a rebuild starts,
   * and `work` is tried again after a moment.
   */
  async read<Result>(work: () => Promise<Result>): Promise<Result> {
    this.#firstUpdate ??= this.#updateForAMoment(false)
    await this.#firstUpdate
    for (let attempt = 1; ; attempt++) {
      try {
        return await work()
      } catch (error) {
        if (!(error instanceof DamagedIndexError) || attempt === READ_ATTEMPTS) throw error
        // An update that is under way may be a rebuild already.
        if (this.#oneAtATime.activeCount === 0) this.#repair = this.#rebuildAfter(error)
        await Promise.all([this.#repair, sleep(LEASE_RETRY_DELAY)])
      }
    }
  }

  get isFollowing(): boolean {
    return this.#background !== undefined
  }

  start(firstLookAfter = FIRST_LOOK_AFTER): void {
    this.#background ??= this.#follow(performance.now() + firstLookAfter)
  }

  /** The batch that is being written is finished first. */
  async close(): Promise<void> {
    this.#closing.abort()
    await this.#background
    await this.#oneAtATime(() => this.#follower.close?.())
  }

  /** For work that someone waits for. If another process is at work on the index, it waits for its turn. */
  async #inTurn<Result>(work: (context: FollowerContext) => Promise<Result>, signal?: AbortSignal): Promise<Result> {
    const stop = signal ? AbortSignal.any([signal, this.#closing.signal]) : this.#closing.signal
    this.#awaitedUpdates++
    try {
      for (; ; await sleep(LEASE_RETRY_DELAY, undefined, { signal: stop })) {
        const result = await this.#withLease(work, stop)
        if (result !== undefined) return result
      }
    } finally {
      this.#awaitedUpdates--
    }
  }

  /** Nothing, if another process has the lease. */
  #withLease<Result>(work: (context: FollowerContext) => Promise<Result>, signal: AbortSignal) {
    return this.#oneAtATime(async () => {
      signal.throwIfAborted()
      const lease = await this.#store.lease(`follower:${this.name}`)
      return lease && work(this.#contextOf(lease, signal)).finally(() => lease.release())
    })
  }

  async #catchUp(context: FollowerContext, rebuild: boolean): Promise<number> {
    const run = (afresh: boolean) => catchUp(this.#store, this.name, this.#follower, { ...context, rebuild: afresh })
    try {
      return await run(rebuild)
    } catch (error) {
      if (!(error instanceof DamagedIndexError)) throw error
      this.#reportDamage(error)
      return await run(true)
    } finally {
      this.#isVerified = true
    }
  }

  #updateUnlessTaken(rebuild: boolean): Promise<number | undefined> {
    return this.#withLease((context) => this.#catchUp(context, rebuild), this.#closing.signal)
  }

  #contextOf(writer: Writer, signal: AbortSignal): FollowerContext {
    const isBackground = () => this.#awaitedUpdates === 0
    const pauseIfBusy = givingWay()
    async function giveWay() {
      if (isBackground() && !signal.aborted) await pauseIfBusy()
      signal.throwIfAborted()
    }
    return { writer, signal, isBackground, giveWay }
  }

  #rebuildAfter(damage: DamagedIndexError): Promise<void> {
    this.#reportDamage(damage)
    return this.#updateForAMoment(true)
  }

  /** The update goes on when the moment is over. Its failure is only logged. */
  async #updateForAMoment(rebuild: boolean): Promise<void> {
    const update = this.#updateUnlessTaken(rebuild).catch((error) => this.#reportFailure(error))
    await Promise.race([update, sleep(LONGEST_WAIT, undefined, { ref: false })])
  }

  #reportDamage({ message }: DamagedIndexError): void {
    this.#log.warn({ index: this.name, cause: message }, 'index is lost or damaged; rebuilding it')
  }

  #reportFailure(error: unknown): void {
    if (this.#closing.signal.aborted) return
    this.#log.error({ index: this.name, cause: messageOf(error) }, 'index could not be updated')
  }

  async #hasWork(): Promise<boolean> {
    if (!this.#isVerified && (await this.#store.get(PROGRESS, [this.name]))) return true
    return (await this.status()).state !== 'current'
  }

  async #follow(firstLook: number): Promise<void> {
    const { signal } = this.#closing
    let delay = LOOK_EVERY
    while (!signal.aborted) {
      try {
        await sleep(delay, undefined, { signal, ref: false })
        const isDue = this.#isVerified || performance.now() >= firstLook
        if (isDue && (await this.#hasWork())) await this.#updateUnlessTaken(false)
        delay = LOOK_EVERY
      } catch (error) {
        this.#reportFailure(error)
        delay = Math.min(delay * 2, LONGEST_RETRY_DELAY)
      }
    }
  }
}
