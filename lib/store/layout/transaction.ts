import { type Changes, newChanges, type Reader, type Values } from '../engine.ts'
import type { BodyId, Draft, Entry, Listing, Path, Table, Transaction } from '../store.ts'
import type { Counters } from './counters.ts'
import { DocumentReader } from './documents.ts'
import { IndexWriter } from './indexes.ts'
import { decodeItem, encodeItem, type StoredEntry, UNLISTED } from './items.ts'
import { keys } from './keys.ts'
import { linkLine, writeLinks } from './links.ts'
import { PackWriter } from './pack-writer.ts'
import { BODIES, type Body, ROWS } from './packs.ts'
import { addChecksums } from './values.ts'

interface Item<Info> {
  before: readonly StoredEntry<Info>[]
  after: readonly StoredEntry<Info>[]
}

function newLinkLines(key: string, { before, after }: Item<unknown>): string {
  let lines = ''
  for (const { links } of after) {
    if (!links) continue
    for (const link of links) if (!before.some((old) => old.links?.includes(link))) lines += linkLine(link, key)
  }
  return lines
}

export class LayoutTransaction<Info> extends DocumentReader implements Transaction<Info> {
  readonly stamp: number
  readonly #counters: Counters
  readonly #changes = newChanges()
  readonly #items = new Map<string, Item<Info>>()
  readonly #bodies: PackWriter<Body>
  readonly #stagedBodies: Map<Body, BodyId>
  readonly #rows: PackWriter<Listing>
  #isRolledBack = false

  constructor(reader: Reader, counters: Counters, time: number, stagedBodies = new Map<Body, BodyId>()) {
    super(reader)
    this.stamp = Math.max(time, counters.stamp)
    this.#counters = { ...counters, stamp: this.stamp, commits: counters.commits + 1 }
    this.#bodies = new PackWriter(BODIES, reader, () => this.#counters.nextPack++)
    this.#stagedBodies = stagedBodies
    this.#rows = new PackWriter(ROWS, reader, () => this.#counters.nextPack++)
  }

  async load(items: Iterable<string>): Promise<void> {
    const wanted = [...items].filter((item) => !this.#items.has(item))
    const found = wanted.length > 0 ? await this.reader.getMany(wanted.map(keys.item)) : []
    for (const [index, item] of wanted.entries()) {
      const entries = found[index] ? decodeItem<Info>(item, found[index]) : []
      this.#items.set(item, { before: entries, after: entries })
    }
  }

  entriesOf(item: string): readonly Entry<Info>[] {
    return this.#item(item).after
  }

  publish(key: string, { collection, identifier, sets, deleted, body, info, links }: Draft<Info>): void {
    const item = this.#item(key)
    const isOther = (entry: Entry<Info>) => entry.collection !== collection || entry.identifier !== identifier
    const others = item.after.every(isOther) ? item.after : item.after.filter(isOther)
    const entry = {
      collection,
      identifier,
      sets,
      deleted,
      body,
      info,
      links,
      stamp: this.stamp,
      batch: UNLISTED,
      row: UNLISTED,
    }
    // An array that grows by `push` reserves room for 17 entries, and most items have two.
    item.after = others.toSpliced(others.length, 0, entry)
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
    const staged = this.#stagedBodies.get(payloads)
    if (staged === undefined) return this.#bodies.add(payloads)
    this.#stagedBodies.delete(payloads)
    return staged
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

  get hasChanges(): boolean {
    return this.#changes.values.size > 0 || [...this.#items.values()].some(({ before, after }) => before !== after)
  }

  rollBack(): void {
    this.#isRolledBack = true
  }

  onAccepted(listener: () => void): void {
    this.#changes.onAccepted = listener
  }

  /** Derives rows, postings, counts and links from how each item differs, so that they cannot disagree with it. */
  async finish(): Promise<Changes> {
    if (this.#isRolledBack) return newChanges()
    const { values, addedBulk, shrunkBulk } = this.#changes
    for (const id of this.#stagedBodies.values()) this.#bodies.remove(id)
    // Bodies come first, so that the thread pool compresses them while the index is worked out.
    this.#changes.compressed = this.#bodies.flushAdded(addedBulk)
    // The engine awaits it, unless the transaction fails first.
    this.#changes.compressed.catch(() => {})
    await Promise.all([this.#bodies.flushShrunk(shrunkBulk), this.#writeIndex(values)])
    addChecksums(values)
    return this.#changes
  }

  async #writeIndex(values: Values): Promise<void> {
    const counters = this.#counters
    const indexes = this.#updateRows()
    const indexed = indexes.flush(this.reader, values, this.stamp, counters.commits)
    let links = ''
    this.#items.forEach((item, key) => {
      if (item.before === item.after) return
      values.set(keys.item(key), item.after.length > 0 ? encodeItem(key, item.after) : null)
      links += newLinkLines(key, item)
    })
    const [inbox] = await Promise.all([
      writeLinks(this.reader, values, links, counters.commits, counters.inbox),
      this.#rows.flushAdded(values),
      this.#rows.flushShrunk(values),
      indexed,
    ])
    values.set(keys.counters, JSON.stringify({ ...counters, inbox }))
  }

  /** Frees the rows of replaced entries, and gives rows to the new ones. */
  #updateRows(): IndexWriter {
    const indexes = new IndexWriter()
    const published = new Map<string, StoredEntry<Info>[]>()
    for (const { before, after } of this.#items.values()) {
      if (before === after) continue
      for (const entry of before) {
        if (after.some(({ row }) => row === entry.row)) continue
        indexes.remove(entry)
        this.#rows.remove(entry.row)
      }
      for (const entry of after) {
        if (entry.row !== UNLISTED) continue
        const inCollection = published.get(entry.collection)
        if (inCollection) inCollection.push(entry)
        else published.set(entry.collection, [entry])
      }
    }
    // Collection by collection, so that the rows of a page are stored together.
    for (const entries of published.values()) {
      for (const entry of entries) {
        entry.batch = this.#counters.commits
        entry.row = this.#rows.add(entry)
        indexes.add(entry)
      }
    }
    return indexes
  }

  #item(key: string): Item<Info> {
    const item = this.#items.get(key)
    if (!item) throw new Error(`The item ${key} was not loaded`)
    return item
  }
}
