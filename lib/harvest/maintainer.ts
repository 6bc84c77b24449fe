import type { Logger } from 'pino'
import type { Config } from '../config/config.ts'
import { ConfigError } from '../config/messages.ts'
import { expireHistory, hasExpiredHistory } from '../ingest/history-expiry.ts'
import type { IngestPlanner } from '../ingest/plan.ts'
import { SourceWriter, type WriterDeps } from '../ingest/source-writer.ts'
import { currentTime } from '../oai/dates.ts'
import { DESCRIPTIONS } from '../registry/descriptions.ts'
import type { RegisteredSource, SourceRow } from '../registry/registry.ts'
import { expiryOf } from '../registry/removed.ts'
import type { Copies } from '../resources/copies.ts'
import type { Lease } from '../store/model.ts'
import { StoreError } from '../store/store.ts'
import { itemOfEntry, planRestoration, type StoreCheck } from './damage.ts'
import { eraseCopiesIfUnmirrored } from './erase.ts'
import { reasonToRederive, rederiveIfNeeded } from './rederive.ts'
import { purge, withdraw } from './removal.ts'
import type { SourceTasks } from './source-tasks.ts'
import { type Run, STATES } from './state.ts'
import { runToUndo, UNDOING, undoRuns } from './undo.ts'

/** Compacting reads the whole store, so it is not worth it for fewer expired versions than this. */
const VERSIONS_WORTH_COMPACTING = 5000

export interface MaintainerDeps extends WriterDeps {
  config: Pick<Config, 'collisions' | 'keepHistory'>
  log: Logger
  planner: IngestPlanner
  copies: Copies
  onNotice(message: string): void
}

/** Changes stored records outside harvests: removal of sources, deriving again, undo, expiry and verification. */
export class Maintainer {
  readonly #deps: MaintainerDeps
  readonly #tasks: SourceTasks

  constructor(deps: MaintainerDeps, tasks: SourceTasks) {
    this.#deps = deps
    this.#tasks = tasks
  }

