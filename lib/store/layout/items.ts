import type { BodyId, Entry } from '../store.ts'

/** An entry with its position in the lists. Both numbers are `UNLISTED` until its transaction commits. */
export interface StoredEntry<Info> extends Entry<Info> {
  /** The number of the commit that published it. */
  batch: number
  row: number
}

export const UNLISTED = 0

/** An array keeps the stored JSON short. Zero stands for an absent value. */
type Packed<Info> = [
  collection: string,
  /** Zero where it is the item's own key, as it nearly always is. */
  identifier: string | 0,
  sets: readonly string[],
  deleted: 0 | 1,
  body: BodyId,
  stamp: number,
  batch: number,
  row: number,
  info: Info | 0,
  links: readonly string[] | 0,
]

export function encodeItem<Info>(item: string, entries: readonly StoredEntry<Info>[]): string {
  const pack = (entry: StoredEntry<Info>): Packed<Info> => [
    entry.collection,
    entry.identifier === item ? 0 : entry.identifier,
    entry.sets,
    entry.deleted ? 1 : 0,
    entry.body ?? 0,
    entry.stamp,
    entry.batch,
    entry.row,
    entry.info ?? 0,
    entry.links?.length ? entry.links : 0,
  ]
  return JSON.stringify(entries.map(pack))
}

export function decodeItem<Info>(item: string, bytes: Buffer | undefined): StoredEntry<Info>[] {
  const packed: Packed<Info>[] = bytes ? JSON.parse(bytes.toString()) : []
  return packed.map(([collection, identifier, sets, deleted, body, stamp, batch, row, info, links]) => ({
    collection,
    identifier: identifier || item,
    sets,
    deleted: deleted === 1,
    body: body || undefined,
    info: info || undefined,
    links: links || undefined,
    stamp,
    batch,
    row,
  }))
}
