import type { Logger } from 'pino'
import { nextTime } from '../config/cron.ts'
import { messageOf } from '../oai/errors.ts'
import type { RegisteredSource, SourceRegistry } from '../registry/registry.ts'
import { WAITS } from '../registry/tables.ts'
import type { Store } from '../store/model.ts'
import type { Documents } from '../store/store.ts'
import type { Harvester } from './harvester.ts'
import { RUNNING, type SourceState, STATES } from './state.ts'

interface SchedulerDeps {
  store: Store
  registry: SourceRegistry
  log: Logger
}

const MANUAL = Number.POSITIVE_INFINITY
const TICK = 250
const LONGEST_BACK_OFF = 7 * 86_400_000
/** How soon to look again at a source that another process has, or after the store has failed. */
const LOOK_AGAIN = 1000
/** How often to look for changes that other processes have made. */
const RECHECK_EVERY = 60_000

/** How much later than usual a harvest is due. Each run in a row that fetched nothing doubles the pause. */
const backOff = (interval: number, failures: number) =>
  Math.max(0, Math.min(interval * 2 ** Math.max(0, failures - 1), LONGEST_BACK_OFF) - interval)

/** When a source is due, in milliseconds since 1970. A new or interrupted one is due at once. */
export function nextHarvest(
  { id, config: { every }, isPaused }: RegisteredSource,
  state: SourceState | undefined,
  waitUntil = 0,
): number {
  if (isPaused || every === MANUAL) return Number.POSITIVE_INFINITY
  if (!state?.lastRun || state.wasInterrupted) return waitUntil
  const ended = Date.parse(state.lastRun.ended)
  if (typeof every === 'number') return Math.max(ended + every + backOff(every, state.failures), waitUntil)
  const next = nextTime(every, ended, id)
  const delay = state.failures > 1 ? backOff(nextTime(every, next, id) - next, state.failures) : 0
  return Math.max(delay > 0 ? nextTime(every, ended + delay, id) : next, waitUntil)
}

export async function waitOf(documents: Documents, { config }: RegisteredSource): Promise<number> {
  return (config.url && (await documents.get(WAITS, [new URL(config.url).host]))) || 0
}

/** Starts harvests as they fall due. Every process that shares a store runs one; leases stop two from harvesting one source. */
export class Scheduler {
  readonly #deps: SchedulerDeps
  readonly #harvester: Harvester
  /** Avoids reading the state of a source that cannot be due yet. A changed source is a new key. */
  readonly #notBefore = new WeakMap<RegisteredSource, number>()
  #timer: NodeJS.Timeout | undefined
  #ticking: Promise<void> | undefined
  #recheckedAt = Date.now()
  #isFailing = false

  constructor(deps: SchedulerDeps, harvester: Harvester) {
    this.#deps = deps
    this.#harvester = harvester
  }

  start(): void {
    this.#timer = setInterval(() => {
      this.#ticking ??= this.#tick()
        .then(
          () => this.#failed(undefined),
          (error) => this.#failed(error),
        )
        .finally(() => {
          this.#ticking = undefined
        })
    }, TICK)
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer)
    await this.#ticking
  }

  async #tick(): Promise<void> {
    const { registry, store } = this.#deps
    const abandoned = new Set(store.isShared ? (await store.scan(RUNNING, [])).map(({ value }) => value.source) : [])
    for (const source of (await registry.all()).values()) {
      if (!this.#harvester.hasFreeSlot) break
      const mayBeDue = Date.now() >= (this.#notBefore.get(source) ?? 0)
      if (!(mayBeDue || abandoned.has(source.id)) || this.#harvester.isBusyWith(source.id)) continue
      if (await this.#isDue(source))
        this.#harvester.harvestIf(source.id, () => this.#isDue(source)).catch((error) => this.#failed(error))
    }
    if (store.isShared && Date.now() - this.#recheckedAt > RECHECK_EVERY) {
      this.#recheckedAt = Date.now()
      this.#harvester.applyConfiguration().catch((error) => this.#failed(error))
    }
  }

  async #isDue(source: RegisteredSource): Promise<boolean> {
    const { store } = this.#deps
    // A harvest that is marked as running, while its lease is free, has lost its process.
    if (store.isShared && !source.isPaused && (await store.get(RUNNING, [source.id]))) return true
    const due = nextHarvest(source, await store.get(STATES, [source.id]), await waitOf(store, source))
    const { every } = source.config
    this.#notBefore.set(
      source,
      due > Date.now()
        ? Math.min(due, Date.now() + RECHECK_EVERY)
        : Date.now() + Math.min(LOOK_AGAIN, typeof every === 'number' ? every : LOOK_AGAIN),
    )
    return due <= Date.now()
  }

  /** Logs a failure once, and not at every tick. */
  #failed(error: unknown): void {
    if (error && !this.#isFailing) this.#deps.log.error({ cause: messageOf(error) }, 'harvests cannot run')
    this.#isFailing = error !== undefined
  }
}
