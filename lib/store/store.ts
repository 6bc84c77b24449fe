/** Names a stored body: a record's metadata, followed by its `about` containers. */
export type BodyId = number

/** What a list shows of one record. A collection is one format of one view, and holds an identifier once. */
export interface Listing {
  identifier: string
  sets: readonly string[]
  deleted: boolean
  body?: BodyId | undefined
}

export interface Draft<Info> extends Listing {
  collection: string
  /** Kept for the writer, and opaque to the store. */
  info?: Info | undefined
  /** Other names under which `itemsLinkedAs` finds the item. */
  links?: readonly string[] | undefined
}

/** Entries are filed by item, so that one lookup finds an identifier in every source, format and view. */
export interface Entry<Info> extends Draft<Info> {
  /** When it became visible, in seconds since 1970. */
  readonly stamp: number
}

export interface Listed extends Listing {
  stamp: number
  payloads?: Buffer[] | undefined
}

export interface Selection {
  collection: string
  /** Selects its descendants too. */
  set?: string | undefined
  from?: number | undefined
  until?: number | undefined
  /** The `next` of the page before. */
  after?: string | undefined
  /** Entries to pass over first. Unlike `after`, this costs more the larger it is. */
  skip?: number | undefined
  limit: number
  withBodies: boolean
}

export interface Count {
  total: number
  live: number
}

/** A kind of small JSON document, such as a source's state. Keys are paths, so a parent's documents list together. */
export interface Table<Document> {
  readonly name: string
  /** Never set: it carries the type. */
  readonly document?: Document
}

export type Path = readonly string[]

export interface ScanOptions {
  limit?: number
  reverse?: boolean
  /** The rest of the path of the document to go on after, as `scan` gave it. */
  after?: Path | undefined
}

export interface Documents {
  get<Document>(table: Table<Document>, path: Path): Promise<Document | undefined>
  /** The documents below a path, in the order of their keys. */
  scan<Document>(
    table: Table<Document>,
    parent: Path,
    options?: ScanOptions,
  ): Promise<{ path: Path; value: Document }[]>
}

/** A consistent view of the store. */
export interface Snapshot<Info> extends Documents {
  entriesOf(item: string): Promise<readonly Entry<Info>[]>
  bodies(ids: readonly BodyId[]): Promise<Buffer[][]>
  /** In the order of stamps. A page costs the same wherever it lies. */
  list(selection: Selection): Promise<{ entries: Listed[]; next: string | undefined }>
  count(collection: string, set?: string): Promise<Count>
  /** The sets of a collection that hold anything, ancestors included. */
  setCounts(collection: string): Promise<Map<string, Count>>
  /** The collections that hold anything and whose names start so. */
  collections(start: string): Promise<string[]>
  itemsLinkedAs(link: string): Promise<string[]>
}

/** Changes that commit together or not at all. `scan` sees the store as it was before them; all else sees them. */
export interface Transaction<Info> extends Documents {
  readonly stamp: number
  /** Items must be loaded before they are read or changed. */
  load(items: Iterable<string>): Promise<void>
  entriesOf(item: string): readonly Entry<Info>[]
  /** Adds an entry, or replaces its namesake, with this transaction's stamp. */
  publish(item: string, draft: Draft<Info>): void
  /** Changes what is known of an entry without a new stamp. */
  annotate(item: string, entry: Entry<Info>, info: Info): void
  /** Removes an entry without a trace. */
  erase(item: string, entry: Entry<Info>): void
  keep(payloads: readonly Buffer[]): BodyId
  /** No entry may refer to the body by the end of the transaction. */
  discard(id: BodyId): void
  bodies(ids: readonly BodyId[]): Promise<Buffer[][]>
  put<Document>(table: Table<Document>, path: Path, value: Document): void
  delete(table: Table<unknown>, path: Path): void
  /** A store may call this before the changes are durable, once no later transaction can commit without them. */
  onAccepted(listener: () => void): void
}

export interface Writer<Info> {
  /** Transactions run one after another, across all processes, and are durable when this returns. */
  write<Result>(work: (transaction: Transaction<Info>) => Promise<Result> | Result): Promise<Result>
}

/** The sole right to a piece of work. Once it is lost, nothing can be written through it. */
export interface Lease<Info> extends Writer<Info> {
  release(): Promise<void>
}

export interface Store<Info> extends Documents, Writer<Info> {
  /** Whether other processes may use it at the same time. */
  readonly isShared: boolean
  /** Random, and the same for the store's whole life. */
  readonly secret: string
  /** A time that no later or unfinished transaction's stamp precedes. */
  now(): Promise<number>

  read<Result>(work: (snapshot: Snapshot<Info>) => Promise<Result>): Promise<Result>
  /** Nothing, if another holds it. */
  lease(name: string): Promise<Lease<Info> | undefined>
  /** Copies a consistent state to a store that is still empty. Returns the number of bytes. */
  copyTo(location: string): Promise<number>
  close(): Promise<void>
}

export class StoreError extends Error {
  override readonly name = 'StoreError'
  readonly code: 'locked' | 'unavailable' | 'write-failed' | 'lease-lost' | 'unusable'

  constructor(code: StoreError['code'], message: string, cause?: unknown) {
    super(message, { cause })
    this.code = code
  }
}
