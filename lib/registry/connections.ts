import type { Config } from '../config/config.ts'
import type { SourceConfig } from '../config/source.ts'
import { typeOf } from '../config/source-types.ts'
import type { Repository } from '../oai/model.ts'
import { ProviderMemory } from '../sources/oai/memory.ts'
import { Provider } from '../sources/oai/provider.ts'
import { openFile } from '../sources/open-file.ts'
import type { RepairListener, Source } from '../sources/source.ts'
import type { Store } from '../store/model.ts'
import { RequestQueues } from '../upstream/request-queues.ts'
import type { RetryAfterStore, RetryPolicy } from '../upstream/retry.ts'
import type { Upstream } from '../upstream/upstream.ts'
import type { RegisteredSource } from './registry.ts'
import type { RepairLog } from './repair-log.ts'
import { LEARNED_QUIRKS, WAITS } from './tables.ts'

export { LEARNED_QUIRKS, WAITS }

/** A harvester is waiting for a live answer, so the proxy gives up sooner than a harvest does. */
const LIVE = { retries: 2, longestWait: 10_000, perSource: 4, perHost: 256 }
const LONGEST_HARVEST_WAIT = 600_000

export interface ConnectionOptions {
  config: Config
  store: Store
  upstream: Upstream
  repairLog: RepairLog
  baseUrl(): string
  /** Opens a source that is a file registered with the gateway. */
  gatewayRepository(fileUrl: string): Repository
  /** Ends the waits of live requests. */
  signal: AbortSignal
}

export interface HarvestConnection {
  source: Source
  /** The same source with one retry at most, for routes that are expected to fail. */
  probe: Source
  memory: ProviderMemory | undefined
}

/** Opens sources as repositories, with the manners that each use calls for. */
export class Connections {
  readonly waits: RetryAfterStore
  readonly #options: ConnectionOptions
  readonly #open = new WeakMap<
    SourceConfig,
    { baseUrl: string; opened: Promise<{ live: Source; memory?: ProviderMemory }> }
  >()
  readonly #live = { sources: new RequestQueues(LIVE.perSource), hosts: new RequestQueues(LIVE.perHost) }
  readonly #harvests: { sources: RequestQueues; hosts: RequestQueues }

  constructor(options: ConnectionOptions) {
    const { store, config } = options
    this.#options = options
    this.#harvests = { sources: new RequestQueues(1), hosts: new RequestQueues(config.concurrency.perHost) }
    this.waits = {
      get: (host) => store.get(WAITS, [host]),
      set: (host, until) => store.write((transaction) => transaction.put(WAITS, [host], until)),
    }
  }

  async live(registered: RegisteredSource): Promise<Source> {
    return (await this.#opened(registered)).live
  }

  async forHarvest(registered: RegisteredSource, signal: AbortSignal): Promise<HarvestConnection> {
    const { live, memory } = await this.#opened(registered)
    const { retries, retryDelay } = registered.config
    const withRetries = (most: number) =>
      memory
        ? this.#provider(
            registered,
            memory,
            { retries: most, retryDelay, longestWait: LONGEST_HARVEST_WAIT, signal },
            this.#harvests,
          )
        : live
    return { source: withRetries(retries), probe: withRetries(Math.min(retries, 1)), memory }
  }

  #opened(registered: RegisteredSource) {
    const baseUrl = this.#options.baseUrl()
    const known = this.#open.get(registered.config)
    if (known?.baseUrl === baseUrl) return known.opened
    const opened = this.#create(registered)
    this.#open.set(registered.config, { baseUrl, opened })
    opened.catch(() => this.#open.delete(registered.config))
    return opened
  }

  async #create(registered: RegisteredSource): Promise<{ live: Source; memory?: ProviderMemory }> {
    const { id, config, origin } = registered
    const { store, upstream, repairLog, baseUrl, gatewayRepository, signal } = this.#options
    const { pageSize, adminEmail } = this.#options.config
    if (origin === 'gateway') return { live: gatewayRepository(config.url ?? '') }
    if (!typeOf(config).isProvider) {
      const onRepairs: RepairListener = (repairs) => repairLog.note(id, repairs)
      return { live: await openFile({ config, upstream, pageSize, adminEmail, baseUrl: baseUrl(), onRepairs }) }
    }
    // A quirk that cannot be stored is learned again.
    const keep = (quirks: string[]) =>
      store.write((transaction) => transaction.put(LEARNED_QUIRKS, [id], quirks)).catch(() => {})
    const memory = new ProviderMemory(await store.get(LEARNED_QUIRKS, [id]), keep)
    const policy = {
      retries: Math.min(config.retries, LIVE.retries),
      retryDelay: config.retryDelay,
      longestWait: LIVE.longestWait,
      signal,
    }
    return { live: this.#provider(registered, memory, policy, this.#live), memory }
  }

  #provider(
    { id, config, baseURL }: RegisteredSource,
    memory: ProviderMemory,
    policy: RetryPolicy,
    queues: { sources: RequestQueues; hosts: RequestQueues },
  ): Source {
    const { upstream, repairLog } = this.#options
    const { host } = new URL(baseURL)
    return new Provider({
      config,
      upstream,
      memory,
      policy,
      waits: this.waits,
      pace: (send) => queues.sources.run(id, () => queues.hosts.run(host, send), config.delay, policy.signal),
      onRepairs: (repairs) => repairLog.note(id, repairs),
    })
  }
}
