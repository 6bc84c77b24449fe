import { itemOf } from '../aggregate/identifiers.ts'
import { type Header, NONE } from '../oai/model.ts'
import { markedAltered } from '../oai/provenance.ts'
import { areEqual, collections, type Entry, type RecordInfo } from '../store/model.ts'
import type { EntryWriter } from './entry-writer.ts'
import { storeFailures } from './failures.ts'
import type { HistoryWriter } from './history.ts'
import type { Output, PreparedRecord } from './step.ts'

/** `moved`: only the datestamp at the source has changed. */
export type Change = 'new' | 'changed' | 'deleted' | 'moved' | 'unchanged'

export const haveSameSets = (a: readonly string[], b: readonly string[]): boolean =>
  areEqual(a, b) || areEqual(a.toSorted(), b.toSorted())

export const hasSameContent = (held: Entry | undefined, { record, info }: PreparedRecord): boolean =>
  held !== undefined &&
  !held.deleted &&
  !held.info?.isDamaged &&
  held.info?.hash === info.hash &&
  held.info?.aboutHash === info.aboutHash &&
  haveSameSets(held.sets, record.sets)

const isShownAsSent = ({ isConverted, isWithheld }: Output) => !isConverted && !isWithheld
const feedsOf = (outputs: readonly Output[]) =>
  (outputs.every(isShownAsSent) ? outputs : outputs.filter(isShownAsSent)).map(({ format }) => format)
const rulesOf = (outputs: readonly Output[]) => outputs.find(({ isConverted, rules }) => rules && !isConverted)?.rules

/** The payloads to store for a record, or for one of its converted outputs. */
export type BodyOf = (prepared: PreparedRecord, output?: Output) => readonly Buffer[] | undefined

export const bodyOf: BodyOf = ({ record, about }, output) => {
  const { metadata } = output ?? record
  return metadata && (output ? markedAltered(about) : about).toSpliced(0, 0, metadata)
}

/** Writes one source's prepared records within a transaction: in its mirror, in converted forms, and in the history. */
export class RecordWriter {
  readonly #source: string
  readonly #entries: EntryWriter
  readonly #history: HistoryWriter
  readonly #bodyOf: BodyOf
  /** The last collection that was used. One string for a whole page is compared and hashed only once. */
  #mirror: { prefix: string; collection: string } | undefined

  constructor(source: string, entries: EntryWriter, history: HistoryWriter, bodies: BodyOf) {
    this.#source = source
    this.#entries = entries
    this.#history = history
    this.#bodyOf = bodies
  }

  /** Records must be loaded before they are found or written. */
  load(headers: readonly { identifier: string }[]): Promise<void> {
    return this.#entries.load(headers)
  }

  find(prefix: string, identifier: string): Entry | undefined {
    return this.#entries.find(this.#mirrorOf(prefix), identifier)
  }

