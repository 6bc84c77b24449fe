import type { Finding } from '../xml/repair/findings.ts'

/** One kind of fault that was found in a record or a reply. `code` is a key of `REPAIRS`. */
export type Repair = Finding

export const DAYS = 'YYYY-MM-DD'
export const SECONDS = 'YYYY-MM-DDThh:mm:ssZ'
export type Granularity = typeof DAYS | typeof SECONDS

export interface Header {
  identifier: string
  datestamp: string
  sets: readonly string[]
  deleted: boolean
}

/** Payloads are well-formed, namespace-complete UTF-8. They are checked once, on the way in. */
export interface OaiRecord extends Header {
  metadata?: Buffer | undefined
  about: readonly Buffer[]
  /** What was wrong with the record as its source sent it, and the bytes that it sent. */
  damage?: { repairs: Repair[]; original: Buffer } | undefined
  /** Present if the thread that read the record for a harvest has worked it out. */
  summary?: PayloadSummary | undefined
}

/** What the store notes about a payload. It holds only for that payload, read as a format with that namespace. */
export interface PayloadSummary {
  payload: Buffer
  namespace: string
  hash: string
  /** The DOIs, Handles and other identifiers inside it. */
  identifiers: string[]
}

/** A record that could not be read or converted. */
export interface SetAside {
  /** Absent if not even the header could be read. */
  identifier?: string | undefined
  datestamp?: string | undefined
  reason: string
  original?: Buffer | undefined
}

export interface Identity {
  repositoryName: string
  adminEmails: string[]
  earliestDatestamp: string
  deletedRecord: 'no' | 'transient' | 'persistent'
  granularity: Granularity
  descriptions: Buffer[]
}

export interface MetadataFormat {
  prefix: string
  schema: string
  namespace: string
}

export interface OaiSet {
  spec: string
  name: string
  descriptions: Buffer[]
}

export interface ListQuery {
  prefix: string
  from?: string | undefined
  until?: string | undefined
  set?: string | undefined
}

export const isUnfiltered = ({ from, until, set }: ListQuery): boolean => !(from || until || set)

export interface Page<Item> {
  items: Item[]
  /** The cursor of the next page; absent on the last. */
  next?: string | undefined
  /** The size of the whole list, where it is known. */
  size?: number | undefined
  /** When the page was made, by the clock that stamps its records. */
  responseDate?: string | undefined
  setAside?: SetAside[] | undefined
  /** Records that were left out because a different record has the same identifier. */
  duplicates?: SetAside[] | undefined
  /** How many items the source listed that do not exist in this format or range. They count towards `size`. */
  skipped?: number | undefined
  /** How many items the source says came before this page: the `cursor` attribute of its token. */
  offset?: number | undefined
  /** An earlier request with the same cursor may have reached the source, and its answer was lost. */
  isRetried?: boolean | undefined
}

/**
 * The six verbs of OAI-PMH. Protocol errors are thrown as `OaiError`, all else as `SourceError`. A list with nothing
 * in it is an empty page. A cursor is the `next` of an earlier page, and comes with that list's query.
 */
export interface Repository {
  identify(): Promise<Identity>
  listMetadataFormats(identifier?: string): Promise<MetadataFormat[]>
  listSets(cursor?: string): Promise<Page<OaiSet>>
  getRecord(identifier: string, prefix: string): Promise<OaiRecord>
  listIdentifiers(query: ListQuery, cursor?: string): Promise<Page<Header>>
  listRecords(query: ListQuery, cursor?: string): Promise<Page<OaiRecord>>
}

export const NONE: readonly never[] = Object.freeze([])

export const deletionOf = ({ identifier, datestamp, sets }: Omit<Header, 'deleted'>): OaiRecord => ({
  identifier,
  datestamp,
  sets,
  deleted: true,
  about: NONE,
})

export async function* pagesOf<Item>(fetch: (cursor?: string) => Promise<Page<Item>>): AsyncGenerator<Page<Item>> {
  let cursor: string | undefined
  do {
    const page = await fetch(cursor)
    yield page
    cursor = page.next
  } while (cursor !== undefined)
}
