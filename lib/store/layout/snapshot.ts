import type { Reader } from '../engine.ts'
import type { BodyId, Count, Entry, ListPage, Selection, Snapshot } from '../store.ts'
import { DocumentReader } from './documents.ts'
import { decodeCount, WHOLE_COLLECTION } from './indexes.ts'
import { decodeItem } from './items.ts'
import { below, keys, segmentsOf } from './keys.ts'
import { itemsOnceLinkedAs } from './links.ts'
import { countAfter, listPage } from './list.ts'
import { BODIES, readPacked } from './packs.ts'
import type { ReadAhead } from './read-ahead.ts'

const MAX_LINKED_ITEMS = 1000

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

  list(selection: Selection): Promise<ListPage> {
    return listPage(this.reader, this.#readAhead, selection)
  }

  async count(collection: string, set = WHOLE_COLLECTION): Promise<Count> {
    const [bytes] = await this.reader.getMany([keys.count(collection, set)])
    const { total, live } = decodeCount(bytes)
    return { total, live }
  }

  countAfter(collection: string, after: string): Promise<number> {
    return countAfter(this.reader, collection, after)
  }

  async setCounts(collection: string): Promise<Map<string, Count>> {
    const found = await this.reader.range({ ...below(keys.counts(collection)), limit: Number.POSITIVE_INFINITY })
    const counts = found.map(([, bytes]) => decodeCount(bytes)).filter(({ set }) => set !== WHOLE_COLLECTION)
    return new Map(counts.map(({ set, total, live }) => [set, { total, live }]))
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
    const candidates = (await itemsOnceLinkedAs(this.reader, link)).slice(0, MAX_LINKED_ITEMS)
    const entries = await this.entriesOfAll(candidates)
    return candidates.filter((_, index) => entries[index]?.some(({ links }) => links?.includes(link)))
  }
}
