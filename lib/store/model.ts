import type * as stored from './store.ts'

/** What the catalog knows about an entry, beside what lists show. */
export interface RecordInfo {
  /** Of the metadata as the source sent it. Datestamps and provenance are left out, so they alone are no change. */
  hash?: string | undefined
  aboutHash?: string | undefined
  /** The datestamp at the source. */
  datestamp?: string | undefined
  /** The formats of the aggregate that the entry feeds. */
  feeds?: readonly string[] | undefined
  /** The innermost hop of the provenance that it came with, and how many hops there were. */
  origin?: [baseURL: string, identifier: string, datestamp: string, hops: number] | undefined
  /** The sets by rule that its Dublin Core matches. */
  rules?: readonly string[] | undefined
  /** In the aggregate: the sources whose different records claim this identifier. */
  rivals?: readonly string[] | undefined
}

export type Store = stored.Store<RecordInfo>
export type Snapshot = stored.Snapshot<RecordInfo>
export type Transaction = stored.Transaction<RecordInfo>
export type Writer = stored.Writer<RecordInfo>
export type Lease = stored.Lease<RecordInfo>
export type Entry = stored.Entry<RecordInfo>

export const table = <Document>(name: string): stored.Table<Document> => ({ name })

/** The names of collections. Those of one source start with its id and a slash. */
export const collections = {
  /** What a source sent in one format. */
  mirror: (source: string, prefix: string) => `${source}/${prefix}`,
  /** A source's records, converted for one format of the aggregate. */
  converted: (source: string, format: string) => `${source}/>${format}`,
  /** The identifiers of a source that is not mirrored. */
  identifiers: (source: string) => `${source}/#`,
  aggregate: (format: string) => `/${format}`,
  /** Under an origin's identifier, the other identifiers that its record has been given. */
  aliases: '#aliases',
}

export const sourceOf = ({ collection }: Entry): string => collection.slice(0, Math.max(0, collection.indexOf('/')))

/** The prefix under which a source sent an entry, unless the relay made it. */
export const nativePrefixOf = ({ collection }: Entry): string | undefined => /^[^/]+\/([^>#].*)/.exec(collection)?.[1]

export const areEqual = (a: readonly string[] = [], b: readonly string[] = []): boolean =>
  a.length === b.length && a.every((value, index) => value === b[index])
