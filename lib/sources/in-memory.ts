import { checkGranularity, isWithin } from '../oai/dates.ts'
import { noSets, staleToken, unknownFormat, unknownIdentifier } from '../oai/errors.ts'
import {
  type Identity,
  isUnfiltered,
  type ListQuery,
  type MetadataFormat,
  type OaiRecord,
  type OaiSet,
  type Page,
  type Repository,
  type SetAside,
} from '../oai/model.ts'
import { isInSet } from '../oai/syntax.ts'

export interface Contents {
  /** Cursors contain it, so a cursor of another version is refused. */
  version: string
  identity: Identity
  formats: MetadataFormat[]
  sets: OaiSet[]
  /** By metadata prefix. */
  lists: Map<string, List>
}

interface List {
  records: OaiRecord[]
  setAside?: SetAside[]
  /** Left out of `records` because a different record has the same identifier. */
  duplicates?: OaiRecord[]
}

const asDuplicate = ({ identifier, datestamp, metadata }: OaiRecord): SetAside => ({
  identifier,
  datestamp,
  reason: 'a different record in the file has the same identifier',
  original: metadata,
})

export const isSelected = (record: { datestamp: string; sets: readonly string[] }, query: ListQuery): boolean =>
  (!query.set || isInSet(record.sets, query.set)) && (!(query.from || query.until) || isWithin(record.datestamp, query))

/** The offset in a cursor of the form "version.offset". */
export function offsetIn(cursor: string | undefined, version: string): number {
  if (cursor === undefined) return 0
  if (!cursor.startsWith(`${version}.`)) throw staleToken('The file has changed since this list began')
  return Number(cursor.slice(version.length + 1))
}

/** A repository whose records are all in memory. */
export class InMemoryRepository implements Repository {
  readonly version: string
  readonly #contents: Contents
  readonly #pageSize: number
  readonly #byIdentifier = new Map<string, Map<string, OaiRecord>>()

  constructor(contents: Contents, pageSize: number) {
    this.version = contents.version
    this.#contents = contents
    this.#pageSize = pageSize
    for (const [prefix, { records }] of contents.lists) {
      this.#byIdentifier.set(prefix, new Map(records.map((record) => [record.identifier, record])))
    }
  }

  async identify(): Promise<Identity> {
    return this.#contents.identity
  }

  async listMetadataFormats(identifier?: string): Promise<MetadataFormat[]> {
    if (identifier === undefined) return this.#contents.formats
    const formats = this.#contents.formats.filter(({ prefix }) => this.#byIdentifier.get(prefix)?.has(identifier))
    if (formats.length === 0) throw unknownIdentifier(identifier)
    return formats
  }

  async listSets(): Promise<Page<OaiSet>> {
    return { items: this.#contents.sets }
  }

  async getRecord(identifier: string, prefix: string): Promise<OaiRecord> {
    const record = this.#byIdentifier.get(prefix)?.get(identifier)
    if (record) return record
    await this.listMetadataFormats(identifier)
    throw unknownFormat(prefix)
  }

  listIdentifiers(query: ListQuery, cursor?: string): Promise<Page<OaiRecord>> {
    return this.listRecords(query, cursor)
  }

  async listRecords(query: ListQuery, cursor?: string): Promise<Page<OaiRecord>> {
    const { version, identity, formats, sets, lists } = this.#contents
    let offset = offsetIn(cursor, version)
    checkGranularity(query, identity.granularity)
    if (!formats.some(({ prefix }) => prefix === query.prefix)) throw unknownFormat(query.prefix)
    if (query.set && sets.length === 0) throw noSets()
    const { records = [], setAside, duplicates = [] } = lists.get(query.prefix) ?? {}
    const items: OaiRecord[] = []
    for (let record = records[offset]; record; record = records[++offset]) {
      if (!isSelected(record, query)) continue
      if (items.length === this.#pageSize) break
      items.push(record)
    }
    return {
      items,
      next: offset < records.length ? `${version}.${offset}` : undefined,
      size: isUnfiltered(query) ? records.length : undefined,
      ...(cursor === undefined && {
        setAside,
        duplicates: duplicates.filter((record) => isSelected(record, query)).map(asDuplicate),
      }),
    }
  }
}