  /** Stores a record as its source sent it. Only a change of content gets a new datestamp. */
  write(prefix: string, prepared: PreparedRecord): Change {
    const { record, info } = prepared
    const held = this.find(prefix, record.identifier)
    if (record.deleted && held?.deleted) return 'unchanged'
    if (held && !record.deleted && hasSameContent(held, prepared)) return this.#moveDates(held, prepared)
    // Another page has changed the record since the pipeline found it unchanged.
    if (prepared.isUnchanged) return 'unchanged'
    const change = record.deleted ? 'deleted' : held && !held.deleted ? 'changed' : 'new'
    info.run = this.#history.run
    if (record.deleted) info.datestamp ||= held?.info?.datestamp
    if (!this.#history.noteChange(prefix, record.identifier, change, held)) this.#entries.discardBody(held)
    this.#publish(prefix, prepared, held)
    return change
  }

  /** Gives a held record a new datestamp and this body, while it still counts as the version that its source sent. */
  replaceBody(prefix: string, prepared: PreparedRecord): void {
    const held = this.find(prefix, prepared.record.identifier)
    this.#entries.discardBody(held)
    this.#publish(prefix, { ...prepared, info: { ...held?.info, isWithheld: prepared.info.isWithheld } }, held)
  }

  /** Stores what the pipeline has derived from a held record. Only outputs that differ get a new datestamp. */
  rederive(prefix: string, prepared: PreparedRecord): void {
    const { record, outputs, links = NONE } = prepared
    const held = this.find(prefix, record.identifier)
    if (!held) return
    const { isWithheld } = prepared.info
    const info = {
      ...held.info,
      isWithheld,
      feeds: feedsOf(outputs),
      // A deleted record cannot be matched again, so it gives its other formats no set of a rule that may be gone.
      rules: rulesOf(outputs),
    }
    const isSame =
      held.info?.isWithheld === isWithheld &&
      areEqual(held.info?.feeds, info.feeds) &&
      areEqual(held.info?.rules, info.rules) &&
      areEqual(held.links, links)
    if (isSame) this.#entries.touch(held)
    else this.#entries.annotate(held, info, links)
    for (const output of outputs) {
      storeFailures(this.#entries.transaction, this.#source, held.identifier, output, false)
      if (output.isConverted) this.#writeConverted(prepared, held.sets, info, output, { keepsDatestamp: true })
    }
  }

  /** Whether `locate` has noted the identifier. */
  isLocated(identifier: string): boolean {
    return this.#entries.find(collections.identifiers(this.#source), identifier) !== undefined
  }

  /** Notes where an identifier lives, for a source that is not mirrored. */
  locate({ identifier, deleted }: Header): Change {
    const collection = collections.identifiers(this.#source)
    if (this.#entries.find(collection, identifier)?.deleted === deleted) return 'unchanged'
    this.#entries.transaction.publish(itemOf(identifier), { collection, identifier, sets: NONE, deleted })
    return deleted ? 'deleted' : 'new'
  }

  #mirrorOf(prefix: string): string {
    if (prefix !== this.#mirror?.prefix) this.#mirror = { prefix, collection: collections.mirror(this.#source, prefix) }
    return this.#mirror.collection
  }

  #moveDates(held: Entry, { info: { datestamp, origin }, outputs }: PreparedRecord): Change {
    if (held.info?.datestamp === datestamp && String(held.info?.origin) === String(origin)) return 'unchanged'
    const converted = outputs
      .filter(({ isConverted }) => isConverted)
      .flatMap(({ format }) => this.#entries.find(collections.converted(this.#source, format), held.identifier) ?? [])
    for (const entry of [held, ...converted]) this.#entries.annotate(entry, { ...entry.info, datestamp, origin })
    return 'moved'
  }

  #publish(prefix: string, prepared: PreparedRecord, held: Entry | undefined): void {
    const { record, info, outputs, links } = prepared
    const { identifier, deleted } = record
    const { transaction } = this.#entries
    // A deletion stays in the sets that the record was in, or those who harvest by set would never see it.
    const sets = deleted && held ? [...new Set([...held.sets, ...record.sets])] : record.sets
    info.feeds = feedsOf(outputs)
    info.rules = deleted ? held?.info?.rules : rulesOf(outputs)
    const payloads = this.#bodyOf(prepared)
    const collection = this.#mirrorOf(prefix)
    const body = payloads && transaction.keep(payloads)
    this.#entries.publish({ collection, identifier, sets, deleted, body, info, links })
    for (const output of outputs) {
      storeFailures(transaction, this.#source, identifier, output, held !== undefined)
      if (output.isConverted) this.#writeConverted(prepared, sets, info, output, { keepsDatestamp: false })
    }
  }

  #writeConverted(
    prepared: PreparedRecord,
    sets: readonly string[],
    { datestamp, aboutHash, origin }: RecordInfo,
    output: Output,
    { keepsDatestamp }: { keepsDatestamp: boolean },
  ): void {
    const { identifier, deleted } = prepared.record
    const collection = collections.converted(this.#source, output.format)
    const held = this.#entries.find(collection, identifier)
    const feeds = output.isWithheld ? NONE : [output.format]
    const payloads = this.#bodyOf(prepared, output)
    // A record that was never converted needs no deletion when its conversion fails.
    if (!payloads && !held && !deleted) return
    const info = payloads
      ? { hash: output.hash, aboutHash, datestamp, feeds, origin, rules: output.rules }
      : { datestamp, feeds, rules: keepsDatestamp ? undefined : held?.info?.rules }
    const isCurrent = payloads
      ? keepsDatestamp && !held?.info?.isDamaged && held?.info?.hash === output.hash && areEqual(held?.sets, sets)
      : held?.deleted
    if (held && isCurrent) {
      this.#entries.annotate(held, info)
      return
    }
    this.#entries.discardBody(held)
    const body = payloads && this.#entries.transaction.keep(payloads)
    this.#entries.publish({ collection, identifier, sets, deleted: !payloads, body, info })
  }
}
