import { setImmediate } from 'node:timers/promises'
import pLimit from 'p-limit'
import { itemOf } from '../aggregate/identifiers.ts'
import { endOf, toDatestamp, toTime } from '../oai/dates.ts'
import { noSets, unknownFormat, unknownIdentifier } from '../oai/errors.ts'
import {
  type Identity,
  type ListQuery,
  type MetadataFormat,
  NONE,
  type OaiRecord,
  type OaiSet,
  type Page,
  type Repository,
  SECONDS,
} from '../oai/model.ts'
import type { Entry, Snapshot, Store } from '../store/model.ts'
import type { Listed } from '../store/store.ts'

export interface StoredFormat extends MetadataFormat {
  collection: string
}

/** What tells one stored view from another. */
export interface StoredView {
  describe(snapshot: Snapshot): Promise<Pick<Identity, 'repositoryName' | 'adminEmails' | 'descriptions'>>
  formats(snapshot: Snapshot): Promise<StoredFormat[]>
  /** In a fixed order, from the one after `after`. */
  sets(snapshot: Snapshot, after: string | undefined): AsyncIterable<OaiSet>
}

export function toRecords(entries: readonly Listed[]): OaiRecord[] {
  // A commit stamps hundreds of records alike, and formatting a date is not free.
  let last = { stamp: Number.NaN, datestamp: '' }
  return entries.map(({ identifier, stamp, sets, deleted, payloads }) => {
    if (stamp !== last.stamp) last = { stamp, datestamp: toDatestamp(stamp) }
    return {
      identifier,
      datestamp: last.datestamp,
      sets,
      deleted,
      metadata: payloads?.[0],
      about: payloads?.slice(1) ?? NONE,
    }
  })
}

/** The record of one entry, with its payloads. */
export async function recordOfEntry(snapshot: Snapshot, entry: Entry): Promise<OaiRecord> {
  const [payloads] = entry.body ? await snapshot.bodies([entry.body]) : []
  return toRecords([{ ...entry, payloads }])[0] as OaiRecord
}

/** Pages take turns, so that fifty harvesters cannot fill the event loop and the threads ahead of a GetRecord. */
const pageTurns = { local: pLimit(1), shared: pLimit(4) }

const readingList = (store: Store, work: (snapshot: Snapshot) => Promise<Page<OaiRecord>>) =>
  pageTurns[store.isShared ? 'shared' : 'local'](() => setImmediate().then(() => store.read(work)))

/** A repository that answers from the store alone. */
export class StoredRepository implements Repository {
  readonly #store: Store
  readonly #view: StoredView
  readonly #pageSize: number

  constructor(store: Store, view: StoredView, pageSize: number) {
    this.#store = store
    this.#view = view
    this.#pageSize = pageSize
  }

  async identify(): Promise<Identity> {
    let earliest = await this.#store.now()
    return this.#store.read(async (snapshot) => {
      for (const { collection } of await this.#view.formats(snapshot)) {
        const { entries } = await snapshot.list({ collection, limit: 1, withBodies: false })
        earliest = Math.min(earliest, entries[0]?.stamp ?? earliest)
      }
      const described = await this.#view.describe(snapshot)
      return {
        ...described,
        earliestDatestamp: toDatestamp(earliest),
        deletedRecord: 'persistent',
        granularity: SECONDS,
      }
    })
  }

  listMetadataFormats(identifier?: string): Promise<MetadataFormat[]> {
    return this.#store.read(async (snapshot) => {
      const formats = await this.#view.formats(snapshot)
      return identifier === undefined
        ? formats
        : (await this.#formsOf(snapshot, identifier, formats)).map(({ format }) => format)
    })
  }

  listSets(cursor?: string): Promise<Page<OaiSet>> {
    return this.#store.read(async (snapshot) => {
      const items: OaiSet[] = []
      for await (const set of this.#view.sets(snapshot, cursor)) {
        if (items.length === this.#pageSize) return { items, next: items.at(-1)?.spec }
        items.push(set)
      }
      return { items }
    })
  }

  getRecord(identifier: string, prefix: string): Promise<OaiRecord> {
    return this.#store.read(async (snapshot) => {
      const forms = await this.#formsOf(snapshot, identifier, await this.#view.formats(snapshot))
      const entry = forms.find(({ format }) => format.prefix === prefix)?.entry
      if (!entry) throw unknownFormat(prefix)
      return recordOfEntry(snapshot, entry)
    })
  }

  listIdentifiers(query: ListQuery, cursor?: string): Promise<Page<OaiRecord>> {
    return this.#list(query, cursor, false)
  }

  listRecords(query: ListQuery, cursor?: string): Promise<Page<OaiRecord>> {
    return this.#list(query, cursor, true)
  }

  async #formsOf(snapshot: Snapshot, identifier: string, formats: StoredFormat[]) {
    const entries = (await snapshot.entriesOf(itemOf(identifier))).filter((entry) => entry.identifier === identifier)
    const forms = formats.flatMap((format) =>
      entries.filter(({ collection }) => collection === format.collection).map((entry) => ({ format, entry })),
    )
    if (forms.length === 0) throw unknownIdentifier(identifier)
    return forms
  }

  #list(
    { prefix, from, until, set }: ListQuery,
    after: string | undefined,
    withBodies: boolean,
  ): Promise<Page<OaiRecord>> {
    return readingList(this.#store, async (snapshot) => {
      const collection = (await this.#view.formats(snapshot)).find((format) => format.prefix === prefix)?.collection
      if (!collection) throw unknownFormat(prefix)
      const selection = {
        collection,
        set,
        from: from ? toTime(from) : undefined,
        until: until ? endOf(until) : undefined,
        withBodies,
      }
      const [{ entries, next }, count] = await Promise.all([
        snapshot.list({ ...selection, after, limit: this.#pageSize }),
        from || until ? undefined : snapshot.count(collection, set),
      ])
      // All that was left of the list has moved out of it. One record once more is the only valid way to end it.
      if (entries.length === 0 && after !== undefined)
        return { items: toRecords((await snapshot.list({ ...selection, limit: 1 })).entries) }
      if (
        entries.length === 0 &&
        set &&
        (await this.#view.sets(snapshot, undefined)[Symbol.asyncIterator]().next()).done
      )
        throw noSets()
      return { items: toRecords(entries), next, size: count?.total }
    })
  }
}
