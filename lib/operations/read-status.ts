import { baseUrlOf, type Config } from '../config/config.ts'
import { RUNNING } from '../harvest/state.ts'
import { SourceRegistry } from '../registry/registry.ts'
import type { RecordInfo } from '../store/model.ts'
import { openStore, storeLocation } from '../store/open.ts'
import { deleteBelow } from '../store/paging.ts'
import type { CallContext } from './operations.ts'
import { detailsOfSelected, type Selection, type SourceDetails } from './status.ts'

/** The operation `details` without a running relay. Keep the imports of this file light: `status` waits for them. */
export async function readStatus(
  config: Config,
  selection: Selection,
  _context: CallContext,
): Promise<SourceDetails[]> {
  const store = await openStore<RecordInfo>(storeLocation(config.store === 'level' ? config.dataDir : config.store))
  try {
    const baseUrl = () => baseUrlOf(config)
    const registry = new SourceRegistry(store, config, baseUrl)
    await registry.reconcile(config.sources)
    // Only one process can open this store, so a harvest that is marked as running was killed.
    if (!store.isShared) await deleteBelow(store, store, RUNNING, [])
    return await detailsOfSelected({ store, registry, baseUrl }, selection)
  } finally {
    await store.close()
  }
}
