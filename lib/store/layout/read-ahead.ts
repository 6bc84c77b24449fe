import { LRUCache } from 'lru-cache'
import type { Reader } from '../engine.ts'
import type { Listing } from '../store.ts'
import { BODIES, type Body, packsHolding, ROWS, readPacked } from './packs.ts'

/** Enough for a usual page. */
export const MAX_PACKS_PER_READ = 40

interface PageContent {
  rows: Listing[]
  /** Of the rows that have one. Absent if they lie in too many packs to read at once. */
  bodies: Body[] | undefined
}

export function bodyIdsOf(rows: readonly Listing[]): number[] {
  const ids: number[] = []
  for (const { body } of rows) if (body !== undefined) ids.push(body)
  return ids
}

/**
 * Reads the packs of a list's next page while the current page is being sent. It needs no snapshot, because a slot
 * never changes: it can only be freed, and then the caller reads the page from its own snapshot.
 */
export class ReadAhead {
  readonly #reader: Reader
  /** By the ids of the page's rows. */
  readonly #reads = new LRUCache<string, Promise<PageContent | undefined>>({ max: 12, ttl: 5000, ttlAutopurge: true })

  constructor(reader: Reader) {
    this.#reader = reader
  }

  start(rowIds: readonly number[]): void {
    if (rowIds.length === 0) return
    this.#reads.set(
      keyOf(rowIds),
      this.#read(rowIds).catch(() => undefined),
    )
  }

  /** The content of exactly these rows, if it has been read ahead. */
  take(rowIds: readonly number[]): Promise<PageContent | undefined> | undefined {
    const key = keyOf(rowIds)
    const started = this.#reads.get(key)
    this.#reads.delete(key)
    return started
  }

  async #read(rowIds: readonly number[]): Promise<PageContent> {
    const rows = await readPacked(this.#reader, ROWS, rowIds)
    const ids = bodyIdsOf(rows)
    const fits = packsHolding(ids).length <= MAX_PACKS_PER_READ
    return { rows, bodies: fits ? await readPacked(this.#reader, BODIES, ids) : undefined }
  }
}

const keyOf = (rowIds: readonly number[]) => Buffer.from(new Float64Array(rowIds).buffer).toString('latin1')
