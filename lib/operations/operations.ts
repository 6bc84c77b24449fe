import type { Logger } from 'pino'
import type { Config } from '../config/config.ts'
import type { CrosswalkTable } from '../formats/crosswalks.ts'
import type { Gateway } from '../gateway/gateway.ts'
import type { Harvester } from '../harvest/harvester.ts'
import type { Pipelines } from '../ingest/pipeline.ts'
import type { IngestPlanner } from '../ingest/plan.ts'
import { messageOf } from '../oai/errors.ts'
import type { Connections } from '../registry/connections.ts'
import type { SourceRegistry } from '../registry/registry.ts'
import type { RepairLog } from '../registry/repair-log.ts'
import type { Copies } from '../resources/copies.ts'
import type { Store } from '../store/model.ts'
import { storeLocation } from '../store/open.ts'
import { type CallContext, quietly } from './context.ts'
import { editSource } from './edit-source.ts'
import { type DownloadRequest, exportSource, exportTape, openDownload } from './export.ts'
import { type HarvestRequest, harvestSources } from './harvest.ts'
import { undoSource } from './history.ts'
import { publishSource } from './hub/publish.ts'
import { listLacking, qualityOf, recordsLacking } from './hub/quality.ts'
import { tryRecord } from './hub/try.ts'
import type { Indexes, IndexRequest } from './indexes.ts'
import { overviewOf } from './overview.ts'
import { searchRecords } from './search.ts'
import { addAndTrySource, addDiscovered, addSource, pauseSource, removeSource } from './sources.ts'
import { detailsOfSelected, type Selection, statusOfSelected } from './status.ts'
import { trySource, warnOfProblems } from './try-source.ts'
import { verifyAll } from './verify.ts'

export type { NewSource } from './sources.ts'
export type { HarvestRequest }

export interface OperationsDeps {
  config: Config
  baseUrl(): string
  log: Logger
  store: Store
  registry: SourceRegistry
  connections: Connections
  repairLog: RepairLog
  copies: Copies
  indexes: Indexes
  crosswalks: CrosswalkTable
  pipelines: Pipelines
  planner: IngestPlanner
}

type AllDeps = OperationsDeps & { harvester: Harvester; gateway: Gateway | undefined }

/**
 * All that commands, the API and the dashboard can do, one line each. The body of an operation is a function in a file
 * of its own. Requests and results are JSON, so that they can cross processes.
 */
export class Operations {
  readonly #deps: AllDeps

  readonly harvest = this.#bind(harvestSources)
  readonly status = this.#bind(statusOfSelected)
  readonly details = this.#bind(async (deps, selection: Selection) => {
    await deps.repairLog.flush()
    return detailsOfSelected(deps, selection)
  })
  readonly overview = this.#bind(async (deps, selection: Selection) => {
    await deps.repairLog.flush()
    return overviewOf(deps, selection)
  })
  readonly addSource = this.#bind(addSource)
  readonly addAndTrySource = this.#bind(addAndTrySource)
  readonly warnOfProblems = this.#bind(warnOfProblems)
  readonly trySource = this.#bind(trySource)
  readonly addDiscovered = this.#bind(addDiscovered)
  readonly editSource = this.#bind(editSource)
  readonly removeSource = this.#bind(removeSource)
  readonly pauseSource = this.#bind(pauseSource)
  readonly publishSource = this.#bind(publishSource)
  readonly tryRecord = this.#bind(tryRecord)
  readonly quality = this.#bind(qualityOf)
  readonly recordsLacking = this.#bind(recordsLacking)
  readonly listLacking = this.#bind(listLacking)
  readonly export = this.#bind(exportSource)
  readonly writeTape = this.#bind(exportTape)
  readonly undo = this.#bind(undoSource)
  readonly verify = this.#bind(verifyAll)
  readonly search = this.#bind(searchRecords)
  readonly index = this.#bind(async ({ harvester, indexes }, request: IndexRequest, { signal }) => {
    await harvester.applyConfiguration()
    return indexes.update(request, signal)
  })
  readonly indexStatus = this.#bind(({ indexes }, _: undefined) => indexes.status())
  readonly copyStore = this.#bind(async ({ store }, { to }: { to: string }) => ({
    bytes: await store.copyTo(storeLocation(to)),
  }))

  constructor(deps: OperationsDeps, harvester: Harvester, gateway: Gateway | undefined) {
    this.#deps = { ...deps, harvester, gateway }
  }

  /** Starts a harvest and does not wait for it. */
  startHarvest(request: HarvestRequest): void {
    this.harvest(request).catch((error) => this.#deps.log.error({ cause: messageOf(error) }, 'harvest could not run'))
  }

  openDownload(request: DownloadRequest, signal: AbortSignal) {
    return openDownload(this.#deps, request, signal)
  }

  applyConfiguration(): Promise<void> {
    return this.#deps.harvester.applyConfiguration()
  }

  #bind<Request, Result>(operation: (deps: AllDeps, request: Request, context: CallContext) => Promise<Result>) {
    return (request: Request, context = quietly()): Promise<Result> => operation(this.#deps, request, context)
  }
}
