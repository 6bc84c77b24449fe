import type { Config } from '../../config/config.ts'
import type { CrosswalkTable } from '../../formats/crosswalks.ts'
import type { Pipelines } from '../../ingest/pipeline.ts'
import type { SourceRegistry } from '../../registry/registry.ts'
import type { Store } from '../../store/model.ts'
import type { LiveDeps } from '../proxy.ts'

export interface FederationDeps extends LiveDeps {
  config: Config
  store: Store
  registry: SourceRegistry
  pipelines: Pipelines
  crosswalks: CrosswalkTable
}
