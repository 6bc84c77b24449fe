import { setMaxListeners } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import pLimit from 'p-limit'
import { FORMAT_NAMES } from '../aggregate/format-names.ts'
import { DESCRIPTIONS } from '../registry/descriptions.ts'
import type { Lease } from '../store/model.ts'
import { deleteBelow } from '../store/paging.ts'
import { RequestQueues } from '../upstream/request-queues.ts'
import type { HarvestDeps } from './dependencies.ts'
import { harvestSource } from './run.ts'
import { type HarvestOptions, Report } from './session.ts'
import { RUNNING, type Run, type RunStatus, STATES } from './state.ts'
import { purge, refile } from './upkeep.ts'

const LEASE_POLL = 200

export type RunListener = (run: Run, previous: RunStatus | undefined) => Promise<void> | void

/** Runs all work on sources: a bounded number at a time, and each under its source's lease. */
export class Harvester {
  readonly #deps: HarvestDeps
  readonly #slots: ReturnType<typeof pLimit>
  readonly #resourceHosts = new RequestQueues(1)
  readonly #tasks = new Map<Promise<unknown>, { source: string; controller: AbortController }>()
  readonly #listeners: RunListener[] = []
  #isStopped = false

  constructor(deps: HarvestDeps) {
    this.#deps = deps
    this.#slots = pLimit(deps.config.concurrency.harvests)
  }

  get hasFreeSlot(): boolean {
    return this.#slots.activeCount + this.#slots.pendingCount < this.#slots.concurrency
  }

  isBusyWith(source: string): boolean {
    return [...this.#tasks.values()].some((task) => task.source === source)
  }

  onRun(listener: RunListener): void {
    this.#listeners.push(listener)
  }

  /** Waits its turn if the source is being harvested, here or by another process. Nothing, if that wait is stopped. */
  harvest(source: string, options: HarvestOptions = {}): Promise<Run | undefined> {
    return this.#withLease(source, { waits: true, signal: options.signal }, (lease, signal) =>
      this.#run(source, lease, signal, options),
    )
  }

  /** Does nothing if another has the source, or if `isDue` says no once the lease is held. */
  harvestIf(source: string, isDue: () => Promise<boolean>): Promise<Run | undefined> {
    return this.#withLease(source, { waits: false }, async (lease, signal) =>
      (await isDue()) ? this.#run(source, lease, signal, {}) : undefined,
    )
  }

  interrupt(source: string): void {
    for (const task of this.#tasks.values()) if (task.source === source) task.controller.abort()
  }

  async remove(source: string): Promise<void> {
    await this.#deps.registry.remove(source)
    this.interrupt(source)
    await this.#purge(source, true)
  }

  /** Does what a changed configuration calls for: it clears away removed sources, and files others again. */
  async applyConfiguration(): Promise<void> {
    const { registry, store, planner, log } = this.#deps
    for (const { id, removed, isPurged } of await registry.rows())
      if (removed && !isPurged) await this.#purge(id, false)
    const names = await store.get(FORMAT_NAMES, [])
    const descriptions = new Map((await store.scan(DESCRIPTIONS, [])).map(({ path, value }) => [path[0], value]))
    const current = await registry.all()
    for (const {
      path: [id = ''],
      value: state,
    } of await store.scan(STATES, [])) {
      const member = current.get(id)
      if (
        !member ||
        !descriptions.has(id) ||
        state.filedBy === planner.draft(member, descriptions.get(id), names).plan.signature
      )
        continue
      log.info({ source: id }, 'indexing again, as the configuration has changed')
      await this.#withLease(id, { waits: false }, async (lease, signal) => {
        const plan = await lease.write((transaction) => planner.plan(transaction, member))
        await refile({ deps: this.#deps, lease, plan, signal, report: new Report() })
      })
    }
  }

  /** A store that only one process can open has no harvest running when it is opened. */
  async forgetAbandonedRuns(): Promise<void> {
    const { store } = this.#deps
    if (!store.isShared) await deleteBelow(store, store, RUNNING, [])
  }

  /** Each harvest finishes the batch that it is writing. */
  async stop(): Promise<void> {
    this.#isStopped = true
    for (const { controller } of this.#tasks.values()) controller.abort()
    await Promise.allSettled(this.#tasks.keys())
  }

  async #purge(source: string, waits: boolean): Promise<void> {
    await this.#withLease(source, { waits, needsSlot: false }, async (lease, signal) => {
      if (!(await this.#deps.registry.all()).has(source)) await purge({ deps: this.#deps, lease, signal }, source)
    })
  }

  async #run(source: string, lease: Lease, signal: AbortSignal, options: HarvestOptions): Promise<Run | undefined> {
    const deps = this.#deps
    const member = (await deps.registry.all()).get(source)
    if (!member) return undefined
    const previous = (await deps.store.get(STATES, [source]))?.lastVerdict
    const run = await harvestSource({ deps, member, lease, options, signal, resourceHosts: this.#resourceHosts })
    const { named: _named, notes: _notes, ...summary } = run
    deps.log[run.status === 'complete' ? 'info' : 'warn'](summary, 'harvest ended')
    if (!signal.aborted) await Promise.all(this.#listeners.map((listener) => listener(run, previous)))
    return run
  }

  #withLease<Result>(
    source: string,
    {
      waits,
      needsSlot = true,
      signal: outer,
    }: { waits: boolean; needsSlot?: boolean; signal?: AbortSignal | undefined },
    work: (lease: Lease, signal: AbortSignal) => Promise<Result>,
  ): Promise<Result | undefined> {
    const controller = new AbortController()
    const signal = outer ? AbortSignal.any([outer, controller.signal]) : controller.signal
    setMaxListeners(0, signal)
    if (this.#isStopped) controller.abort()
    const attempt = async () => {
      const lease = signal.aborted ? undefined : await this.#deps.store.lease(`source ${source}`)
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
        await sleep(LEASE_POLL)
      }
    })().finally(() => this.#tasks.delete(task))
    this.#tasks.set(task, { source, controller })
    return task
  }
}
