import { baseUrlOf, type Config } from '../config/config.ts'
import type { IndexStatus } from '../followers/progress.ts'
import { RUNNING } from '../harvest/state.ts'
import { SourceRegistry } from '../registry/registry.ts'
import type { RemovedSource } from '../registry/removed.ts'
import type { RecordInfo } from '../store/model.ts'
import { configuredStore, openStore, storeLocation } from '../store/open.ts'
import { deleteBelow } from '../store/paging.ts'
import type { CallContext } from './context.ts'
import { Indexes } from './indexes.ts'
import { detailsOfSelected, type Selection, type SourceDetails, type StatusDeps } from './status.ts'

/** What `oai-relay status` shows. */
export interface Overview {
  sources: SourceDetails[]
  /** Removed sources whose records are still kept. */
  removed: RemovedSource[]
  indexes: IndexStatus[]
}

export async function overviewOf(
  deps: StatusDeps & { registry: SourceRegistry; indexes: Indexes },
  selection: Selection,
): Promise<Overview> {
  return {
    sources: await detailsOfSelected(deps, selection),
    removed: selection.sources?.length ? [] : await deps.registry.removed(),
    indexes: await deps.indexes.status(),
  }
}

/** The overview without a running relay. Keep the imports of this file light: `status` waits for them. */
export async function readOverview(config: Config, selection: Selection, { emit }: CallContext): Promise<Overview> {
  const location = storeLocation(configuredStore(config))
  const onNotice = (text: string) => void emit({ type: 'warning', text })
  const store = await openStore<RecordInfo>(location, { onNotice })
  try {
    const baseUrl = () => baseUrlOf(config)
    const registry = new SourceRegistry(store, config, baseUrl)
    for (const notice of await registry.reconcile(config.sources)) onNotice(notice)
    // Only one process can open this store, so a harvest that is marked as running was killed.
    if (!store.isShared) await deleteBelow(store, store, RUNNING, [])
    const indexes = new Indexes({ config, baseUrl, log: console, store, registry })
    return await overviewOf({ store, registry, baseUrl, indexes }, selection)
  } finally {
    await store.close()
  }
}
