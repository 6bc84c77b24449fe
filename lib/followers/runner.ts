import { setTimeout as sleep } from 'node:timers/promises'
import pLimit from 'p-limit'
import type { Logger } from 'pino'
import { messageOf } from '../oai/errors.ts'
import type { Store } from '../store/model.ts'
import { catchUp } from './catch-up.ts'
import type { Follower } from './follower.ts'
import { type IndexStatus, PROGRESS, statusIn } from './progress.ts'

/** Also the wait before the first look, so a relay that runs only for a moment never loads an engine. */
const LOOK_EVERY = 2000
const LONGEST_RETRY_DELAY = 300_000
const LEASE_RETRY_DELAY = 200

/** Runs one follower: on demand, and in the background while the relay serves. */
export class FollowerRunner {
  readonly name: string
  readonly #follower: Follower
  readonly #store: Store
  readonly #log: Pick<Logger, 'error'>
  readonly #oneAtATime = pLimit(1)
  readonly #closing = new AbortController()
  #background: Promise<void> | undefined
  /** The store's note says nothing of an index that was lost, so the index itself is asked once. */
  #isVerified = false

  constructor(name: string, follower: Follower, { store, log }: { store: Store; log: Pick<Logger, 'error'> }) {
    this.name = name
    this.#follower = follower
    this.#store = store
    this.#log = log
  }

  async status(): Promise<IndexStatus> {
    const now = await this.#store.now()
    return this.#store.read((snapshot) => statusIn(snapshot, this.name, this.#follower, now))
  }

  /** Returns how many changes the index took. If another process is at work on the index, it waits for its turn. */
  async update({ rebuild = false, signal }: { rebuild?: boolean | undefined; signal?: AbortSignal } = {}) {
    const stop = signal ? AbortSignal.any([signal, this.#closing.signal]) : this.#closing.signal
    for (; ; await sleep(LEASE_RETRY_DELAY, undefined, { signal: stop })) {
      const taken = await this.#tryUpdate(rebuild, stop)
      if (taken !== undefined) return taken
    }
  }

  /** Has the background check the index itself at its next look, since it may be lost or damaged. */
  verifySoon(): void {
    this.#isVerified = false
  }

  start(): void {
    this.#background ??= this.#follow()
  }

  /** The batch that is being written is finished first. */
  async close(): Promise<void> {
    this.#closing.abort()
    await this.#background
    await this.#oneAtATime(() => this.#follower.close?.())
  }

  /** Nothing, if another process has the lease. */
  #tryUpdate(rebuild: boolean, signal: AbortSignal): Promise<number | undefined> {
    return this.#oneAtATime(async () => {
      signal.throwIfAborted()
      const lease = await this.#store.lease(`follower:${this.name}`)
      if (!lease) return undefined
      try {
        this.#isVerified = true
        return await catchUp(this.#store, this.name, this.#follower, { writer: lease, signal, rebuild })
      } finally {
        await lease.release()
      }
    })
  }

  async #hasWork(): Promise<boolean> {
    if (!this.#isVerified && (await this.#store.get(PROGRESS, [this.name]))) return true
    return (await this.status()).state !== 'current'
  }

  async #follow(): Promise<void> {
    const { signal } = this.#closing
    let delay = LOOK_EVERY
    while (!signal.aborted) {
      try {
        await sleep(delay, undefined, { signal, ref: false })
        if (await this.#hasWork()) await this.#tryUpdate(false, signal)
        delay = LOOK_EVERY
      } catch (error) {
        if (signal.aborted) return
        this.#log.error({ index: this.name, cause: messageOf(error) }, 'index could not be updated')
        delay = Math.min(delay * 2, LONGEST_RETRY_DELAY)
      }
    }
  }
}
