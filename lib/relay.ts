import { setMaxListeners } from 'node:events'
import type { Server } from 'node:http'
import { type Logger, pino } from 'pino'
import { baseUrlOf, type Config } from './config/config.ts'
import { loadCrosswalks } from './formats/load-crosswalks.ts'
import { Engines } from './formats/xslt/engines.ts'
import { closedGateway, Gateway } from './gateway/gateway.ts'
import { Harvester } from './harvest/harvester.ts'
import { Scheduler } from './harvest/schedule.ts'
import { webhook } from './harvest/webhook.ts'
import { openControl } from './http/control.ts'
import { listen, stopListening } from './http/listening.ts'
import type { Services } from './http/services.ts'
import { type LoadedCrosswalks, Pipelines } from './ingest/pipeline.ts'
import { IngestPlanner } from './ingest/plan.ts'
import { messageOf } from './oai/errors.ts'
import { type Call, perform } from './operations/calls.ts'
import type { CallContext } from './operations/context.ts'
import { Indexes } from './operations/indexes.ts'
import { Operations } from './operations/operations.ts'
import { USER_AGENT } from './operations/standalone.ts'
import { Connections } from './registry/connections.ts'
import { type RegisteredSource, SourceRegistry } from './registry/registry.ts'
import { RepairLog } from './registry/repair-log.ts'
import { Copies } from './resources/copies.ts'
import type { RecordInfo, Store } from './store/model.ts'
import { configuredStore, type OpenOptions, openStore, storeLocation } from './store/open.ts'
import { Upstream } from './upstream/upstream.ts'
import { createViews, type Views } from './views/views.ts'

const MAINTAIN_EVERY = 6 * 3_600_000

/** The one place that wires the parts together, starts them and stops them. */
export class Runtime {
  readonly config: Config
  readonly registry: SourceRegistry
  readonly views: Views
  readonly operations: Operations
  readonly #shared: Omit<Services, 'views' | 'operations' | 'isReady'>
  readonly #pipelines: Pipelines
  readonly #harvester: Harvester
  readonly #scheduler: Scheduler
  readonly #shutdown = new AbortController()
  #port: number
  #server: Server | undefined
  #maintenanceTimer: NodeJS.Timeout | undefined
  #closeControl: (() => Promise<void>) | undefined
  #closing: Promise<void> | undefined

  private constructor(
    config: Config,
    store: Store,
    crosswalks: LoadedCrosswalks,
    log: Logger,
    onNotice: (message: string) => void,
  ) {
    const { signal } = this.#shutdown
    setMaxListeners(0, signal)
    this.#port = config.port
    this.config = config
    const { baseUrl } = this
    const upstream = new Upstream({
      userAgent: `${USER_AGENT} (+${baseUrl()})`,
      from: config.adminEmail,
      allowPrivate: config.allowPrivate,
    })
    const repairLog = new RepairLog(store, log)
    const copies = new Copies(config.resourceDir, store)
    const registry = new SourceRegistry(store, config, baseUrl)
    const setSources = registry.setGatewaySources.bind(registry)
    const gateway = config.gateway
      ? new Gateway({ config, baseUrl, log, store, upstream, setSources }, config.gateway, signal)
      : undefined
    const gatewayRepository = (url: string) => gateway?.repositoryAt(url) ?? closedGateway
    const engines = new Engines(config.xslt, [config.dataDir, config.resourceDir])
    const pipelines = new Pipelines(config, crosswalks, engines)
    this.#pipelines = pipelines
    const crosswalksOf = async (source: RegisteredSource) => (await pipelines.of(source)).crosswalks
    const connections = new Connections({
      crosswalksOf,
      config,
      store,
      upstream,
      repairLog,
      baseUrl,
      gatewayRepository,
      signal,
    })
    const planner = new IngestPlanner(config, pipelines, baseUrl)
    const indexes = new Indexes({ config, baseUrl, log, store, registry })
    const core = { engines, config, baseUrl, log, store, registry, repairLog, indexes }
    this.registry = registry
    const refresh = (source: string, identifiers: string[]) => this.#harvester.refresh(source, identifiers)
    this.#shared = { ...core, upstream, copies, editor: { store, connections, engines, refresh } }
    this.views = createViews({ ...core, connections, pipelines, crosswalks: crosswalks.table }, gateway)
    this.#harvester = new Harvester({ ...core, upstream, connections, planner, copies, onNotice })
    this.#scheduler = new Scheduler({ store, registry, log }, this.#harvester)
    this.operations = new Operations(
      { ...core, crosswalks: crosswalks.table, connections, copies, pipelines, planner },
      this.#harvester,
      gateway,
    )
    if (config.webhook) this.#harvester.onRun(webhook({ upstream, log, config, baseUrl }, config.webhook))
  }

