import type { SourceConfig } from '../config/source.ts'
import { nextHarvest, waitOf } from '../harvest/schedule.ts'
import { type Progress, RUNNING, RUNS, type Run, type RunStatus, STATES } from '../harvest/state.ts'
import { toDatestamp } from '../oai/dates.ts'
import { countIn } from '../registry/counts.ts'
import { nameOf } from '../registry/descriptions.ts'
import type { RegisteredSource, SourceOrigin, SourceRegistry } from '../registry/registry.ts'
import { REPAIR_TALLIES } from '../registry/repair-log.ts'
import { LEARNED_QUIRKS } from '../registry/tables.ts'
import type { Snapshot, Store } from '../store/model.ts'

/** Long enough for an operator who looks once a week. */
const FLAGGED_FOR_MS = 7 * 86_400_000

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
  /** False while it is under review, and its records stay out of /oai. */
  published: boolean
  mirror: boolean
  /** Live records; for a source that is not mirrored, identifiers. */
  records: number
  deleted: number
  baseURLs: { proxy: string; mirror?: string | undefined }
  lastRun?: Run | undefined
  /** The number of a run of the last week that changed most of the records, and has not been undone. */
  flaggedRun?: number | undefined
  progress?: Progress | undefined
  nextHarvest?: string | undefined
  /** The end of the wait that the source asked for with Retry-After. */
  waitsUntil?: string | undefined
  /** Deletions that wait for the operator to confirm them. */
  heldBack: number
}

export interface SourceDetails extends SourceStatus {
  quirks: string[]
  /** How often each repair was made, by code. */
  repairs: Record<string, number>
  /** The latest first. */
  runs: Run[]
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
  const flagged = state?.flaggedRun
  const date = (time: number) => toDatestamp(Math.ceil(Math.max(time, Date.now()) / 1000))
  return {
    id,
    name,
    type: config.type,
    url: baseURL,
    origin,
    state: progress ? 'running' : (state?.lastRun?.status ?? 'new'),
    paused: isPaused,
    published: source.isPublished,
    mirror: config.mirror,
    records: live,
    deleted: total - live,
    baseURLs: {
      proxy: `${deps.baseUrl()}/proxy/${id}`,
      mirror: config.mirror ? `${deps.baseUrl()}/oai/${id}` : undefined,
    },
    lastRun: state?.lastRun,
    flaggedRun: flagged && Date.now() - Date.parse(flagged.ended) < FLAGGED_FOR_MS ? flagged.number : undefined,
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

export interface Selection {
  /** Ids. By default, all sources. */
  sources?: string[] | undefined
}

export async function selectSources(registry: SourceRegistry, { sources }: Selection): Promise<RegisteredSource[]> {
  if (!sources?.length) return [...(await registry.all()).values()]
  return Promise.all([...new Set(sources)].map((id) => registry.require(id)))
}

export async function statusOfSelected(
  deps: StatusDeps & { registry: SourceRegistry },
  selection: Selection,
): Promise<SourceStatus[]> {
  return statusOf(deps, await selectSources(deps.registry, selection))
}

export const statusOfOne = async (deps: StatusDeps & { registry: SourceRegistry }, id: string): Promise<SourceStatus> =>
  (await statusOfSelected(deps, { sources: [id] }))[0] as SourceStatus

export async function detailsOfSelected(
  deps: StatusDeps & { registry: SourceRegistry },
  selection: Selection,
): Promise<SourceDetails[]> {
  return Promise.all((await selectSources(deps.registry, selection)).map((source) => detailsOf(deps, source)))
}
