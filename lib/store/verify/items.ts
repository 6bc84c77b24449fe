import { batchesIn } from '../batches.ts'
import type { Reader, Values } from '../engine.ts'
import { WHOLE_COLLECTION } from '../layout/indexes.ts'
import { decodeItem, encodeItem, type StoredEntry } from '../layout/items.ts'
import { itemOfKey, keys, parseJson, parsePostingKey, rangeOfKind } from '../layout/keys.ts'
import { findIn, loadPacks, ROWS } from '../layout/packs.ts'
import type { VerifyOptions } from '../store.ts'
import { IdSet } from './id-set.ts'

export type AnyEntry = StoredEntry<unknown>

export interface ItemEntry {
  item: string
  entry: AnyEntry
}

/** All items of a store, including those that have been rebuilt from the lists. */
export class Items {
  readonly #reader: Reader
  readonly #options: VerifyOptions
  /** By item, as its key spells it. */
  readonly #rebuilt = new Map<string, AnyEntry[]>()

  constructor(reader: Reader, options: VerifyOptions) {
    this.#reader = reader
    this.#options = options
  }

  /** Every entry, in batches. */
  async *entries(): AsyncGenerator<ItemEntry[]> {
    for await (const batch of batchesIn(this.#reader, rangeOfKind('item'))) {
      this.#options.signal?.throwIfAborted()
      yield batch.flatMap(([key, value]) => {
        const item = itemOfKey(key)
        return this.#rebuilt.has(item) ? [] : decodeItem(item, value).map((entry) => ({ item, entry }))
      })
    }
    yield [...this.#rebuilt].flatMap(([item, entries]) => entries.map((entry) => ({ item, entry })))
  }

  /** Puts entries that are listed but in no item back into their items. Returns them; they have no info or links. */
  async rebuild(values: Values): Promise<AnyEntry[]> {
    const restored: AnyEntry[] = []
    for await (const entry of this.#listedWithoutItem()) {
      const name = this.#options.itemOf(entry.collection, entry.identifier)
      if (name === undefined) continue
      const key = keys.item(name)
      const item = itemOfKey(key)
      const held = this.#rebuilt.get(item) ?? decodeItem(item, (await this.#reader.getMany([key]))[0])
      const same = held.find((it) => it.collection === entry.collection && it.identifier === entry.identifier)
      // After a loss, LevelDB may show an outdated item or an outdated list. The higher row is the later one.
      if (same && same.row > entry.row) continue
      const entries = [...held.filter((other) => other !== same), entry]
      this.#rebuilt.set(item, entries)
      values.set(key, encodeItem(item, entries))
      restored.push(entry)
    }
    return restored
  }

  async *#listedWithoutItem(): AsyncGenerator<AnyEntry> {
    const claimed = new IdSet()
    for await (const batch of this.entries()) for (const { entry } of batch) claimed.add(entry.row)
    for await (const batch of batchesIn(this.#reader, rangeOfKind('posting'))) {
      for (const [key, value] of batch) {
        const { collection, set, stamp, batch } = parsePostingKey(key)
        if (set !== WHOLE_COLLECTION) continue
        const rows = (parseJson<number[]>(value) ?? []).filter((row) => !claimed.has(row))
        const packs = await loadPacks(this.#reader, ROWS, rows)
        for (const row of rows) {
          const listing = findIn(packs, row)
          if (listing) yield { ...listing, collection, stamp, batch, row }
        }
      }
    }
  }
}