  /** Known for certain only once the server listens, since its port may be 0. */
  readonly baseUrl = (): string => baseUrlOf({ ...this.config, port: this.#port })

  static async open(
    config: Config,
    log: Logger = pino({ level: 'silent' }),
    storeOptions: OpenOptions = {},
  ): Promise<Runtime> {
    const { onNotice = (message: string) => log.warn(message) } = storeOptions
    const crosswalks = await loadCrosswalks(config.crosswalks)
    const store = await openStore<RecordInfo>(storeLocation(configuredStore(config)), { ...storeOptions, onNotice })
    const runtime = new Runtime(config, store, crosswalks, log, onNotice)
    try {
      for (const notice of await runtime.registry.reconcile(config.sources)) onNotice(notice)
      await runtime.#harvester.forgetAbandonedRuns()
      if (!store.isShared)
        runtime.#closeControl = await openControl(config.dataDir, (call: Call, context) =>
          runtime.perform(call, context),
        )
      return runtime
    } catch (error) {
      await runtime.close()
      throw error
    }
  }

  perform(call: Call, { emit, signal }: CallContext): Promise<unknown> {
    return perform(this.operations, this, call, {
      emit,
      signal: AbortSignal.any([signal, this.#shutdown.signal]),
    })
  }

  /** Starts the server and the schedule. */
  async listen(): Promise<void> {
    const { views, operations } = this
    const { config, registry, log } = this.#shared
    if (this.#server) throw new Error('the relay is listening already')
    for (const [source, { message: cause }] of await this.#pipelines.verify([...(await registry.all()).values()]))
      log.error({ source, cause }, 'a stylesheet or schema of this source is faulty; the other sources go on')
    // Commands that only harvest start sooner without the pages and their libraries.
    const { createHttpServer } = await import('./http/server.ts')
    let isReady = false
    this.#server = createHttpServer({ ...this.#shared, views, operations, isReady: () => isReady })
    this.#port = await listen(this.#server, config.host, config.port)
    this.#shared.indexes.start()
    await (views.gateway?.federate() ?? registry.setGatewaySources([], String))
    const report = (error: unknown) => this.#closing || log.error({ cause: messageOf(error) }, 'maintenance failed')
    const { maintainer } = this.#harvester
    this.#pipelines.watch(() => maintainer.applyConfiguration().catch(report), this.#shutdown.signal)
    this.#maintenanceTimer = setInterval(async () => {
      await views.gateway?.sweep().catch(report)
      await maintainer.applyConfiguration().catch(report)
      await maintainer.runInBackground().catch(report)
    }, MAINTAIN_EVERY)
    maintainer
      .applyConfiguration()
      .catch(report)
      .finally(() => {
        isReady = true
        if (this.#closing) return
        this.#scheduler.start()
        maintainer.runInBackground().catch(report)
      })
  }

  /** Waits for the commands that act through this process, and takes no more. */
  async drain(): Promise<void> {
    await this.#closeControl?.()
  }

  /** Harvests finish the batch that they are writing, and go on from there next time. */
  close(): Promise<void> {
    this.#closing ??= (async () => {
      const { indexes, engines, repairLog, upstream, store } = this.#shared
      clearInterval(this.#maintenanceTimer)
      const stopped = this.#server?.listening && stopListening(this.#server)
      await Promise.all([this.#scheduler.stop(), this.#harvester.stop(), stopped])
      this.#shutdown.abort()
      await this.drain()
      await indexes.close()
      await engines.close()
      await upstream.close()
      await repairLog.flush()
      await store.close()
    })()
    return this.#closing
  }
}
