import { batchesIn } from '../batches.ts'
import type { Reader } from '../engine.ts'
import type { Listed, Listing, ListPage, Selection } from '../store.ts'
import { WHOLE_COLLECTION } from './indexes.ts'
import { keys, parseJson, parsePostingKey, successor } from './keys.ts'
import { BODIES, type Body, packOf, ROWS, readPacked } from './packs.ts'
import { bodyIdsOf, MAX_PACKS_PER_READ, type ReadAhead } from './read-ahead.ts'

const END_OF_TIME = 2 ** 40
/** A page ends before the record that would take it past this size, unless that record is its first. */
const MAX_PAGE_BYTES = 16_000_000
/** After a larger page, reading ahead would hold too much memory. */
const MAX_READ_AHEAD_BYTES = 4_000_000
/** The size of a pack is unknown until it is read, so the first read of a page is small. */
const FIRST_READ_PACKS = 6

/** Where an entry is in a list. Its text form is part of resumption tokens. */
interface Position {
  stamp: number
  batch: number
  row: number
}

const writePosition = ({ stamp, batch, row }: Position) =>
  [stamp, batch, row].map((part) => part.toString(36)).join('.')

function readPosition(text: string): Position {
  const [stamp = 0, batch = 0, row = 0] = text.split('.').map((part) => Number.parseInt(part, 36) || 0)
  return { stamp, batch, row }
}

/** The rows that one commit added to a list. */
interface Posting extends Omit<Position, 'row'> {
  rows: number[]
}

/** Returns at least one row more than the limit if there is one, to tell whether the list continues. */
async function findPostings(reader: Reader, selection: Selection): Promise<Posting[]> {
  const { collection, set = WHOLE_COLLECTION, from = 0, until = END_OF_TIME, after, skip = 0, limit } = selection
  const start = after === undefined ? { stamp: from, batch: 0, row: 0 } : readPosition(after)
  const range = {
    from: keys.posting(collection, set, start.stamp, start.batch),
    to: keys.posting(collection, set, until + 1, 0),
  }
  const postings: Posting[] = []
  let [toSkip, toFind] = [skip, limit + 1]
  // A posting holds one row or hundreds, so the first read is small and each further one larger.
  for (let count = 4; ; count = Math.min(count * 8, limit + 2)) {
    const found = await reader.range({ ...range, limit: count })
    for (const [key, bytes] of found) {
      const { stamp, batch } = parsePostingKey(key)
      const all = parseJson<number[]>(bytes) ?? []
      const later = (all[0] ?? 0) > start.row ? all : all.filter((row) => row > start.row)
      const rows = later.slice(toSkip, toSkip + toFind)
      postings.push({ stamp, batch, rows })
      toSkip = Math.max(0, toSkip - later.length)
      toFind -= rows.length
      if (toFind === 0) return postings
      range.from = successor(key)
    }
    if (found.length < count) return postings
  }
}

function positionAt(postings: readonly Posting[], index: number): Position | undefined {
  let left = index
  for (const { stamp, batch, rows } of postings) {
    if (left < rows.length) return { stamp, batch, row: rows[left] as number }
    left -= rows.length
  }
  return undefined
}

function withStamps(rows: readonly Listing[], postings: readonly Posting[]): Listed[] {
  const listed: Listed[] = []
  for (const { stamp, rows: ids } of postings) {
    for (const { identifier, sets, deleted, body } of rows.slice(listed.length, listed.length + ids.length))
      listed.push({ identifier, sets, deleted, body, stamp, payloads: undefined })
  }
  return listed
}

export async function countAfter(reader: Reader, collection: string, after: string): Promise<number> {
  const start = readPosition(after)
  const from = keys.posting(collection, WHOLE_COLLECTION, start.stamp, start.batch)
  const to = keys.posting(collection, WHOLE_COLLECTION, END_OF_TIME, 0)
  let count = 0
  for await (const batch of batchesIn(reader, { from, to })) {
    for (const [, bytes] of batch) count += parseJson<number[]>(bytes)?.filter((row) => row > start.row).length ?? 0
  }
  return count
}

function sizeOf({ identifier, sets, payloads }: Listed): number {
  let bytes = identifier.length + (payloads ? BODIES.sizeOf(payloads) : 0)
  for (const set of sets) bytes += set.length
  return bytes
}

/** The entries of a page, up to its size limit. */
class PageBuilder {
  readonly entries: Listed[] = []
  bytes = 0
  isFull = false

  /** `bodies` belong to the entries that have one, in the same order. */
  add(entries: readonly Listed[], bodies: readonly Body[] = []): void {
    let next = 0
    for (const entry of entries) {
      if (entry.body) entry.payloads = bodies[next++] as Buffer[] | undefined
      const bytes = this.bytes + sizeOf(entry)
      this.isFull = bytes > MAX_PAGE_BYTES && this.entries.length > 0
      if (this.isFull) return
      this.entries.push(entry)
      this.bytes = bytes
    }
  }
}

/** The first entries, as many as have their bodies in `count` packs. */
function withinPacks(entries: readonly Listed[], count: number): readonly Listed[] {
  const packs = new Set<number>()
  for (const [index, { body }] of entries.entries()) {
    if (body) packs.add(packOf(body))
    if (packs.size > count) return entries.slice(0, index)
  }
  return entries
}

/** Reads a few packs at a time, so that little more than a page is ever in memory. */
async function addWithBodies(page: PageBuilder, entries: readonly Listed[], reader: Reader): Promise<void> {
  let packs = FIRST_READ_PACKS
  while (!page.isFull && page.entries.length < entries.length) {
    const part = withinPacks(entries.slice(page.entries.length), packs)
    const bytesBefore = page.bytes
    page.add(part, await readPacked(reader, BODIES, bodyIdsOf(part)))
    const bytesPerPack = (page.bytes - bytesBefore) / packs
    packs = Math.min(MAX_PACKS_PER_READ, Math.max(1, Math.ceil((MAX_PAGE_BYTES - page.bytes) / bytesPerPack) || 1))
  }
}

export async function listPage(reader: Reader, readAhead: ReadAhead, selection: Selection): Promise<ListPage> {
  const { limit, after, withBodies } = selection
  // A client that asks for a second page will probably ask for a third.
  const readsAhead = withBodies && after !== undefined
  const postings = await findPostings(reader, { ...selection, limit: readsAhead ? limit * 2 : limit })
  const found: number[] = []
  for (const { rows } of postings) for (const row of rows) found.push(row)
  const rowIds = found.slice(0, limit)
  const ahead = withBodies ? await readAhead.take(rowIds) : undefined
  const listed = withStamps(ahead?.rows ?? (await readPacked(reader, ROWS, rowIds)), postings)

  const page = new PageBuilder()
  if (withBodies && !ahead?.bodies) await addWithBodies(page, listed, reader)
  else page.add(listed, ahead?.bodies)
  if (readsAhead && !page.isFull && page.bytes <= MAX_READ_AHEAD_BYTES) readAhead.start(found.slice(limit, limit * 2))

  const { entries } = page
  const lastPosition = entries.length > 0 ? positionAt(postings, entries.length - 1) : undefined
  const last = lastPosition && writePosition(lastPosition)
  return { entries, next: found.length > entries.length ? last : undefined, last }
}
