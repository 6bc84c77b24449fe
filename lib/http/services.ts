import type { Logger } from 'pino'
import type { Config } from '../config/config.ts'
import type { EditorDeps } from '../editor/editor.ts'
import type { Engines } from '../formats/xslt/engines.ts'
import type { Indexes } from '../operations/indexes.ts'
import type { Operations } from '../operations/operations.ts'
import type { SourceRegistry } from '../registry/registry.ts'
import type { RepairLog } from '../registry/repair-log.ts'
import type { Copies } from '../resources/copies.ts'
import type { Store } from '../store/model.ts'
import type { Upstream } from '../upstream/upstream.ts'
import type { Views } from '../views/views.ts'

/** What the server is given. Each handler names its own share with `Uses`. */
export interface Services {
  config: Config
  baseUrl(): string
  log: Logger
  store: Store
  upstream: Upstream
  registry: SourceRegistry
  repairLog: RepairLog
  copies: Copies
  indexes: Indexes
  editor: EditorDeps
  engines: Engines
  views: Views
  operations: Operations
  /** Whether the stored records match the configuration yet. */
  isReady(): boolean
}

export type Uses<Name extends keyof Services> = Pick<Services, Name>
