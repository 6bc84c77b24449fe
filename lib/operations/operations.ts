import type { Logger } from 'pino'
import type { Config } from '../config/config.ts'
import { parseSource } from '../config/config.ts'
import { ConfigError } from '../config/messages.ts'
import { type SourceInput, suggestId } from '../config/source.ts'
import { typeOf } from '../config/source-types.ts'
import { addressOf } from '../gateway/address.ts'
import type { Gateway } from '../gateway/gateway.ts'
import type { Harvester } from '../harvest/harvester.ts'
import type { Missing, Progress, Run } from '../harvest/state.ts'
import { messageOf } from '../oai/errors.ts'
import type { Connections } from '../registry/connections.ts'
import type { SourceRegistry } from '../registry/registry.ts'
import { unknownSource } from '../registry/registry.ts'
import type { RepairLog } from '../registry/repair-log.ts'
import type { Copies } from '../resources/copies.ts'
import { type Fixity, verifyCopies } from '../resources/verify.ts'
import { writeAtomically } from '../sources/atomic-file.ts'
import { writeTape } from '../sources/tape/write.ts'
import type { Store } from '../store/model.ts'
import { storeLocation } from '../store/open.ts'
import { discover } from './discover.ts'
import { type DumpRequest, openDump } from './dump.ts'
import { asJsonLines, asStaticRepository } from './export-formats.ts'
import { detailsOf, type SourceDetails, type SourceStatus, statusOf } from './status.ts'

export interface OperationsDeps {
  config: Config
  baseUrl(): string
  log: Logger
  store: Store
  registry: SourceRegistry
  connections: Connections
  repairLog: RepairLog
  copies: Copies
}

export type Event =
  { type: 'progress'; progress: Progress } | { type: 'run'; run: Run } | { type: 'output' | 'warning'; text: string }

/** How an operation reports while it works, and hears that it should stop. */
export interface CallContext {
  emit(event: Event): Promise<void> | void
  signal: AbortSignal
}

export interface HarvestRequest {
  /** By default, all that are not paused. */
  sources?: string[] | undefined
  audit?: boolean | undefined
  confirmDeletions?: boolean | undefined
}

export interface ExportRequest extends DumpRequest {
  format: 'static' | 'jsonl'
  /** Without one, the text goes out as events. */
  file?: string | undefined
  baseUrl?: string | undefined
}

export interface Written {
  records: number
  missing: Missing[]
}

/** A source to add. Without an id, it gets one made from its URL. */
export type NewSource = Omit<SourceInput, 'id'> & { id?: string | undefined }

/** All that commands, the API and the dashboard can do. Requests and results are JSON, so they can cross processes. */
export class Operations {
  readonly #deps: OperationsDeps
  readonly #harvester: Harvester
  readonly #gateway: Gateway | undefined

  constructor(deps: OperationsDeps, harvester: Harvester, gateway: Gateway | undefined) {
    this.#gateway = gateway
    this.#deps = deps
    this.#harvester = harvester
  }

  /** `skipped` are the sources whose turn had not come when it was stopped. */
  async harvest(
    { sources, audit, confirmDeletions }: HarvestRequest,
    { emit, signal }: CallContext,
  ): Promise<{ runs: Run[]; skipped: string[] }> {
    const selected = await this.#select(sources)
    await this.#harvester.applyConfiguration()
    const onProgress = (progress: Progress) => void emit({ type: 'progress', progress })
    const harvestOne = async (id: string) => {
      const run = await this.#harvester.harvest(id, { audit, confirmDeletions, onProgress, signal })
      if (run) await emit({ type: 'run', run })
      return run ?? []
    }
    const due = selected.filter(({ isPaused }) => sources?.length || !isPaused)
    const outcomes = await Promise.allSettled(due.map(({ id }) => harvestOne(id)))
    const runs = outcomes.flatMap((outcome) => {
      if (outcome.status === 'rejected') throw outcome.reason
      return outcome.value
    })
    return { runs, skipped: due.map(({ id }) => id).filter((id) => !runs.some(({ source }) => source === id)) }
  }

  /** For those who will look at the result later. */
  startHarvest(request: HarvestRequest): void {
    this.harvest(request, { emit: () => {}, signal: new AbortController().signal }).catch((error) =>
      this.#deps.log.error({ cause: messageOf(error) }, 'harvest could not run'),
    )
  }

  applyConfiguration(): Promise<void> {
    return this.#harvester.applyConfiguration()
  }

