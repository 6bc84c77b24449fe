import { withAncestors } from '../../oai/syntax.ts'
import type { Reader, Values } from '../engine.ts'
import type { Count } from '../store.ts'
import type { StoredEntry } from './items.ts'
import { keys, parseJson } from './keys.ts'

/** It names its set, since the key of a long setSpec ends in a hash. */
export interface SetCount extends Count {
  set: string
}

export const encodeCount = ({ total, live, set }: SetCount): string => JSON.stringify([total, live, set])

export function decodeCount(bytes: Buffer | undefined): SetCount {
  const [total, live, set] = parseJson<[number, number, string]>(bytes) ?? [0, 0, WHOLE_COLLECTION]
  return { total, live, set }
}

/** Takes the place of a setSpec in the keys of a whole collection's list. */
export const WHOLE_COLLECTION = ''

/** An entry is listed in its whole collection, its sets and their ancestors. */
export const listsOf = (sets: readonly string[]): string[] => [WHOLE_COLLECTION, ...withAncestors(sets)]

interface ListChange {
  collection: string
  set: string
  added: number[]
  total: number
  live: number
}

/** The postings and counts that one transaction changes. A commit writes one key per list, not one per record. */
export class IndexWriter {
  readonly #lists = new Map<string, ListChange>()
  /** Records of one source mostly share a few combinations of sets. */
  readonly #byCombination = new Map<string, Map<string, ListChange[]>>()
  readonly #removed = new Map<string, Set<number>>()

  add(entry: StoredEntry<unknown>): void {
    for (const change of this.#changesOf(entry)) {
      change.added.push(entry.row)
      change.total++
      if (!entry.deleted) change.live++
    }
  }

  remove(entry: StoredEntry<unknown>): void {
    for (const change of this.#changesOf(entry)) {
      const { set } = change
      change.total--
      if (!entry.deleted) change.live--
      const key = keys.posting(entry.collection, set, entry.stamp, entry.batch)
      this.#removed.set(key, (this.#removed.get(key) ?? new Set<number>()).add(entry.row))
    }
  }

  async flush(reader: Reader, changes: Values, stamp: number, batch: number): Promise<void> {
    const lists = [...this.#lists.values()]
    if (lists.length === 0) return
    const removals = [...this.#removed]
    const stored = await reader.getMany([
      ...lists.map((it) => keys.count(it.collection, it.set)),
      ...this.#removed.keys(),
    ])
    for (const [index, { collection, set, added, total, live }] of lists.entries()) {
      const before = decodeCount(stored[index])
      const after = { total: before.total + total, live: before.live + live, set }
      changes.set(keys.count(collection, set), after.total > 0 ? encodeCount(after) : null)
      if (added.length > 0) changes.set(keys.posting(collection, set, stamp, batch), JSON.stringify(added))
    }
    for (const [index, [key, rows]] of removals.entries()) {
      const left = parseJson<number[]>(stored[lists.length + index])?.filter((row) => !rows.has(row))
      changes.set(key, left?.length ? JSON.stringify(left) : null)
    }
  }

  #changesOf({ collection, sets }: StoredEntry<unknown>): ListChange[] {
    const combination = sets.length === 1 ? (sets[0] as string) : sets.join(' ')
    const known = this.#byCombination.get(collection)?.get(combination)
    if (known) return known
    const changes = listsOf(sets).map((set) => {
      const change = this.#lists.get(`${collection} ${set}`) ?? { collection, set, added: [], total: 0, live: 0 }
      this.#lists.set(`${collection} ${set}`, change)
      return change
    })
    this.#byCombination.set(collection, (this.#byCombination.get(collection) ?? new Map()).set(combination, changes))
    return changes
  }
}
