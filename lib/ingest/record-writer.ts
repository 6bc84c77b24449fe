import type { AggregatePolicy } from '../aggregate/aggregation.ts'
import { itemOf } from '../aggregate/identifiers.ts'
import { type Header, NONE } from '../oai/model.ts'
import { areEqual, collections, type Entry, type RecordInfo, type Transaction } from '../store/model.ts'
import { Converter, type Unconverted } from './converter.ts'
import { type Content, EntryWriter, type Named } from './entry-writer.ts'
import type { IngestPlan } from './plan.ts'
import type { Prepared } from './prepare.ts'

/** `moved`: nothing changed but the datestamp at the source. `kept`: the held copy is better than what came. */
export type Change = 'new' | 'changed' | 'deleted' | 'moved' | 'unchanged' | 'kept'

const inAnyOrder = (a: readonly string[], b: readonly string[]) =>
  areEqual(a, b) || areEqual(a.toSorted(), b.toSorted())

const hasSameContent = (held: Entry, { record, info }: Prepared) =>
  !held.deleted &&
  held.info?.hash === info.hash &&
  held.info?.aboutHash === info.aboutHash &&
  inAnyOrder(held.sets, record.sets)

/** Files one source's records within a transaction: in its mirror, in converted forms, and in the aggregate. */
export class RecordWriter {
  readonly #plan: IngestPlan
  readonly #entries: EntryWriter
  readonly #converter: Converter
  /** By prefix: its collection, and the formats of the aggregate that it feeds as it is. */
  readonly #filings = new Map<string, { collection: string; feeds: string[] }>()

  constructor(transaction: Transaction, plan: IngestPlan, policy: AggregatePolicy) {
    this.#plan = plan
    this.#entries = new EntryWriter(transaction, policy)
    this.#converter = new Converter(this.#entries, plan)
  }

  load(headers: readonly { identifier: string }[]): Promise<void> {
    return this.#entries.transaction.load(headers.map(({ identifier }) => itemOf(identifier)))
  }

  find(collection: string, identifier: string): Entry | undefined {
    return this.#entries.find(collection, identifier)
  }

  /** Takes in a record as its source sent it. Only a change of content gets a new stamp. */
  hold(prefix: string, prepared: Prepared): Change {
    const { record } = prepared
    const { identifier, datestamp, metadata, deleted } = record
    const { collection, feeds } = this.#filing(prefix)
    const held = this.find(collection, identifier)
    const rules = held?.info?.rules
    if (deleted) {
      if (held?.deleted) return 'unchanged'
      const sets = held ? [...new Set([...held.sets, ...record.sets])] : record.sets
      this.#file(prefix, { ...record, sets }, { datestamp: datestamp || held?.info?.datestamp, feeds, rules })
      return 'deleted'
    }
    if (!metadata && held?.body) return 'kept'

    const info: RecordInfo = { ...prepared.info, feeds, rules }
    if (held && hasSameContent(held, prepared)) {
      if (held.info?.datestamp === datestamp && String(held.info.origin) === String(info.origin)) return 'unchanged'
      this.#entries.annotate(held, info)
      this.#converter.move(prefix, identifier, info)
      return 'moved'
    }
    info.rules = metadata && this.#plan.rules.matching(feeds, metadata)
    this.#file(prefix, record, info, prepared.content())
    return held && !held.deleted ? 'changed' : 'new'
  }

  /** Notes where an identifier lives, for a source that is not mirrored. */
  locate({ identifier, deleted }: Header): Change {
    const collection = collections.identifiers(this.#plan.source.id)
    const held = this.find(collection, identifier)
    if (held?.deleted === deleted) return 'unchanged'
    this.#entries.transaction.publish(itemOf(identifier), { collection, identifier, sets: NONE, deleted })
    return deleted ? 'deleted' : 'new'
  }

  /** Gives a held record a new stamp and this body, while it still counts as what its source sent. */
  restamp(prefix: string, held: Entry, payloads: Buffer[]): void {
    this.#file(prefix, held, held.info ?? {}, { payloads, links: held.links })
  }

  /** Derives everything again from a held record, after the plan has changed. */
  refile(prefix: string, held: Entry, metadata: Buffer | undefined): void {
    const { feeds } = this.#filing(prefix)
    const rules = metadata ? this.#plan.rules.matching(feeds, metadata) : held.info?.rules
    this.#entries.aggregation.touch(itemOf(held.identifier))
    if (!areEqual(held.info?.feeds, feeds) || !areEqual(held.info?.rules, rules))
      this.#entries.annotate(held, { ...held.info, feeds, rules })
    this.#converter.request(prefix, held.identifier)
  }

  /** Must follow the last change. Returns the records that could not be converted. */
  async settle(): Promise<Unconverted[]> {
    await this.#converter.convertAll()
    await this.#entries.aggregation.settle()
    return this.#converter.failures
  }

  #filing(prefix: string) {
    const known = this.#filings.get(prefix)
    if (known) return known
    const { source, feeds } = this.#plan
    const filing = {
      collection: collections.mirror(source.id, prefix),
      feeds: feeds.filter(({ from, chain }) => from.prefix === prefix && !chain).map(({ format }) => format),
    }
    this.#filings.set(prefix, filing)
    return filing
  }

  #file(prefix: string, named: Named, info: RecordInfo, content?: Content): void {
    this.#entries.publish(this.#filing(prefix).collection, named, info, content)
    this.#converter.request(prefix, named.identifier)
  }
}
