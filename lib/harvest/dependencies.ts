import type { Logger } from 'pino'
import type { Config } from '../config/config.ts'
import type { IngestPlanner } from '../ingest/plan.ts'
import type { Connections } from '../registry/connections.ts'
import type { SourceRegistry } from '../registry/registry.ts'
import type { RepairLog } from '../registry/repair-log.ts'
import type { Copies } from '../resources/copies.ts'
import type { Store } from '../store/model.ts'
import type { Upstream } from '../upstream/upstream.ts'

/** What a harvest works with. */
export interface HarvestDeps {
  config: Config
  /** Known for certain only once the server listens, since its port may be 0. */
  baseUrl(): string
  log: Logger
  store: Store
  upstream: Upstream
  registry: SourceRegistry
  connections: Connections
  planner: IngestPlanner
  repairLog: RepairLog
  copies: Copies
}
