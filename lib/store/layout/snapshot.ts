import type { Reader } from '../engine.ts'
import type { BodyId, Count, Entry, Listed, ListPage, Selection, Snapshot } from '../store.ts'
import { DocumentReader } from './documents.ts'
import type { StoredCount } from './indexes.ts'
import { decodeItem } from './items.ts'
import { below, keys, parseJson, placeOfPosting, segmentsOf, successor } from './keys.ts'
import { itemsOnceLinkedAs } from './links.ts'
import { BODIES, packOf, ROWS, readPacked } from './packs.ts'
import { PACKS_PER_READ, type ReadAhead } from './read-ahead.ts'

const END_OF_TIME = 2 ** 40
const MOST_LINKED_ITEMS = 1000
/** A page of large records ends early, so that its size is bounded as well as its length. */
const PAGE_BYTES = 16_000_000

interface Place {
  stamp: number
  batch: number
  row: number
}

const writePlace = ({ stamp, batch, row }: Place) => [stamp, batch, row].map((part) => part.toString(36)).join('.')

function readPlace(text: string): Place {
  const [stamp = 0, batch = 0, row = 0] = text.split('.').map((part) => Number.parseInt(part, 36) || 0)
  return { stamp, batch, row }
}

const toCount = ([total, live]: StoredCount = [0, 0, '']): Count => ({ total, live })

export class LayoutSnapshot<Info> extends DocumentReader implements Snapshot<Info> {
  readonly #readAhead: ReadAhead

  constructor(reader: Reader, readAhead: ReadAhead) {
    super(reader)
    this.#readAhead = readAhead
  }

  async entriesOf(item: string): Promise<readonly Entry<Info>[]> {
    const [entries = []] = await this.entriesOfAll([item])
    return entries
  }

  async entriesOfAll(items: readonly string[]): Promise<(readonly Entry<Info>[])[]> {
    const found = items.length > 0 ? await this.reader.getMany(items.map(keys.item)) : []
    return items.map((item, index) => decodeItem<Info>(item, found[index]))
  }

  bodies(ids: readonly BodyId[]): Promise<Buffer[][]> {
    return readPacked(this.reader, BODIES, ids) as Promise<Buffer[][]>
  }

  async list(selection: Selection): Promise<ListPage> {
    const { limit, after, withBodies } = selection
    // Whoever has come back for a second page will want a third.
    const readsAhead = withBodies && after !== undefined
    const places = await this.#places({ ...selection, limit: readsAhead ? limit * 2 : limit })
    const ids = places.map(({ row }) => row)
    const rows = await this.#readAhead.read(this.reader, ROWS, ids.slice(0, limit))
    const entries = rows.map(([identifier, sets, deleted, body], index): Listed => {
      const stamp = places[index]?.stamp ?? 0
      return { identifier, sets, deleted: deleted === 1, body: body || undefined, stamp, payloads: undefined }
    })
    const attached = withBodies ? this.#attachBodies(entries) : entries.length
    if (readsAhead) this.#readAhead.start(ids.slice(limit, limit * 2))
    entries.length = await attached
    const last = places[entries.length - 1]
    return {
      entries,
      next: last && places.length > entries.length ? writePlace(last) : undefined,
      last: last && writePlace(last),
    }
  }

  async count(collection: string, set = ''): Promise<Count> {
    const [bytes] = await this.reader.getMany([keys.count(collection, set)])
    return toCount(parseJson<StoredCount>(bytes))
  }

  async setCounts(collection: string): Promise<Map<string, Count>> {
    const found = await this.reader.range({ ...below(keys.counts(collection)), limit: Number.POSITIVE_INFINITY })
    const counts = found.map(([, bytes]): StoredCount => JSON.parse(bytes.toString()))
    return new Map(counts.filter(([, , set]) => set).map((count) => [count[2], toCount(count)]))
  }

  async collections(start: string): Promise<string[]> {
    const names: string[] = []
    const range = { from: keys.counts(start), to: `${keys.counts(start)}\uffff`, limit: 1 }
    for (let [found] = await this.reader.range(range); found; [found] = await this.reader.range(range)) {
      const [name = ''] = segmentsOf(found[0])
      names.push(name)
      range.from = below(keys.counts(name)).to
    }
    return names
  }

  async itemsLinkedAs(link: string): Promise<string[]> {
    const candidates = (await itemsOnceLinkedAs(this.reader, link)).slice(0, MOST_LINKED_ITEMS)
    const found = candidates.length > 0 ? await this.reader.getMany(candidates.map(keys.item)) : []
    return candidates.filter((item, index) => decodeItem(item, found[index]).some(({ links }) => links?.includes(link)))
  }

  /** One more than the limit, if there is one, to tell whether the list goes on. */
  async #places({
    collection,
    set = '',
    from = 0,
    until = END_OF_TIME,
    after,
    skip = 0,
    limit,
  }: Selection): Promise<Place[]> {
    const resume = after === undefined ? { stamp: from, batch: 0, row: 0 } : readPlace(after)
    const range = {
      from: keys.posting(collection, set, resume.stamp, resume.batch),
      to: keys.posting(collection, set, until + 1, 0),
    }
    const places: Place[] = []
    let skipped = 0
    // A posting holds one row or hundreds, so the first read is small and each further one larger.
    for (let postings = 4; ; postings *= 8) {
      const found = await this.reader.range({ ...range, limit: Math.min(postings, limit + 2) })
      for (const [key, bytes] of found) {
        const { stamp, batch } = placeOfPosting(key)
        for (const row of parseJson<number[]>(bytes) ?? []) {
          if (row > resume.row && skipped++ >= skip && places.push({ stamp, batch, row }) > limit) return places
        }
        range.from = successor(key)
      }
      if (found.length < Math.min(postings, limit + 2)) return places
    }
  }

  /** Returns how many entries fit on the page. */
  async #attachBodies(entries: Listed[]): Promise<number> {
    let [done, bytes] = [0, 0]
    while (done < entries.length && bytes < PAGE_BYTES) {
      const packs = new Set<number>()
      let end = done
      while (end < entries.length && packs.add(packOf(entries[end]?.body ?? 0)).size <= PACKS_PER_READ) end++
      const live = entries.slice(done, end).filter((entry) => entry.body)
      const bodies = await this.#readAhead.read(
        this.reader,
        BODIES,
        live.map((entry) => entry.body ?? 0),
      )
      live.forEach((entry, index) => {
        entry.payloads = bodies[index] as Buffer[]
        bytes += entry.payloads?.[0]?.length ?? 0
      })
      done = end
    }
    return done
  }
}
