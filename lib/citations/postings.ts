import { documentsBelow } from '../store/paging.ts'
import type { Documents } from '../store/store.ts'
import type { Changes } from './changes.ts'
import { readMap } from './read-map.ts'
import { type PostingTables, shortIdOf } from './tables.ts'

// A posting says that a work or a reference has a matching key. A key's postings are one document, so that many keys
// can be read at once. A common key, such as the title of a newspaper, has a document for each posting instead, or
// every commit would write them all again.

/** A key with more postings is common. */
export const LONGEST_LIST = 1000

export const postingOf = (id: string, number: number | undefined): string => `${id} ${number ?? 0}`

export function readPosting(posting: string): { id: string; number: number } {
  const [id = '', number] = posting.split(' ')
  return { id, number: Number(number) }
}

/** The postings of those keys that are not common. */
export async function readLists(documents: Documents, { lists }: PostingTables, keys: Iterable<string>) {
  const found = new Map<string, string[]>()
  for (const [key, list] of await readMap(documents, lists, keys)) if (typeof list !== 'number') found.set(key, list)
  return found
}

async function postingsOfCommonKey(documents: Documents, { common }: PostingTables, key: string): Promise<string[]> {
  const postings: string[] = []
  for await (const found of documentsBelow(documents, common, [shortIdOf(key)]))
    for (const { path } of found) postings.push(path[1] ?? '')
  return postings
}

/** The postings of all these keys, also of common ones. */
export async function readAllPostings(documents: Documents, tables: PostingTables, keys: Iterable<string>) {
  const found: string[][] = []
  for (const [key, list] of await readMap(documents, tables.lists, keys))
    found.push(typeof list === 'number' ? await postingsOfCommonKey(documents, tables, key) : list)
  return found.flat()
}

/** Collects additions and removals of postings, so that each list is read and written once. */
export class PostingEdits {
  readonly #tables: PostingTables
  /** By key, then by posting: 1 to add it, -1 to remove it, and 0 where both were asked. */
  readonly #edits = new Map<string, Map<string, number>>()

  constructor(tables: PostingTables) {
    this.#tables = tables
  }

  /** Only a posting that a key has may be removed, and only one that it lacks may be added. */
  edit(kind: 'add' | 'remove', keys: readonly string[], posting: string): void {
    for (const key of new Set(keys)) {
      const edits = this.#edits.get(key) ?? new Map<string, number>()
      this.#edits.set(key, edits.set(posting, (edits.get(posting) ?? 0) + (kind === 'add' ? 1 : -1)))
    }
  }

  /** Returns each edited list as it was and as it will be. It leaves out the keys that were and stay common. */
  async applyTo(documents: Documents, changes: Changes) {
    const { lists, common } = this.#tables
    const stored = await readMap(documents, lists, this.#edits.keys())
    const edited = new Map<string, { before: string[]; after: string[] }>()
    for (const [key, edits] of this.#edits) {
      const list = stored.get(key) ?? []
      const setSingly = (postings: string[], value: true | undefined) => {
        for (const posting of postings) changes.set(common, [shortIdOf(key), posting], value)
      }
      const added = [...edits.keys()].filter((posting) => edits.get(posting) === 1)
      const removed = new Set([...edits.keys()].filter((posting) => edits.get(posting) === -1))
      const wasCommon = typeof list === 'number'
      const count = (wasCommon ? list : list.length) + added.length - removed.size
      const isCommon = count > LONGEST_LIST
      if (wasCommon && isCommon) {
        setSingly([...removed], undefined)
        setSingly(added, true)
        changes.set(lists, [key], count)
        continue
      }
      const before = wasCommon ? await postingsOfCommonKey(documents, this.#tables, key) : list
      const after = [...before.filter((posting) => !removed.has(posting)), ...added].sort()
      if (wasCommon) setSingly(before, undefined)
      if (isCommon) setSingly(after, true)
      changes.set(lists, [key], isCommon ? count : count > 0 ? after : undefined)
      edited.set(key, { before, after })
    }
    return edited
  }
}
