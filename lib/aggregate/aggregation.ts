import type { Config } from '../config/config.ts'
import { NONE } from '../oai/model.ts'
import { OAI_DC } from '../oai/namespaces.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import {
  areEqual,
  collections,
  type Entry,
  kindOf,
  originOf,
  sourceOf,
  type Transaction,
  table,
} from '../store/model.ts'
import { type Candidate, type Outcome, resolveCollisions, soleOutcome } from './collisions.ts'
import { itemOf } from './identifiers.ts'

export interface Collision {
  identifier: string
  sources: readonly string[]
}

/** By source and item. */
export const COLLISIONS = table<Collision>('collisions')

/** A provider that names one origin for all its records must not make each change recompute them all. */
const MOST_ALIASES = 50

export interface AggregatePolicy {
  collisions: Config['collisions']
  sources: ReadonlyMap<string, RegisteredSource>
}

/** The items that may hold the same record as this one, under another identifier. */
function relativesOf(item: string, entries: readonly Entry[]): readonly string[] {
  if (!entries.some(({ collection, info }) => info?.origin || collection === collections.aliases)) return NONE
  const named = entries.flatMap((entry) => {
    if (entry.collection === collections.aliases) return entry.identifier
    const origin = originOf(entry)
    return origin ? itemOf(origin.identifier) : []
  })
  return named.filter((relative) => relative !== item)
}

/** Keeps the aggregate in step with the mirrors, inside the transaction that changes them. */
export class Aggregation {
  readonly #transaction: Transaction
  readonly #policy: AggregatePolicy
  readonly #touched = new Set<string>()

  constructor(transaction: Transaction, policy: AggregatePolicy) {
    this.#transaction = transaction
    this.#policy = policy
  }

