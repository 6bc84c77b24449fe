import type { Config } from '../config/config.ts'
import type { SourceConfig } from '../config/source.ts'
import { typeOf } from '../config/source-types.ts'
import type { CrosswalkTable } from '../formats/crosswalks.ts'
import { summarizingRead } from '../formats/summary.ts'
import type { Repository } from '../oai/model.ts'
import type { ClientOptions } from '../sources/oai/client.ts'
import { ProviderMemory } from '../sources/oai/memory.ts'
import { Provider } from '../sources/oai/provider.ts'
import { openFile } from '../sources/open-file.ts'
import type { RepairListener, Source } from '../sources/source.ts'
import type { Store } from '../store/model.ts'
import { AdaptiveLimiter } from '../upstream/adaptive-limiter.ts'
import { RequestQueues } from '../upstream/request-queues.ts'
import { LONGEST_HARVEST_WAIT, type RetryAfterStore, type RetryPolicy } from '../upstream/retry.ts'
import type { Upstream } from '../upstream/upstream.ts'
import type { RegisteredSource } from './registry.ts'
import type { RepairLog } from './repair-log.ts'
import { LEARNED_QUIRKS, WAITS } from './tables.ts'

/** A harvester is waiting for a live answer, so the proxy gives up sooner than a harvest does. */
const LIVE = { retries: 2, longestWait: 10_000, perSource: 4, perHost: 256 }

export interface ConnectionOptions {
  config: Config
  store: Store
  upstream: Upstream
  repairLog: RepairLog
  baseUrl(): string
  /** Opens a source that is a file registered with the gateway. */
  gatewayRepository(fileUrl: string): Repository
  /** The crosswalks that apply to a source, for a folder that converts its own files. */
  crosswalksOf(source: RegisteredSource): Promise<{ table: CrosswalkTable; version: string }>
  /** Ends the waits of live requests. */
  signal: AbortSignal
}

export interface HarvestConnection {
  /** The source, with all its retries. */
  patient: Source
  /** The same source with one retry at most, for requests that are expected to fail. */
  quick: Source
  /** Absent for a file or folder. */
  memory: ProviderMemory | undefined
  /** How many requests the source takes at once at present. */
  width(): number
}

/** One source, as it is opened once for all its uses. */
interface Opened {
  live: Source
  provider?: { memory: ProviderMemory; harvestLimiter: AdaptiveLimiter }
}

/** Opens sources as repositories, with the retries and pacing that each use calls for. */
export class Connections {
  readonly waits: RetryAfterStore
  readonly #options: ConnectionOptions
  readonly #open = new WeakMap<SourceConfig, { baseUrl: string; opened: Promise<Opened> }>()
  readonly #live = { sources: new RequestQueues(LIVE.perSource), hosts: new RequestQueues(LIVE.perHost) }
  readonly #harvestHosts: RequestQueues

  constructor(options: ConnectionOptions) {
    const { store, config } = options
    this.#options = options
    this.#harvestHosts = new RequestQueues(config.concurrency.perHost)
    this.waits = {
      get: (host) => store.get(WAITS, [host]),
      set: (host, until) => store.write((transaction) => transaction.put(WAITS, [host], until)),
    }
  }

  async live(source: RegisteredSource): Promise<Source> {
    return (await this.#opened(source)).live
  }

  async forHarvest(
    source: RegisteredSource,
    signal: AbortSignal,
    onWait?: RetryPolicy['onWait'],
  ): Promise<HarvestConnection> {
    const { live, provider } = await this.#opened(source)
    if (!provider) return { patient: live, quick: live, memory: undefined, width: () => 1 }
    const { memory, harvestLimiter } = provider
    const { retries, retryDelay, connections } = source.config
    const { host } = new URL(source.baseURL)
    // A source that is allowed several connections is not bound by `perHost`.
    const pace: ClientOptions['pace'] = (send) =>
      harvestLimiter.run(connections > 1 ? send : () => this.#harvestHosts.run(host, send), signal)
    const policy = { retryDelay, longestWait: LONGEST_HARVEST_WAIT, signal, onWait }
    const use = { memory, pace, reading: source.config.mirror ? summarizingRead : undefined }
    return {
      patient: this.#provider(source, { ...use, policy: { ...policy, retries }, asksEarly: true }),
      quick: this.#provider(source, { ...use, policy: { ...policy, retries: Math.min(retries, 1) } }),
      memory,
      width: () => harvestLimiter.width,
    }
  }

  #opened(source: RegisteredSource): Promise<Opened> {
    const baseUrl = this.#options.baseUrl()
    const known = this.#open.get(source.config)
    if (known?.baseUrl === baseUrl) return known.opened
    const opened = typeOf(source.config).isProvider ? this.#openProvider(source) : this.#openFile(source)
    this.#open.set(source.config, { baseUrl, opened })
    opened.catch(() => this.#open.delete(source.config))
    return opened
  }

  async #openFile(source: RegisteredSource): Promise<Opened> {
    const { id, config, origin } = source
    const { store, upstream, repairLog, baseUrl, gatewayRepository, crosswalksOf } = this.#options
    if (origin === 'gateway') return { live: gatewayRepository(config.url ?? '') }
    const { pageSize, adminEmail } = this.#options.config
    const onRepairs: RepairListener = (repairs) => repairLog.note(id, repairs)
    const crosswalks = await crosswalksOf(source)
    const options = { config, store, upstream, crosswalks, pageSize, adminEmail, baseUrl: baseUrl(), onRepairs }
    return { live: await openFile(options) }
  }

  async #openProvider(source: RegisteredSource): Promise<Opened> {
    const { id, config, baseURL } = source
    const { store, signal } = this.#options
    const { connections, delay, retries, retryDelay } = config
    // A quirk that cannot be stored is learned again.
    const keep = (quirks: string[]) =>
      store.write((transaction) => transaction.put(LEARNED_QUIRKS, [id], quirks)).catch(() => {})
    const memory = new ProviderMemory(await store.get(LEARNED_QUIRKS, [id]), keep)
    const policy = { retries: Math.min(retries, LIVE.retries), retryDelay, longestWait: LIVE.longestWait, signal }
    const { host } = new URL(baseURL)
    const pace: ClientOptions['pace'] = (send) =>
      this.#live.sources.run(id, () => this.#live.hosts.run(host, send), delay, signal)
    const harvestLimiter = new AdaptiveLimiter({ connections, delay, longestWait: LONGEST_HARVEST_WAIT })
    // Where several processes serve one list, a page kept for one harvester could reach another whose list began later.
    const asksEarly = !store.isShared
    return { live: this.#provider(source, { memory, policy, pace, asksEarly }), provider: { memory, harvestLimiter } }
  }

  #provider(
    { id, config }: RegisteredSource,
    use: Pick<ClientOptions, 'memory' | 'policy' | 'pace' | 'reading' | 'asksEarly'>,
  ): Source {
    const { upstream, repairLog } = this.#options
    return new Provider({
      ...use,
      config,
      upstream,
      waits: this.waits,
      onRepairs: (repairs) => repairLog.note(id, repairs),
    })
  }
}
