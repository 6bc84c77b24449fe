import type { SourceConfig } from '../config/source.ts'
import { nextHarvest, waitOf } from '../harvest/schedule.ts'
import {
  MISSING,
  type MissingRecord,
  type Progress,
  RUNNING,
  RUNS,
  type Run,
  type RunStatus,
  STATES,
} from '../harvest/state.ts'
import { UNCONVERTED } from '../ingest/converter.ts'
import { toDatestamp } from '../oai/dates.ts'
import { LEARNED_QUIRKS } from '../registry/connections.ts'
import { countIn } from '../registry/counts.ts'
import type { RegisteredSource, SourceOrigin } from '../registry/registry.ts'
import { REPAIR_TALLIES } from '../registry/repair-log.ts'
import { WANTED } from '../resources/wanted.ts'
import type { Snapshot, Store } from '../store/model.ts'
import { documentsBelow } from '../store/paging.ts'
import { nameOf } from '../views/mirror.ts'

export interface StatusDeps {
  store: Store
  baseUrl(): string
}

/** Holds nothing secret: no headers, and no paths of this machine. */
export interface SourceStatus {
  id: string
  name: string
  type: SourceConfig['type']
  /** Its own base URL. */
  url: string
  origin: SourceOrigin
  state: RunStatus | 'running' | 'new'
  paused: boolean
  mirror: boolean
  /** Live records; for a source that is not mirrored, identifiers. */
  records: number
  deleted: number
  baseURLs: { proxy: string; mirror?: string | undefined }
  lastRun?: Run | undefined
  progress?: Progress | undefined
  nextHarvest?: string | undefined
  /** Until when it has asked to be left alone. */
  waitsUntil?: string | undefined
  /** Deletions that wait for the operator's word. */
  heldBack: number
}

export interface SourceDetails extends SourceStatus {
  quirks: string[]
  /** How often each repair was made, by code. */
  repairs: Record<string, number>
  /** The latest first. */
  runs: Run[]
}

export interface SetAsideRecord extends MissingRecord {
  metadataPrefix?: string | undefined
}

async function statusIn(deps: StatusDeps, snapshot: Snapshot, source: RegisteredSource): Promise<SourceStatus> {
  const { id, config, origin, baseURL, isPaused } = source
  const [state, progress, { total, live }, name, wait] = await Promise.all([
    snapshot.get(STATES, [id]),
    snapshot.get(RUNNING, [id]),
    countIn(snapshot, source),
    nameOf(snapshot, source),
    waitOf(snapshot, source),
  ])
  const next = nextHarvest(source, state, wait)
  const date = (time: number) => toDatestamp(Math.ceil(Math.max(time, Date.now()) / 1000))
  return {
    id,
    name,
    type: config.type,
    url: baseURL,
    origin,
    state: progress ? 'running' : (state?.lastRun?.status ?? 'new'),
    paused: isPaused,
    mirror: config.mirror,
    records: live,
    deleted: total - live,
    baseURLs: {
      proxy: `${deps.baseUrl()}/proxy/${id}`,
      mirror: config.mirror ? `${deps.baseUrl()}/oai/${id}` : undefined,
    },
    lastRun: state?.lastRun,
    progress,
    nextHarvest: Number.isFinite(next) ? date(next) : undefined,
    waitsUntil: wait > Date.now() ? date(wait) : undefined,
    heldBack: Object.values(state?.formats ?? {}).reduce((most, { heldBack = 0 }) => Math.max(most, heldBack), 0),
  }
}

export function statusOf(deps: StatusDeps, sources: readonly RegisteredSource[]): Promise<SourceStatus[]> {
  return deps.store.read((snapshot) => Promise.all(sources.map((source) => statusIn(deps, snapshot, source))))
}

export async function runsOf({ store }: StatusDeps, id: string, limit?: number): Promise<Run[]> {
  return (await store.scan(RUNS, [id], { reverse: true, limit })).map(({ value }) => value)
}

export async function detailsOf(deps: StatusDeps, source: RegisteredSource): Promise<SourceDetails> {
  const { store } = deps
  const status = await store.read((snapshot) => statusIn(deps, snapshot, source))
  const tallies = await store.scan(REPAIR_TALLIES, [source.id])
  const repairs = Object.fromEntries(tallies.map(({ value }) => [value.code, value.count]))
  return {
    ...status,
    quirks: (await store.get(LEARNED_QUIRKS, [source.id])) ?? [],
    repairs,
    runs: await runsOf(deps, source.id),
  }
}

/** Everything of a source that is known by name and not held in full: records, conversions and files. */
export async function* setAsideOf({ store }: StatusDeps, id: string): AsyncGenerator<SetAsideRecord> {
  for await (const found of documentsBelow(store, MISSING, [id]))
    yield* found.map(({ path, value }) => ({ ...value, metadataPrefix: path[1] }))
  for await (const found of documentsBelow(store, UNCONVERTED, [id]))
    yield* found.map(({ path, value }) => ({ ...value, metadataPrefix: path[1], attempts: 1 }))
  for await (const found of documentsBelow(store, WANTED, [id])) {
    yield* found
      .filter(({ value }) => value.reason)
      .map(({ value: { identifier, reason, attempts } }) => ({ identifier, reason, attempts }))
  }
}

export async function sliceOf<Item>(
  items: Iterable<Item> | AsyncIterable<Item>,
  offset: number,
  limit: number,
): Promise<Item[]> {
  const found: Item[] = []
  let position = 0
  for await (const item of items) if (position++ >= offset && found.push(item) >= limit) break
  return found
}
