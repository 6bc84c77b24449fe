import { fingerprint } from '../../oai/identifier-set.ts'
import { batchesIn } from '../batches.ts'
import type { Reader, Values } from '../engine.ts'
import { decodeCount, encodeCount, listsOf, type SetCount, WHOLE_COLLECTION } from '../layout/indexes.ts'
import { keys, packOfKey, parseJson, rangeOfKind, segmentsOf } from '../layout/keys.ts'
import { packOf, packRow, ROWS, SLOTS, type Slots, slotOf } from '../layout/packs.ts'
import type { Listing } from '../store.ts'
import type { AnyEntry, Items } from './items.ts'

/** Compares what keys should hold with what they do hold, in any order and with one number for each key. */
class Differences {
  readonly #digests = new Map<string, number>()

  expect(key: string, part: string): void {
    this.#add(key, fingerprint(part))
  }

  find(key: string, part: string): void {
    this.#add(key, -fingerprint(part))
  }

  get keys(): string[] {
    return [...this.#digests.keys()]
  }

  #add(key: string, amount: number): void {
    const digest = ((this.#digests.get(key) ?? 0) + (amount | 0)) | 0
    if (digest === 0) this.#digests.delete(key)
    else this.#digests.set(key, digest)
  }
}

const describeRow = (id: number, row: Listing) => JSON.stringify([id, packRow(row)])

const postingKeysOf = ({ collection, sets, stamp, batch }: AnyEntry) =>
  listsOf(sets).map((set) => keys.posting(collection, set, stamp, batch))

async function findWrongKeys(reader: Reader, items: Items): Promise<string[]> {
  const differences = new Differences()
  for await (const batch of items.entries()) {
    for (const { entry } of batch) {
      differences.expect(keys.rowPack(packOf(entry.row)), describeRow(entry.row, entry))
      for (const key of postingKeysOf(entry)) differences.expect(key, String(entry.row))
    }
  }
  for await (const batch of batchesIn(reader, rangeOfKind('rowPack'))) {
    for (const [key, value] of batch) {
      for (const [slot, row] of ROWS.decode(value).entries()) {
        if (row) differences.find(key, describeRow(packOfKey(key) * SLOTS + slot, row))
      }
    }
  }
  for await (const batch of batchesIn(reader, rangeOfKind('posting'))) {
    for (const [key, value] of batch)
      for (const row of parseJson<number[]>(value) ?? []) differences.find(key, String(row))
  }
  return differences.keys
}

/** Rewrites the row packs and postings that disagree with the items. Rows keep their ids, so tokens stay valid. */
export async function rebuildLists(reader: Reader, items: Items, values: Values): Promise<void> {
  const wrong = new Set(await findWrongKeys(reader, items))
  if (wrong.size === 0) return
  const rowPacks = new Map<string, Slots<Listing>>()
  const postings = new Map<string, number[]>()
  for await (const batch of items.entries()) {
    for (const { entry } of batch) {
      const packKey = keys.rowPack(packOf(entry.row))
      if (wrong.has(packKey)) {
        const slots = rowPacks.get(packKey) ?? new Array(SLOTS).fill(null)
        slots[slotOf(entry.row)] = entry
        rowPacks.set(packKey, slots)
      }
      for (const key of postingKeysOf(entry).filter((it) => wrong.has(it))) {
        const rows = postings.get(key) ?? []
        rows.push(entry.row)
        postings.set(key, rows)
      }
    }
  }
  for (const key of wrong) values.set(key, null)
  for (const [key, slots] of rowPacks) values.set(key, ROWS.encode(slots))
  for (const [key, rows] of postings) values.set(key, JSON.stringify(rows.sort((a, b) => a - b)))
}

/** Rewrites the counts that disagree with the items. Returns the collections that had counted more entries. */
export async function rebuildCounts(reader: Reader, items: Items, values: Values): Promise<string[]> {
  const expected = new Map<string, SetCount>()
  for await (const batch of items.entries()) {
    for (const { entry } of batch) {
      for (const set of listsOf(entry.sets)) {
        const key = keys.count(entry.collection, set)
        const { total, live } = expected.get(key) ?? { total: 0, live: 0 }
        expected.set(key, { total: total + 1, live: entry.deleted ? live : live + 1, set })
      }
    }
  }
  const incomplete: string[] = []
  for await (const batch of batchesIn(reader, rangeOfKind('count'))) {
    for (const [key, value] of batch) {
      const [stored, count] = [decodeCount(value), expected.get(key)]
      const [collection = ''] = segmentsOf(key)
      if (stored.set === WHOLE_COLLECTION && stored.total > (count?.total ?? 0)) incomplete.push(collection)
      if (!count) values.set(key, null)
      else if (stored.total === count.total && stored.live === count.live) expected.delete(key)
    }
  }
  for (const [key, count] of expected) values.set(key, encodeCount(count))
  return incomplete
}
