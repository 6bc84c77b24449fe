import type { Config } from '../config/config.ts'
import type { Lease } from '../store/model.ts'
import { deleteBelow } from '../store/paging.ts'
import { RequestQueues } from '../upstream/request-queues.ts'
import { Maintainer, type MaintainerDeps } from './maintainer.ts'
import { type Assignment, openSession, type RunDeps } from './open-session.ts'
import { refreshRecords } from './refresh.ts'
import { harvestSource } from './run.ts'
import type { HarvestOptions } from './session.ts'
import { SourceTasks, STOP_REQUESTS } from './source-tasks.ts'
import { RUNNING, type Run, type RunStatus, STATES } from './state.ts'

export type RunListener = (run: Run, previous: RunStatus | undefined) => Promise<void> | void

type HarvesterDeps = RunDeps & MaintainerDeps & { config: Pick<Config, 'concurrency'> }

/** How often a harvest on a shared store checks whether another process wants it stopped. */
const STOP_CHECK_MS = 1000

/** Starts and stops harvests. */
export class Harvester {
  readonly maintainer: Maintainer
  readonly #deps: HarvesterDeps
  readonly #tasks: SourceTasks
  readonly #resourceHosts = new RequestQueues(1)
  readonly #listeners: RunListener[] = []

  constructor(deps: HarvesterDeps) {
    this.#deps = deps
    this.#tasks = new SourceTasks(deps.store, deps.config.concurrency.harvests)
    this.maintainer = new Maintainer(deps, this.#tasks)
  }

  get hasFreeSlot(): boolean {
    return this.#tasks.hasFreeSlot
  }

  isBusyWith(source: string): boolean {
    return this.#tasks.isBusyWith(source)
  }

  onRun(listener: RunListener): void {
    this.#listeners.push(listener)
  }

  /** Waits if the source is being harvested, here or by another process. Undefined if that wait is interrupted. */
  harvest(source: string, options: HarvestOptions = {}): Promise<Run | undefined> {
    return this.#tasks.run(source, { waits: true, signal: options.signal }, (lease, signal) =>
      this.#run(source, lease, signal, options),
    )
  }

  /** Does nothing if another task has the source, or if `isDue` says no once the lease is held. */
  harvestIf(source: string, isDue: () => Promise<boolean>): Promise<Run | undefined> {
    return this.#tasks.run(source, { waits: false }, async (lease, signal) =>
      (await isDue()) ? this.#run(source, lease, signal, {}) : undefined,
    )
  }

  /** Stores the current state of some records of a local source, without reading the others. */
  refresh(source: string, identifiers: readonly string[]): Promise<Run | undefined> {
    return this.#tasks.run(source, { waits: true, needsSlot: false }, async (lease, signal) => {
      const assignment = await this.#assignmentOf(source, lease, signal, {})
      if (!assignment) return undefined
      const { session, formats } = await openSession(assignment)
      return refreshRecords(session, formats, identifiers)
    })
  }

  interrupt(source: string): void {
    this.#tasks.interrupt(source)
  }

  remove(source: string, { purge = false } = {}): Promise<void> {
    return this.maintainer.remove(source, purge)
  }

  applyConfiguration(changed?: string): Promise<void> {
    return this.maintainer.applyConfiguration(changed)
  }

  /** A store that only one process can open has no harvest running when it is opened. */
  async forgetAbandonedRuns(): Promise<void> {
    const { store } = this.#deps
    if (!store.isShared) await deleteBelow(store, store, RUNNING, [])
  }

  /** Each harvest finishes the transaction that it is in. */
  stop(): Promise<void> {
    return this.#tasks.stop()
  }

  async #assignmentOf(id: string, lease: Lease, signal: AbortSignal, options: HarvestOptions) {
    const source = (await this.#deps.registry.all()).get(id)
    const shared = { deps: this.#deps, maintainer: this.maintainer, resourceHosts: this.#resourceHosts }
    return source && ({ ...shared, source, lease, signal, options } satisfies Assignment)
  }

  /** `interrupt` reaches only this process. A pause, a removal or an urgent task in another one shows in the store. */
  async #watchOtherProcesses({ source: { id, isPaused: wasPaused } }: Assignment) {
    const { store, registry } = this.#deps
    const requests = await store.get(STOP_REQUESTS, [id])
    const stopIfAsked = async () => {
      const source = (await registry.all()).get(id)
      const isRequested = (await store.get(STOP_REQUESTS, [id])) !== requests
      if (!source || (source.isPaused && !wasPaused) || isRequested) this.interrupt(id)
    }
    // A store that fails is reported by the harvest itself.
    return setInterval(() => stopIfAsked().catch(() => {}), STOP_CHECK_MS)
  }

  async #run(id: string, lease: Lease, signal: AbortSignal, options: HarvestOptions): Promise<Run | undefined> {
    const { store, log } = this.#deps
    const assignment = await this.#assignmentOf(id, lease, signal, options)
    if (!assignment) return undefined
    const previous = (await store.get(STATES, [id]))?.lastVerdict
    const timer = store.isShared ? await this.#watchOtherProcesses(assignment) : undefined
    const run = await harvestSource(assignment).finally(() => clearInterval(timer))
    const { named: _named, notes: _notes, ...summary } = run
    log[run.status === 'complete' ? 'info' : 'warn'](summary, 'harvest ended')
    if (signal.aborted) return run
    await Promise.all(this.#listeners.map((listener) => listener(run, previous)))
    await this.maintainer.afterHarvest(id, lease, signal).catch((error) => signal.aborted || Promise.reject(error))
    return run
  }
}