  async status({ sources }: { sources?: string[] | undefined }): Promise<SourceStatus[]> {
    return statusOf(this.#deps, await this.#select(sources))
  }

  async details({ sources }: { sources?: string[] | undefined }): Promise<SourceDetails[]> {
    await this.#deps.repairLog.flush()
    return Promise.all((await this.#select(sources)).map((registered) => detailsOf(this.#deps, registered)))
  }

  async addSource(source: NewSource): Promise<SourceStatus> {
    const { registry, config } = this.#deps
    const known = await registry.all()
    const { url } = parseSource({ ...source, id: source.id ?? 'new' }, config)
    const id = source.id ?? (url ? suggestId(url, (candidate) => known.has(candidate)) : undefined)
    if (!id) throw new ConfigError('source.id is missing')
    // What is left of an earlier source of that name must not pass for this one's.
    await this.#harvester.applyConfiguration()
    await registry.add([{ ...source, id }])
    return (await this.status({ sources: [id] }))[0] as SourceStatus
  }

  /** Adds the sources that another relay's index or an Identify's friends name, except those that are here already. */
  async addDiscovered(
    { url, settings }: { url: string; settings: Omit<NewSource, 'id' | 'url'> },
    { signal }: CallContext,
  ): Promise<SourceStatus[]> {
    const { registry, config, baseUrl } = this.#deps
    const found = await discover(url, { email: config.adminEmail, retries: 1, signal })
    if (found.length === 0)
      throw new Error(`${url} is no Repository Index with sources in it, and its Identify names no friends`)
    const known = [...(await registry.all()).values()]
    const [ids, urls] = [new Set(known.map(({ id }) => id)), new Set(known.map(({ baseURL }) => baseURL))]
    const added: SourceInput[] = []
    for (const friend of found) {
      const baseURL = parseSource({ id: 'new', url: friend.url }, config).url ?? ''
      if (urls.has(baseURL) || baseURL.startsWith(`${baseUrl()}/`)) continue
      const id = friend.id && !ids.has(friend.id) ? friend.id : suggestId(baseURL, (candidate) => ids.has(candidate))
      ids.add(id)
      urls.add(baseURL)
      added.push({ ...settings, id, url: baseURL })
    }
    await this.#harvester.applyConfiguration()
    await registry.add(added)
    return added.length > 0 ? this.status({ sources: added.map(({ id }) => id) }) : []
  }

  async removeSource({ source }: { source: string }): Promise<SourceStatus> {
    const [status] = await this.status({ sources: [source] })
    const file = status?.origin === 'gateway' && addressOf((await this.#deps.registry.require(source)).config.url ?? '')
    if (file) await this.#gateway?.drop(file.key)
    await this.#harvester.remove(source)
    return status as SourceStatus
  }

  async pauseSource({ source, paused }: { source: string; paused: boolean }): Promise<SourceStatus> {
    await this.#deps.registry.require(source)
    await this.#deps.registry.setPaused(source, paused)
    if (paused) this.#harvester.interrupt(source)
    return (await this.status({ sources: [source] }))[0] as SourceStatus
  }

  async export(request: ExportRequest, { emit, signal }: CallContext): Promise<Written> {
    const dump = await openDump(this.#deps, request, signal)
    const chunks =
      request.format === 'jsonl' ? asJsonLines(dump) : asStaticRepository(dump, request.baseUrl ?? dump.source.baseURL)
    if (request.file) await writeAtomically(request.file, chunks)
    else for await (const chunk of chunks) await emit({ type: 'output', text: chunk.toString() })
    return dump.tally
  }

  async writeTape(request: DumpRequest & { file: string }, { emit, signal }: CallContext): Promise<Written> {
    const { source, label, batches, tally } = await openDump(this.#deps, request, signal)
    const { byValue } = source.config
    if (typeOf(source.config).servesFiles)
      await emit({
        type: 'warning',
        text: `Files over ${byValue} bytes go on the tape by reference only; "byValue" sets that limit`,
      })
    await writeTape(request.file, label, source.baseURL, batches)
    return tally
  }

  verify(): Promise<Fixity> {
    return verifyCopies(this.#deps)
  }

  async copyStore({ to }: { to: string }): Promise<{ bytes: number }> {
    return { bytes: await this.#deps.store.copyTo(storeLocation(to)) }
  }

  async #select(ids: string[] | undefined) {
    const selected = await this.#deps.registry.all()
    if (!ids?.length) return [...selected.values()]
    return [...new Set(ids)].map((id) => {
      const registered = selected.get(id)
      if (!registered) throw unknownSource(id, selected.keys())
      return registered
    })
  }
}
