import { randomUUID } from 'node:crypto'
import { LRUCache } from 'lru-cache'
import { IdentifierSet } from '../oai/identifier-set.ts'
import { type Transaction, table } from '../store/model.ts'
import type { Path } from '../store/store.ts'

/**
 * The fingerprints of the records that a repair count includes, by source, code and batch. A batch holds what one
 * transaction added, in base 36 with spaces between. So a page costs one read and one write, however many records it has.
 */
export const COUNTED_REPAIRS = table<string>('repairs-counted')

const BATCH_DIGITS = 10
const BATCHES_PER_SCAN = 200

interface Loaded {
  fingerprints: IdentifierSet
  /** The key of the last batch that was read: a serial number, then a random part. */
  lastBatch: string | undefined
}

/** Remembers which records have been counted for each repair, across restarts and across processes. */
export class CountedRepairs {
  readonly #loaded = new LRUCache<string, Loaded>({ max: 256, ttl: 600_000, ttlAutopurge: true, updateAgeOnGet: true })

  /** Stores the fingerprints, and returns those that are new. `path` is a source and a repair code. */
  async add(transaction: Transaction, path: Path, fingerprints: Iterable<number>): Promise<number[]> {
    const known = await this.#load(transaction, path)
    const added = [...fingerprints].filter((print) => !known.fingerprints.has(print))
    if (added.length === 0) return added
    const serial = Number.parseInt(known.lastBatch ?? '0', 10) + 1
    const batch = `${String(serial).padStart(BATCH_DIGITS, '0')}-${randomUUID().slice(0, 8)}`
    transaction.put(COUNTED_REPAIRS, [...path, batch], added.map((print) => print.toString(36)).join(' '))
    return added
  }

  /** The cache is filled only from the store, so a transaction that fails leaves nothing in it. */
  async #load(transaction: Transaction, path: Path): Promise<Loaded> {
    const cached = this.#loaded.get(path.join(' '))
    // The last batch is gone if the source was removed and added again.
    const isValid = cached?.lastBatch && (await transaction.get(COUNTED_REPAIRS, [...path, cached.lastBatch]))
    const loaded = isValid ? cached : { fingerprints: new IdentifierSet(), lastBatch: undefined }
    this.#loaded.set(path.join(' '), loaded)
    for (;;) {
      const after = loaded.lastBatch ? [loaded.lastBatch] : undefined
      const batches = await transaction.scan(COUNTED_REPAIRS, path, { after, limit: BATCHES_PER_SCAN })
      for (const batch of batches) {
        for (const print of batch.value.split(' ')) loaded.fingerprints.add(Number.parseInt(print, 36))
        loaded.lastBatch = batch.path.at(-1)
      }
      if (batches.length < BATCHES_PER_SCAN) return loaded
    }
  }
}
