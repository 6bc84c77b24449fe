import { LRUCache } from 'lru-cache'
import pLimit from 'p-limit'
import type { Snapshot, Store } from '../store/model.ts'
import { measureQuality, type QualityReport } from './report.ts'

/** Changes with every change to a collection: a new datestamp moves its end, and an erased entry lowers its count. */
async function stateOf(snapshot: Snapshot, collection: string): Promise<string> {
  const { total } = await snapshot.count(collection)
  const { last } = await snapshot.list({ collection, skip: Math.max(0, total - 1), limit: 1, withBodies: false })
  return `${total} ${last}`
}

/**
 * Makes reports on demand, one at a time, and keeps each until its records change. They do not follow the store's
 * changes as the search index does: counts in bounded memory cannot take back the values of a record that was replaced.
 */
export class QualityReports {
  readonly #store: Store
  readonly #known = new LRUCache<string, { state: string; report: QualityReport; began: number }>({ max: 100 })
  readonly #oneAtATime = pLimit(1)

  constructor(store: Store) {
    this.#store = store
  }

  async of(collection: string, expected: readonly string[]): Promise<QualityReport> {
    const asked = performance.now()
    const wanted = await this.#store.read((snapshot) => stateOf(snapshot, collection))
    const before = this.#known.get(collection)
    if (before?.state === wanted) return before.report
    return this.#oneAtATime(async () => {
      // Requests that have waited share the report that was made meanwhile.
      const known = this.#known.get(collection)
      if (known && (known.state === wanted || known.began >= asked)) return known.report
      const began = performance.now()
      return this.#store.read(async (snapshot) => {
        const state = await stateOf(snapshot, collection)
        const report = await measureQuality(snapshot, collection, expected)
        this.#known.set(collection, { state, report, began })
        return report
      })
    })
  }
}
