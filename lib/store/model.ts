import type * as stored from './store.ts'

/** The innermost hop of the provenance that a record came with, and how many hops there were. Stored as a tuple. */
export type Origin = [baseURL: string, identifier: string, datestamp: string, hops: number]

/** What the relay knows about an entry, beside what lists show. */
export interface RecordInfo {
  /** Of the metadata as the source sent it. Datestamps and provenance are left out, so they alone are no change. */
  hash?: string | undefined
  aboutHash?: string | undefined
  /** The datestamp at the source. */
  datestamp?: string | undefined
  /** The formats of the aggregate that show this entry. */
  feeds?: readonly string[] | undefined
  origin?: Origin | undefined
  /** The sets by rule that its Dublin Core matches. */
  rules?: readonly string[] | undefined
  /** In the aggregate: the sources whose different records have this identifier. */
  rivals?: readonly string[] | undefined
  /** The number of the run that stored this version. The first release stored none. */
  run?: number | undefined
  /** A rule keeps the record out of the aggregate, in all its formats. */
  isWithheld?: true | undefined
  /** The source sent only the first part of the record. */
  isCutOff?: true | undefined
  /** Its stored body is unreadable, and waits to be fetched again. */
  isDamaged?: true | undefined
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

export type CollectionKind = keyof typeof collections

export function kindOf(collection: string): CollectionKind {
  const slash = collection.indexOf('/')
  if (slash <= 0) return slash === 0 ? 'aggregate' : 'aliases'
  const mark = collection[slash + 1]
  return mark === '>' ? 'converted' : mark === '#' ? 'identifiers' : 'mirror'
}

type InCollection = Pick<Entry, 'collection'>

/** Empty for the aggregate and the aliases. */
export const sourceOf = ({ collection }: InCollection): string =>
  collection.slice(0, Math.max(0, collection.indexOf('/')))

/** The prefix under which a source sent an entry. Undefined if the relay made the entry. */
export const nativePrefixOf = ({ collection }: InCollection): string | undefined =>
  kindOf(collection) === 'mirror' ? collection.slice(collection.indexOf('/') + 1) : undefined

export function originOf({ info }: Pick<Entry, 'info'>) {
  if (!info?.origin) return undefined
  const [baseURL, identifier, datestamp, hops] = info.origin
  return { baseURL, identifier, datestamp, hops }
}

export const areEqual = (a: readonly string[] = [], b: readonly string[] = []): boolean =>
  a.length === b.length && a.every((value, index) => value === b[index])
