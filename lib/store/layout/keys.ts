import { hash } from 'node:crypto'
import { BULK_KEYS } from '../engine.ts'
import type { Path, Table } from '../store.ts'

/** Raise it with every change to these keys or their values, and add a step to `upgrade.ts`. */
export const FORMAT_VERSION = 2

/** Sorts before every character of a segment, so a parent's keys stay together. */
export const SEPARATOR = '\x01'
const MAX_SEGMENT_LENGTH = 200

/** Long segments end in a hash, since PostgreSQL cannot index long keys. The result is short enough to stay as it is. */
function segment(text: string): string {
  if (text.length <= MAX_SEGMENT_LENGTH && !/[\0\x01]/.test(text)) return text
  return (
    text
      .slice(0, MAX_SEGMENT_LENGTH - 50)
      .replace(/[\0\x01]/g, ' ')
      .toWellFormed() + hash('sha256', text, 'base64url')
  )
}

const sortable = (number: number) => number.toString(36).padStart(10, '0')
const join = (kind: string, path: Path) => kind + path.map((part) => SEPARATOR + segment(part)).join('')

/** The first character of a key tells its kind. */
const KINDS = {
  bodyPack: BULK_KEYS.from,
  document: 'd',
  item: 'i',
  linkInbox: 'k',
  linkBucket: 'l',
  count: 'n',
  posting: 'p',
  rowPack: 'r',
}

export const keys = {
  format: 'F',
  secret: 'K',
  /** The counters that each transaction continues from the previous one. */
  counters: 'T',
  /** Present while an upgrade is unfinished. */
  upgrade: 'U',
  item: (item: string) => KINDS.item + segment(item),
  bodyPack: (pack: number) => KINDS.bodyPack + sortable(pack),
  rowPack: (pack: number) => KINDS.rowPack + sortable(pack),
  linkInbox: (commit?: number) => join(KINDS.linkInbox, commit ? [sortable(commit)] : []),
  linkBucket: (bucket: number, commit?: number) =>
    join(KINDS.linkBucket, [String(bucket), ...(commit ? [sortable(commit)] : [])]),
  count: (collection: string, set: string) => join(KINDS.count, [collection, set]),
  counts: (collection: string) => join(KINDS.count, [collection]),
  /** The rows that one commit added to a collection's set; the set '' is the whole collection. */
  posting: (collection: string, set: string, stamp: number, batch: number) =>
    join(KINDS.posting, [collection, set, sortable(Math.max(0, stamp)), sortable(batch)]),
  document: (table: Table<unknown>, path: Path) => join(KINDS.document, [table.name, ...path]),
}

export type KeyKind = keyof typeof KINDS

export const isKind = (key: string, kind: KeyKind): boolean => key.startsWith(KINDS[kind])

export const rangeOfKind = (kind: KeyKind) => ({
  from: KINDS[kind],
  to: String.fromCharCode(KINDS[kind].charCodeAt(0) + 1),
})

/** The item as its key spells it. A long one ends in a hash, and gives the same key again. */
export const itemOfKey = (key: string): string => key.slice(1)

export const packOfKey = (key: string): number => Number.parseInt(key.slice(1), 36)

export const below = (parent: string) => ({ from: parent + SEPARATOR, to: `${parent}\x02` })

export const successor = (key: string): string => key + SEPARATOR

export const segmentsOf = (key: string): string[] => key.split(SEPARATOR).slice(1)

export function parsePostingKey(key: string): { collection: string; set: string; stamp: number; batch: number } {
  const [collection = '', set = '', stamp = '', batch = ''] = segmentsOf(key)
  return { collection, set, stamp: Number.parseInt(stamp, 36), batch: Number.parseInt(batch, 36) }
}

export const parseJson = <Value>(bytes: Buffer | undefined): Value | undefined => bytes && JSON.parse(bytes.toString())
