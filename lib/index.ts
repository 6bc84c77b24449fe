import type { Logger } from 'pino'
import { parseConfig } from './config/config.ts'
import { loadConfig } from './config/load.ts'
import type { ConfigInput } from './config/schema.ts'
import type { Progress, Run } from './harvest/state.ts'
import type { Repository } from './oai/model.ts'
import type { Event } from './operations/context.ts'
import type { SourceChanges } from './operations/edit-source.ts'
import type { HarvestRequest, NewSource } from './operations/operations.ts'
import type { SourceStatus } from './operations/status.ts'
import { Runtime } from './relay.ts'

export { ConfigError } from './config/messages.ts'
export type { SourceInput } from './config/source.ts'
export type { Crosswalk, CrosswalkInput } from './formats/crosswalks.ts'
export { OaiError, type OaiErrorCode, SourceError } from './oai/errors.ts'
export type {
  Granularity,
  Header,
  Identity,
  ListQuery,
  MetadataFormat,
  OaiRecord,
  OaiSet,
  Page,
  Repair,
  SetAside,
} from './oai/model.ts'
export { REPAIRS } from './oai/repairs.ts'
export { type CheckOptions, check } from './operations/check/check.ts'
export type { CheckReport } from './operations/check/report.ts'
export { type ListRecordsOptions, listRecords } from './operations/list-records.ts'
export { StoreError } from './store/store.ts'
export type { ConfigInput, NewSource, Progress, Repository, Run, SourceChanges, SourceStatus }

export interface RelayOptions {
  /** By default nothing is logged. */
  logger?: Logger | undefined
}

export interface HarvestOptions extends Omit<HarvestRequest, 'from' | 'until'> {
  onProgress?: ((progress: Progress) => void) | undefined
  signal?: AbortSignal | undefined
}

export interface Relay {
  /** With port 0, it is known only after `listen`. */
  readonly baseUrl: string
  /** `/oai`, `/federation` and `/index`, without HTTP. */
  readonly aggregate: Repository
  readonly federation: Repository
  readonly index: Repository
  /** `/oai/{id}` and `/proxy/{id}`. */
  mirror(source: string): Promise<Repository>
  proxy(source: string): Promise<Repository>
  /** Starts the server and the schedule, and returns the base URL. */
  listen(): Promise<string>
  harvest(options?: HarvestOptions): Promise<Run[]>
  status(sources?: string[]): Promise<SourceStatus[]>
  addSource(source: NewSource): Promise<SourceStatus>
  /** `null` removes a key. The source keeps its records, also if its `url` changes. */
  editSource(source: string, changes: SourceChanges): Promise<SourceStatus>
  /** Its records are kept for `keepHistory`, unless `purge` is true. */
  removeSource(source: string, options?: { purge?: boolean }): Promise<void>
  close(): Promise<void>
}

/** Opens a relay's store. `config` is the path of a file, or an object whose paths start from the working folder. */
export async function createRelay(config: string | ConfigInput = {}, { logger }: RelayOptions = {}): Promise<Relay> {
  const runtime = await Runtime.open(
    typeof config === 'string' ? await loadConfig(config) : parseConfig(config, process.cwd()),
    logger,
  )
  const { registry, baseUrl, views, operations } = runtime
  return {
    get baseUrl() {
      return baseUrl()
    },
    aggregate: views.aggregate,
    federation: views.federation,
    index: views.index,
    mirror: async (source) => views.mirror(await registry.require(source)),
    proxy: async (source) => views.proxy(await registry.require(source)),
    listen: () => runtime.listen().then(baseUrl),
    harvest({ onProgress, signal = new AbortController().signal, ...request } = {}) {
      const emit = (event: Event) => (event.type === 'progress' ? onProgress?.(event.progress) : undefined)
      return operations.harvest(request, { emit, signal }).then(({ runs }) => runs)
    },
    status: (sources) => operations.status({ sources }),
    addSource: (source) => operations.addSource(source),
    editSource: (source, changes) => operations.editSource({ source, changes }),
    removeSource: async (source, { purge } = {}) => void (await operations.removeSource({ source, purge })),
    close: () => runtime.close(),
  }
}
