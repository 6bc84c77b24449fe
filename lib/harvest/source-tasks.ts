import { setMaxListeners } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import pLimit from 'p-limit'
import { type Lease, type Store, table } from '../store/model.ts'

const LEASE_POLL = 200

/** By source: how often an urgent task has found its lease taken. A harvest in another process stops when it moves. */
export const STOP_REQUESTS = table<number>('stop-requests')

export interface TaskOptions {
  /** Whether to wait if another task, here or in another process, has the source. */
  waits: boolean
  /** Whether the tasks that have the source are stopped for it: all in this process, and a harvest in any other. */
  isUrgent?: boolean
  /** Whether it counts against the number of harvests at one time. */
  needsSlot?: boolean
  signal?: AbortSignal | undefined
}

/** Runs work on sources: a bounded number at a time, and each under its source's lease. */
export class SourceTasks {
  readonly #store: Store
  readonly #slots: ReturnType<typeof pLimit>
  readonly #tasks = new Map<Promise<unknown>, { source: string; controller: AbortController }>()
  #isStopped = false

  constructor(store: Store, slots: number) {
    this.#store = store
    this.#slots = pLimit(slots)
  }

  get hasFreeSlot(): boolean {
    return this.#slots.activeCount + this.#slots.pendingCount < this.#slots.concurrency
  }

  isBusyWith(source: string): boolean {
    return [...this.#tasks.values()].some((task) => task.source === source)
  }

  interrupt(source: string): void {
    for (const task of this.#tasks.values()) if (task.source === source) task.controller.abort()
  }

  /** Each task finishes the transaction that it is in. */
  async stop(): Promise<void> {
    this.#isStopped = true
    for (const { controller } of this.#tasks.values()) controller.abort()
    await Promise.allSettled(this.#tasks.keys())
  }

  /** Gives undefined if the task did not get the lease, or was interrupted. */
  run<Result>(
    source: string,
    { waits, isUrgent = false, needsSlot = true, signal: outer }: TaskOptions,
    work: (lease: Lease, signal: AbortSignal) => Promise<Result>,
  ): Promise<Result | undefined> {
    if (isUrgent) this.interrupt(source)
    const controller = new AbortController()
    const signal = outer ? AbortSignal.any([outer, controller.signal]) : controller.signal
    setMaxListeners(0, signal)
    if (this.#isStopped) controller.abort()
    const attempt = async () => {
      const lease = signal.aborted ? undefined : await this.#store.lease(`source ${source}`)
      try {
        return lease && { result: await work(lease, signal) }
      } catch (error) {
        if (error !== signal.reason) throw error
        return undefined
      } finally {
        await lease?.release()
      }
    }
    const task = (async () => {
      for (;;) {
        const done = await (needsSlot ? this.#slots(attempt) : attempt())
        if (done || !waits || signal.aborted) return done?.result
        if (isUrgent && this.#store.isShared) await this.#requestStop(source)
        await sleep(LEASE_POLL)
      }
    })().finally(() => this.#tasks.delete(task))
    this.#tasks.set(task, { source, controller })
    return task
  }

  #requestStop(source: string): Promise<void> {
    return this.#store.write(async (transaction) => {
      transaction.put(STOP_REQUESTS, [source], ((await transaction.get(STOP_REQUESTS, [source])) ?? 0) + 1)
    })
  }
}
