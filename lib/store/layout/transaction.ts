import { NONE } from '../../oai/model.ts'
import { type Changes, newChanges, type Reader } from '../engine.ts'
import type { BodyId, Draft, Entry, Path, Table, Transaction } from '../store.ts'
import { DocumentReader } from './documents.ts'
import { IndexWriter } from './indexes.ts'
import { decodeItem, encodeItem, type PlacedEntry } from './items.ts'
import { keys, parseJson } from './keys.ts'
import { type Inbox, linkLine, writeLinks } from './links.ts'
import { BODIES, PackWriter, ROWS, type Row } from './packs.ts'

export interface Clock {
  stamp: number
  nextPack: number
  commits: number
  inbox: Inbox
}

export async function readClock(reader: Reader): Promise<Clock> {
  const [bytes] = await reader.getMany([keys.clock])
  return parseJson<Clock>(bytes) ?? { stamp: 0, nextPack: 1, commits: 0, inbox: { bytes: 0, values: 0 } }
}

interface Item<Info> {
  before: readonly PlacedEntry<Info>[]
  after: readonly PlacedEntry<Info>[]
}

function newLinkLines(key: string, { before, after }: Item<unknown>): string {
  let lines = ''
  for (const { links } of after) {
    for (const link of links ?? NONE) if (!before.some((old) => old.links?.includes(link))) lines += linkLine(link, key)
  }
  return lines
}

export class LayoutTransaction<Info> extends DocumentReader implements Transaction<Info> {
  readonly stamp: number
  readonly #clock: Clock
  readonly #changes = newChanges()
  readonly #items = new Map<string, Item<Info>>()
  readonly #bodies: PackWriter<readonly Buffer[]>
  readonly #rows: PackWriter<Row>

  constructor(reader: Reader, clock: Clock, time: number) {
    super(reader)
    this.stamp = Math.max(time, clock.stamp)
    this.#clock = { ...clock, stamp: this.stamp, commits: clock.commits + 1 }
    this.#bodies = new PackWriter(BODIES, reader, () => this.#clock.nextPack++)
    this.#rows = new PackWriter(ROWS, reader, () => this.#clock.nextPack++)
  }

  async load(items: Iterable<string>): Promise<void> {
    const wanted = [...items].filter((item) => !this.#items.has(item))
    const found = wanted.length > 0 ? await this.reader.getMany(wanted.map(keys.item)) : []
    for (const [index, item] of wanted.entries()) {
      const entries = found[index] ? decodeItem<Info>(item, found[index]) : NONE
      this.#items.set(item, { before: entries, after: entries })
    }
  }

  entriesOf(item: string): readonly Entry<Info>[] {
    return this.#item(item).after
  }

  publish(key: string, { collection, identifier, sets, deleted, body, info, links }: Draft<Info>): void {
    const item = this.#item(key)
    const others = item.after.filter((entry) => entry.collection !== collection || entry.identifier !== identifier)
    others.push({ collection, identifier, sets, deleted, body, info, links, stamp: this.stamp, batch: 0, row: 0 })
    item.after = others
  }

  annotate(key: string, entry: Entry<Info>, info: Info, links = entry.links): void {
    const item = this.#item(key)
    item.after = item.after.map((other) => (other === entry ? { ...other, info, links } : other))
  }

  erase(key: string, entry: Entry<Info>): void {
    const item = this.#item(key)
    item.after = item.after.filter((other) => other !== entry)
  }

  keep(payloads: readonly Buffer[]): BodyId {
    return this.#bodies.add(payloads)
  }

  discard(id: BodyId): void {
    this.#bodies.remove(id)
  }

  bodies(ids: readonly BodyId[]): Promise<Buffer[][]> {
    return this.#bodies.read(ids) as Promise<Buffer[][]>
  }

  override async getAll<Document>(table: Table<Document>, paths: readonly Path[]): Promise<(Document | undefined)[]> {
    const changed = paths.map((path) => this.#changes.values.get(keys.document(table, path)))
    const unchanged = paths.filter((_, index) => changed[index] === undefined)
    const stored = (await super.getAll(table, unchanged)).values()
    return changed.map((value) => {
      if (value === undefined) return stored.next().value
      return value === null ? undefined : JSON.parse(value.toString())
    })
  }

  put<Document>(table: Table<Document>, path: Path, value: Document): void {
    this.#changes.values.set(keys.document(table, path), JSON.stringify(value))
  }

  delete(table: Table<unknown>, path: Path): void {
    this.#changes.values.set(keys.document(table, path), null)
  }

  onAccepted(listener: () => void): void {
    this.#changes.onAccepted = listener
  }

  /** Derives rows, postings, counts and links from how each item differs, so that they cannot disagree with it. */
  async finish(): Promise<Changes> {
    const { values, addedBulk, shrunkBulk } = this.#changes
    const clock = this.#clock
    const indexes = new IndexWriter()
    const published = new Map<string, PlacedEntry<Info>[]>()
    let links = ''
    this.#items.forEach((item, key) => {
      if (item.before === item.after) return
      for (const entry of item.before) {
        if (item.after.some(({ row }) => row === entry.row)) continue
        indexes.remove(entry)
        this.#rows.remove(entry.row)
      }
      for (const entry of item.after) {
        if (entry.row === 0 && !published.get(entry.collection)?.push(entry)) published.set(entry.collection, [entry])
      }
      links += newLinkLines(key, item)
    })
    // Collection by collection, so that the rows of a page lie together.
    for (const entries of published.values()) {
      for (const entry of entries) {
        entry.batch = clock.commits
        entry.row = this.#rows.add([entry.identifier, entry.sets, entry.deleted ? 1 : 0, entry.body ?? 0])
        indexes.add(entry)
      }
    }
    const indexed = indexes.flush(this.reader, values, this.stamp, clock.commits)
    this.#items.forEach(({ before, after }, key) => {
      if (before !== after) values.set(keys.item(key), after.length > 0 ? encodeItem(key, after) : null)
    })
    const [inbox] = await Promise.all([
      writeLinks(this.reader, values, links, clock.commits, clock.inbox),
      this.#rows.flush(values, values),
      this.#bodies.flush(addedBulk, shrunkBulk),
      indexed,
    ])
    values.set(keys.clock, JSON.stringify({ ...clock, inbox }))
    return this.#changes
  }

  #item(key: string): Item<Info> {
    const item = this.#items.get(key)
    if (!item) throw new Error(`The item ${key} was not loaded`)
    return item
  }
}
