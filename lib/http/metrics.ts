import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client'
import type { IndexStatus } from '../followers/progress.ts'
import type { SourceStatus } from '../operations/status.ts'
import { REPAIR_TALLIES } from '../registry/repair-log.ts'
import type { Uses } from './services.ts'

type Deps = Uses<'store' | 'indexes' | 'operations'>

const STATES = ['new', 'running', 'complete', 'partial', 'failed']

const BY_SOURCE: [name: string, help: string, value: (status: SourceStatus) => number | undefined][] = [
  ['records', 'Live records held.', ({ records }) => records],
  ['deleted_records', 'Deletions held.', ({ deleted }) => deleted],
  ['missing_records', 'Records that the last harvest could not get.', ({ lastRun }) => lastRun?.missing],
  ['held_back_deletions', 'Deletions that wait for confirmation.', ({ heldBack }) => heldBack],
  [
    'last_harvest_timestamp_seconds',
    'When the last harvest ended.',
    ({ lastRun }) => lastRun && Date.parse(lastRun.ended) / 1000,
  ],
]

const BY_INDEX: [name: string, help: string, value: (status: IndexStatus) => number][] = [
  ['index_pending_changes', 'Changes that a derived index has not taken yet.', ({ pending }) => pending],
  [
    'index_lag_seconds',
    'The age of the oldest change that a derived index has not taken.',
    ({ lagSeconds }) => lagSeconds,
  ],
  ['index_failed', 'One if the last update of a derived index failed.', ({ state }) => Number(state === 'failed')],
]

/** Shared by all relays in the process, since prom-client's default collectors cannot be stopped. */
const processMetrics = new Registry()
collectDefaultMetrics({ register: processMetrics })

/** Figures about sources are read from the store, so every process that shares it reports the same. */
export class Metrics {
  readonly contentType = processMetrics.contentType
  readonly #services: Deps
  readonly #traffic = new Registry()
  readonly #requests = new Counter({
    name: 'oai_relay_http_requests_total',
    help: 'Requests answered.',
    labelNames: ['route', 'status'],
    registers: [this.#traffic],
  })
  readonly #durations = new Histogram({
    name: 'oai_relay_http_request_duration_seconds',
    help: 'Time to answer.',
    labelNames: ['route'],
    registers: [this.#traffic],
  })

  constructor(services: Deps) {
    this.#services = services
  }

  answered(route: string, status: number, seconds: number): void {
    this.#requests.inc({ route, status })
    this.#durations.observe({ route }, seconds)
  }

  async render(): Promise<string> {
    const { operations, store, indexes } = this.#services
    const stored = new Registry()
    const gauge = (name: string, help: string, ...labelNames: string[]) =>
      new Gauge({ name: `oai_relay_${name}`, help, labelNames, registers: [stored] })
    const sources = await operations.status({})
    for (const [name, help, measure] of BY_SOURCE) {
      const metric = gauge(name, help, 'source')
      for (const status of sources) {
        const value = measure(status)
        if (value !== undefined) metric.set({ source: status.id }, value)
      }
    }
    const states = gauge('source_state', 'One for the state that a source is in.', 'source', 'state')
    for (const { id, state: current } of sources)
      for (const state of STATES) states.set({ source: id, state }, Number(state === current))
    const lags = await indexes.status()
    for (const [name, help, measure] of BY_INDEX) {
      const metric = gauge(name, help, 'index')
      for (const status of lags) metric.set({ index: status.name }, measure(status))
    }
    const repairs = new Counter({
      name: 'oai_relay_repairs_total',
      help: 'Repairs made.',
      labelNames: ['source', 'code'],
      registers: [stored],
    })
    // The tallies of a removed source are kept for a while.
    const ids = new Set(sources.map(({ id }) => id))
    for (const { path, value } of await store.scan(REPAIR_TALLIES, []))
      if (ids.has(path[0] ?? '')) repairs.inc({ source: path[0], code: value.code }, value.count)
    return Registry.merge([stored, this.#traffic, processMetrics]).metrics()
  }
}