  /** Call before an item changes, so that the items it was related to are recomputed too. */
  touch(item: string): void {
    this.#touched.add(item)
    for (const relative of this.#relativesOf(item)) this.#touched.add(relative)
  }

  /** Call after the last change. */
  async update(): Promise<void> {
    const touched = [...this.#touched]
    await this.#transaction.load(touched)
    const related = touched.filter((item) => this.#relativesOf(item).length > 0)
    await this.#loadRelatives(related)
    for (const item of related) this.#addAliases(item)
    const updated = new Set<string>()
    for (const item of touched) {
      if (this.#relativesOf(item).length === 0) this.#updateSingle(item)
      else if (!updated.has(item)) {
        const group = this.#relatedGroupOf(item)
        for (const relative of group) updated.add(relative)
        this.#updateRelated(group)
      }
    }
  }

  /** The source of an entry that the aggregate may show. It shows nothing that is removed, unpublished or withheld. */
  #publisherOf(entry: Entry, entries: readonly Entry[]): RegisteredSource | undefined {
    const source = entry.info?.feeds && this.#policy.sources.get(sourceOf(entry))
    const withholds = (other: Entry) => other.info?.isWithheld && !other.deleted && isSameRecord(other, entry)
    return source?.isPublished && !entries.some(withholds) ? source : undefined
  }

  #relativesOf(item: string): readonly string[] {
    return relativesOf(item, this.#transaction.entriesOf(item))
  }

  async #loadRelatives(items: string[]): Promise<void> {
    const known = new Set<string>()
    for (let frontier = items; frontier.length > 0; ) {
      await this.#transaction.load(frontier)
      for (const item of frontier) known.add(item)
      frontier = frontier.flatMap((item) => this.#relativesOf(item)).filter((item) => !known.has(item))
    }
  }

  #relatedGroupOf(item: string): string[] {
    const group = new Set([item])
    for (const known of group) {
      for (const relative of this.#relativesOf(known)) if (this.#areRelated(known, relative)) group.add(relative)
    }
    return [...group]
  }

  #hasAlias(origin: string, alias: string): boolean {
    return this.#transaction
      .entriesOf(origin)
      .some(({ collection, identifier }) => collection === collections.aliases && identifier === alias)
  }

  #areRelated(a: string, b: string): boolean {
    return this.#hasAlias(a, b) || this.#hasAlias(b, a)
  }

  #addAliases(item: string): void {
    for (const origin of this.#relativesOf(item)) {
      if (this.#areRelated(item, origin) || this.#transaction.entriesOf(origin).length > MOST_ALIASES) continue
      this.#transaction.publish(origin, {
        collection: collections.aliases,
        identifier: item,
        sets: NONE,
        deleted: false,
      })
    }
  }

  /** Nearly every record is new and alone under its identifier, so there is no collision to resolve. */
  #updateSingle(item: string): void {
    const entries = this.#transaction.entriesOf(item)
    const entry = entries.length === 1 ? entries[0] : undefined
    const source = entry && this.#publisherOf(entry, entries)
    if (!source) return void this.#updateRelated([item])
    const outcome = soleOutcome({ source, entry, rules: rulesOf(entry, entries) })
    for (const format of entry.info?.feeds ?? NONE) this.#show(collections.aggregate(format), outcome, undefined)
  }

  #updateRelated(group: string[]): void {
    const candidates = new Map<string, Candidate[]>()
    const shown: Entry[] = []
    for (const item of group) {
      const entries = this.#transaction.entriesOf(item)
      for (const entry of entries) {
        if (kindOf(entry.collection) === 'aggregate') shown.push(entry)
        const source = this.#publisherOf(entry, entries)
        if (!source) continue
        const candidate = { source, entry, rules: rulesOf(entry, entries) }
        for (const format of entry.info?.feeds ?? NONE)
          candidates.set(format, [...(candidates.get(format) ?? NONE), candidate])
      }
    }
    const obsolete = new Set(shown)
    const collided: Outcome[] = []
    for (const [format, ofFormat] of candidates) {
      const collection = collections.aggregate(format)
      for (const outcome of resolveCollisions(ofFormat, this.#policy.collisions)) {
        const current = shown.find(
          (entry) => entry.collection === collection && entry.identifier === outcome.identifier,
        )
        if (current) obsolete.delete(current)
        if (outcome.rivals) collided.push(outcome)
        this.#show(collection, outcome, current)
      }
    }
    for (const entry of obsolete)
      this.#show(entry.collection, { identifier: entry.identifier, sets: entry.sets, deleted: true }, entry)
    this.#recordCollisions(shown, collided)
  }

  #show(collection: string, { identifier, sets, deleted, body, rivals }: Outcome, current: Entry | undefined): void {
    const item = itemOf(identifier)
    const info = rivals && { rivals }
    if (current?.deleted && deleted) return
    if (current && !current.deleted && !deleted && current.body === body && areEqual(current.sets, sets)) {
      if (!areEqual(current.info?.rivals, rivals)) this.#transaction.annotate(item, current, info ?? {})
      return
    }
    // A deletion stays in the sets that the record was in, or those who harvest by set would never see it.
    this.#transaction.publish(item, {
      collection,
      identifier,
      sets: deleted && current ? current.sets : sets,
      deleted,
      body,
      info,
    })
  }

  #recordCollisions(before: Entry[], after: Outcome[]): void {
    for (const { identifier, info } of before) {
      for (const source of info?.rivals ?? NONE) this.#transaction.delete(COLLISIONS, [source, itemOf(identifier)])
    }
    for (const { identifier, rivals: sources = NONE } of after) {
      const item = itemOf(identifier)
      for (const source of sources) this.#transaction.put(COLLISIONS, [source, item], { identifier: item, sources })
    }
  }
}

/** Whether two entries are one source's record in two formats. */
const isSameRecord = (a: Entry, b: Entry) => a.identifier === b.identifier && sourceOf(a) === sourceOf(b)

/** Rules read Dublin Core, and put the item in their sets in every format. */
function rulesOf(entry: Entry, entries: readonly Entry[]): readonly string[] {
  const isDublinCore = (other: Entry) => other.info?.feeds?.includes(OAI_DC.prefix)
  const described = isDublinCore(entry)
    ? entry
    : entries.find((other) => isDublinCore(other) && isSameRecord(other, entry))
  return described?.info?.rules ?? NONE
}
