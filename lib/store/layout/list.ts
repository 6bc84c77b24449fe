import { batchesIn } from '../batches.ts'
import type { Reader } from '../engine.ts'
import type { Listed, ListPage, Selection } from '../store.ts'
import { WHOLE_COLLECTION } from './indexes.ts'
import { keys, parseJson, parsePostingKey, successor } from './keys.ts'
import { BODIES, type Body, packOf, ROWS, readPacked } from './packs.ts'
import { MAX_PACKS_PER_READ, type ReadAhead } from './read-ahead.ts'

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

/** Returns one position more than the limit if there is one, to tell whether the list continues. */
async function findPositions(reader: Reader, selection: Selection): Promise<Position[]> {
  const { collection, set = WHOLE_COLLECTION, from = 0, until = END_OF_TIME, after, skip = 0, limit } = selection
  const start = after === undefined ? { stamp: from, batch: 0, row: 0 } : readPosition(after)
  const range = {
    from: keys.posting(collection, set, start.stamp, start.batch),
    to: keys.posting(collection, set, until + 1, 0),
  }
  const positions: Position[] = []
  let toSkip = skip
  // A posting holds one row or hundreds, so the first read is small and each further one larger.
  for (let postings = 4; ; postings = Math.min(postings * 8, limit + 2)) {
    const found = await reader.range({ ...range, limit: postings })
    for (const [key, bytes] of found) {
      const { stamp, batch } = parsePostingKey(key)
      for (const row of parseJson<number[]>(bytes) ?? []) {
        if (row <= start.row) continue
        if (toSkip > 0) toSkip--
        else positions.push({ stamp, batch, row })
        if (positions.length > limit) return positions
      }
      range.from = successor(key)
    }
    if (found.length < postings) return positions
  }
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

const bodyIdsOf = (entries: readonly Listed[]) => entries.map(({ body }) => body).filter((id) => id !== undefined)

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
  const positions = await findPositions(reader, { ...selection, limit: readsAhead ? limit * 2 : limit })
  const rowIds = positions.slice(0, limit).map(({ row }) => row)
  const rows = (await readAhead.take(ROWS, rowIds)) ?? (await readPacked(reader, ROWS, rowIds))
  const listed = rows.map(({ identifier, sets, deleted, body }, index): Listed => {
    return { identifier, sets, deleted, body, stamp: positions[index]?.stamp ?? 0, payloads: undefined }
  })

  const page = new PageBuilder()
  const bodies = withBodies ? await readAhead.take(BODIES, bodyIdsOf(listed)) : []
  if (bodies) page.add(listed, bodies)
  else await addWithBodies(page, listed, reader)
  if (readsAhead && !page.isFull && page.bytes <= MAX_READ_AHEAD_BYTES)
    readAhead.start(positions.slice(limit, limit * 2).map(({ row }) => row))

  const { entries } = page
  const lastPosition = positions[entries.length - 1]
  const last = lastPosition && writePosition(lastPosition)
  return { entries, next: positions.length > entries.length ? last : undefined, last }
}
