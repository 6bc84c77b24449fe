import type { Chain } from '../formats/crosswalks.ts'
import { messageOf } from '../oai/errors.ts'
import { markedAltered } from '../oai/provenance.ts'
import { areEqual, collections, type Entry, type RecordInfo, table } from '../store/model.ts'
import type { EntryWriter } from './entry-writer.ts'
import type { IngestPlan } from './plan.ts'
import { digest } from './prepare.ts'

export interface Unconverted {
  identifier: string
  reason: string
}

/** By source, format and identifier. */
export const UNCONVERTED = table<Unconverted>('unconverted')

interface Conversion {
  format: string
  chain: Chain
  collection: string
}

/** Keeps the converted forms of one source's records in step with its mirror, within a transaction. */
export class Converter {
  readonly failures: Unconverted[] = []
  readonly #entries: EntryWriter
  readonly #plan: IngestPlan
  /** By the prefix that they start from. */
  readonly #conversions = new Map<string, Conversion[]>()
  readonly #due = new Map<string, { prefix: string; identifier: string }>()

  constructor(entries: EntryWriter, plan: IngestPlan) {
    this.#entries = entries
    this.#plan = plan
    for (const { format, from, chain } of plan.feeds) {
      if (!chain) continue
      const conversion = { format, chain, collection: collections.converted(plan.source.id, format) }
      this.#conversions.set(from.prefix, [...this.#from(from.prefix), conversion])
    }
  }

  /** Notes that a record has changed. */
  request(prefix: string, identifier: string): void {
    if (this.#conversions.has(prefix)) this.#due.set(`${prefix} ${identifier}`, { prefix, identifier })
  }

  /** Passes on that a record's dates have moved while its content has not. */
  move(prefix: string, identifier: string, { datestamp, origin }: RecordInfo): void {
    for (const { collection } of this.#from(prefix)) {
      const converted = this.#entries.find(collection, identifier)
      if (converted) this.#entries.annotate(converted, { ...converted.info, datestamp, origin })
    }
  }

  async convertAll(): Promise<void> {
    const due = [...this.#due.values()].flatMap(({ prefix, identifier }) => {
      const native = this.#entries.find(collections.mirror(this.#plan.source.id, prefix), identifier)
      return native ? { prefix, native } : []
    })
    const bodies = await this.#entries.transaction.bodies(due.flatMap(({ native }) => native.body ?? []))
    let next = 0
    for (const { prefix, native } of due) {
      const payloads = native.body ? bodies[next++] : undefined
      for (const conversion of this.#from(prefix)) await this.#convert(native, payloads ?? [], conversion)
    }
  }

  #from(prefix: string): Conversion[] {
    return this.#conversions.get(prefix) ?? []
  }

  async #convert(native: Entry, [metadata, ...about]: Buffer[], conversion: Conversion): Promise<void> {
    const { identifier, sets } = native
    const { collection, format } = conversion
    const held = this.#entries.find(collection, identifier)
    const converted = await this.#attempt(identifier, metadata, conversion)
    const feeds = [format]
    if (!converted) {
      // An earlier form must not pass for the current one.
      const isGone = held ? !held.deleted : native.deleted
      const info = { datestamp: native.info?.datestamp, feeds, rules: held?.info?.rules }
      if (isGone) this.#entries.publish(collection, { identifier, sets, deleted: true }, info)
      return
    }
    const info = {
      ...native.info,
      hash: digest(converted),
      feeds,
      rules: this.#plan.rules.matching(feeds, converted),
    }
    const isCurrent =
      held?.info?.hash === info.hash &&
      native.stamp <= held.stamp &&
      areEqual(held.sets, sets) &&
      held.info.aboutHash === info.aboutHash
    if (isCurrent) this.#entries.annotate(held, info)
    else this.#entries.publish(collection, native, info, { payloads: [converted, ...markedAltered(about)] })
  }

  async #attempt(identifier: string, metadata: Buffer | undefined, { format, chain }: Conversion) {
    const { transaction } = this.#entries
    const path = [this.#plan.source.id, format, identifier]
    transaction.delete(UNCONVERTED, path)
    try {
      return metadata && (await chain.convert(metadata, identifier))
    } catch (error) {
      const failure = { identifier, reason: messageOf(error) }
      this.failures.push(failure)
      transaction.put(UNCONVERTED, path, failure)
      return undefined
    }
  }
}
