import { LRUCache } from 'lru-cache'
import type { Reader } from '../engine.ts'
import type { Listing } from '../store.ts'
import { BODIES, findIn, loadPacks, type PackKind, type Packs, packOf, ROWS } from './packs.ts'

/** Enough for a usual page. */
export const MAX_PACKS_PER_READ = 40

/**
 * Reads the packs of a list's next page while the current page is being sent. It needs no snapshot, because a slot
 * never changes: it can only be freed, and then the caller reads it from its own snapshot.
 */
export class ReadAhead {
  readonly #reader: Reader
  /** By the key of the first pack of a read. */
  readonly #reads = new LRUCache<string, Promise<Packs<unknown>>>({ max: 24, ttl: 5000, ttlAutopurge: true })

  constructor(reader: Reader) {
    this.#reader = reader
  }

  start(rowIds: number[]): void {
    const readBodies = (rows: Packs<Listing>) => {
      const ids = rowIds.map((id) => findIn(rows, id)?.body).filter((id) => id !== undefined)
      return new Set(ids.map(packOf)).size <= MAX_PACKS_PER_READ ? this.#start(BODIES, ids) : undefined
    }
    this.#start(ROWS, rowIds)
      ?.then(readBodies)
      .catch(() => {})
  }

  /** The values, if all of them have been read ahead. */
  async take<Value>(kind: PackKind<Value>, ids: number[]): Promise<Value[] | undefined> {
    const key = kind.key(packOf(ids[0] ?? 0))
    const started = this.#reads.get(key) as Promise<Packs<Value>> | undefined
    this.#reads.delete(key)
    const packs = await started?.catch(() => undefined)
    const values = packs && ids.map((id) => findIn(packs, id))
    return values?.every((value) => value !== undefined) ? values : undefined
  }

  #start<Value>(kind: PackKind<Value>, ids: number[]): Promise<Packs<Value>> | undefined {
    if (ids[0] === undefined) return undefined
    const packs = loadPacks(this.#reader, kind, ids)
    this.#reads.set(kind.key(packOf(ids[0])), packs)
    return packs
  }
}