  /** Plans a source under its lease, and brings its stored records in line with the plan. */
  async writerFor(source: RegisteredSource, lease: Lease, signal: AbortSignal): Promise<SourceWriter> {
    const writer = new SourceWriter(this.#deps, lease, await this.#deps.planner.plan(lease, source))
    await rederiveIfNeeded({ ...this.#deps, lease, signal }, writer)
    return writer
  }

  /** Takes a source out of the views. Its records are kept for `keepHistory`, unless `purges` erases them now. */
  async remove(id: string, purges: boolean): Promise<void> {
    const { registry } = this.#deps
    const rows = await registry.rows()
    if (!rows.some((row) => row.id === id && !row.isPurged)) throw await registry.unknownSource(id)
    await registry.remove(id)
    if (purges) await registry.markPurging(id)
    this.#tasks.interrupt(id)
    await this.#clearRemoved(id, true)
  }

  /** Puts a source back as it was before a run, by default the last that changed anything, and pauses it. */
  async undo(id: string, run: number | undefined, outer?: AbortSignal): Promise<Run | undefined> {
    const { registry, store, config } = this.#deps
    const source = await registry.require(id)
    // Checked first, so that a wrong request neither pauses the source nor stops its harvest.
    if (!(await store.get(UNDOING, [id]))) await runToUndo({ store, config }, source, run)
    await registry.setPaused(id, true)
    return this.#tasks.run(
      id,
      { waits: true, isUrgent: true, needsSlot: false, signal: outer },
      async (lease, signal) => {
        const writer = await this.writerFor(await registry.require(id), lease, signal)
        const interrupted = await store.get(UNDOING, [id])
        const finished = interrupted && (await undoRuns(store, writer, interrupted, signal))
        if (finished && (run ?? interrupted) === interrupted) return finished
        return undoRuns(store, writer, await runToUndo({ store, config }, source, run), signal)
      },
    )
  }

  /** Checks the whole store, repairs its index, and has the next harvests fetch what is lost. */
  async verify(signal: AbortSignal): Promise<StoreCheck> {
    const { store } = this.#deps
    return planRestoration(store, this.#tasks, await store.verify({ itemOf: itemOfEntry, signal }))
  }

  /**
   * Does what a changed configuration calls for, and finishes what was interrupted. A source that is being harvested
   * is left to its harvest. A faulty stylesheet fails the call only if it belongs to the source that was `changed`.
   */
  async applyConfiguration(changed?: string): Promise<void> {
    for (const row of await this.#deps.registry.rows())
      if (this.#needsClearing(row)) await this.#clearRemoved(row.id, false)
    await this.#forEachSource(async (source) => {
      await this.#rederiveFor('configuration', source)
      await this.#finishUndo(source.id)
    }, changed)
  }

  /** Derives records again that an earlier release derived, and drops expired history. The relay serves meanwhile. */
  runInBackground(): Promise<void> {
    return this.#forEachSource(async (source) => {
      const { id } = source
      await this.#rederiveFor('release', source)
      if (await hasExpiredHistory(this.#deps.store, id, this.#historyCutoff))
        await this.#withSource(id, (_, lease, signal) => this.#expireHistory(id, lease, signal))
    })
  }

  /** Ends a harvest: applies changes of the configuration that came during it, and drops expired history. */
  async afterHarvest(id: string, lease: Lease, signal: AbortSignal): Promise<void> {
    await this.#applyLaterChanges(id, lease, signal)
    await this.#expireHistory(id, lease, signal)
  }

  /** `applyConfiguration` skips a source whose lease is taken, so the holder of the lease checks before it ends. */
  async #applyLaterChanges(id: string, lease: Lease, signal: AbortSignal): Promise<void> {
    const source = (await this.#deps.registry.all()).get(id)
    if (source && (await this.#reasonToRederive(source))) await this.writerFor(source, lease, signal)
  }

  get #historyCutoff(): number {
    return currentTime() - Math.ceil(this.#deps.config.keepHistory / 1000)
  }

  async #expireHistory(id: string, lease: Lease, signal: AbortSignal): Promise<void> {
    const { store, registry } = this.#deps
    // An interrupted undo still needs the versions.
    if (await store.get(UNDOING, [id])) return
    const dropped = await expireHistory({ store, writer: lease, signal }, id, this.#historyCutoff)
    const source = (await registry.all()).get(id)
    if (source) await eraseCopiesIfUnmirrored({ ...this.#deps, lease, signal }, source)
    if (dropped >= VERSIONS_WORTH_COMPACTING) await store.compact()
  }

  async #reasonToRederive(source: RegisteredSource) {
    const { store, planner } = this.#deps
    const [state, description] = await Promise.all([
      store.get(STATES, [source.id]),
      store.get(DESCRIPTIONS, [source.id]),
    ])
    if (!state || !description) return undefined
    return reasonToRederive(state, await planner.preview(store, source)) ?? (state.rederiving && 'configuration')
  }

  async #rederiveFor(reason: 'configuration' | 'release', source: RegisteredSource): Promise<void> {
    if ((await this.#reasonToRederive(source)) !== reason) return
    this.#deps.log.info({ source: source.id }, `deriving the stored records again for the new ${reason}`)
    await this.#withSource(source.id, async (current, lease, signal) => {
      await this.writerFor(current, lease, signal)
      await this.#applyLaterChanges(source.id, lease, signal)
    })
  }

  async #finishUndo(id: string): Promise<void> {
    const { store } = this.#deps
    if (!(await store.get(UNDOING, [id]))) return
    await this.#withSource(id, async (source, lease, signal) => {
      const first = await store.get(UNDOING, [id])
      if (first) await undoRuns(store, await this.writerFor(source, lease, signal), first, signal)
    })
  }

  /** A failure in one source does not hold up the others. The first is thrown at the end. */
  async #forEachSource(work: (source: RegisteredSource) => Promise<void>, changed?: string): Promise<void> {
    const failures: unknown[] = []
    for (const source of (await this.#deps.registry.all()).values()) {
      await work(source).catch((error) => {
        if (error instanceof StoreError && error.code !== 'damaged') throw error
        if (error instanceof ConfigError && source.id !== changed)
          this.#deps.log.error({ source: source.id, cause: error.message }, 'its stored records stay as they were')
        else failures.push(error)
      })
    }
    if (failures.length > 0) throw failures[0]
  }

  #withSource(id: string, work: (source: RegisteredSource, lease: Lease, signal: AbortSignal) => Promise<unknown>) {
    return this.#tasks.run(id, { waits: false, needsSlot: false }, async (lease, signal) => {
      const source = (await this.#deps.registry.all()).get(id)
      if (source) await work(source, lease, signal)
    })
  }

  #isExpired(row: SourceRow): boolean {
    return expiryOf(row, this.#deps.config.keepHistory) <= Math.max(currentTime(), row.removed ?? 0)
  }

  #needsClearing(row: SourceRow): boolean {
    return row.removed !== undefined && !row.isPurged && (!row.isWithdrawn || this.#isExpired(row))
  }

  async #clearRemoved(id: string, waits: boolean): Promise<void> {
    const { registry, log } = this.#deps
    await this.#tasks.run(id, { waits, needsSlot: false }, async (lease, signal) => {
      const row = (await registry.rows()).find((candidate) => candidate.id === id)
      if (!row || !this.#needsClearing(row)) return
      const maintenance = { ...this.#deps, lease, signal }
      if (!this.#isExpired(row)) return withdraw(maintenance, id)
      log.info({ source: id }, 'erasing the records of a removed source')
      await purge(maintenance, row)
    })
  }
}
