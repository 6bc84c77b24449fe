/** Identifies a stored body: a record's metadata, followed by its `about` containers. */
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

/** Entries are grouped by item, so that one lookup finds an identifier in every source, format and view. */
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
  /** The `next` or `last` of the previous page. */
  after?: string | undefined
  /** Entries to skip first. Unlike `after`, this costs more the larger it is. */
  skip?: number | undefined
  limit: number
  withBodies: boolean
}

export interface ListPage {
  entries: Listed[]
  /** Where the list continues. Undefined at its end. */
  next: string | undefined
  /** The position of the last entry, also at the end of the list. As `after`, it selects all later changes. */
  last: string | undefined
}

export interface Count {
  total: number
  live: number
}

/** A kind of small JSON document, such as a source's state. Keys are paths, so a parent's documents list together. */
export interface Table<Document> {
  readonly name: string
  /** Never set. It only carries the type. */
  readonly document?: Document
}

export type Path = readonly string[]

export interface ScanOptions {
  limit?: number
  reverse?: boolean
  /** Continues after this document. It is the path that `scan` returned, without the parent. */
  after?: Path | undefined
}

export interface Documents {
  get<Document>(table: Table<Document>, path: Path): Promise<Document | undefined>
  getAll<Document>(table: Table<Document>, paths: readonly Path[]): Promise<(Document | undefined)[]>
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
  entriesOfAll(items: readonly string[]): Promise<(readonly Entry<Info>[])[]>
  bodies(ids: readonly BodyId[]): Promise<Buffer[][]>
  /** In the order of stamps. Every page costs the same. A page of large records ends before `limit`. */
  list(selection: Selection): Promise<ListPage>
  count(collection: string, set?: string): Promise<Count>
  /** How many entries `list` would give after this position. It reads no rows. */
  countAfter(collection: string, after: string): Promise<number>
  /** The sets of a collection that hold anything, ancestors included. */
  setCounts(collection: string): Promise<Map<string, Count>>
  /** The non-empty collections whose names begin with `start`. */
  collections(start: string): Promise<string[]>
  itemsLinkedAs(link: string): Promise<string[]>
}

/** Changes that commit together or not at all. Reads see these changes, except `scan`. */
export interface Transaction<Info> extends Documents {
  readonly stamp: number
  /** Items must be loaded before they are read or changed. */
  load(items: Iterable<string>): Promise<void>
  entriesOf(item: string): readonly Entry<Info>[]
  /** Adds an entry, or replaces the one with the same collection and identifier, with this transaction's stamp. */
  publish(item: string, draft: Draft<Info>): void
  /** Replaces an entry's info, and its links if they are given, without a new stamp. */
  annotate(item: string, entry: Entry<Info>, info: Info, links?: readonly string[]): void
  /** Removes an entry completely: it is not listed as deleted. */
  erase(item: string, entry: Entry<Info>): void
  /** Stores a body. */
  keep(payloads: readonly Buffer[]): BodyId
  /** Frees a body, even a damaged one. No entry may refer to it by the end of the transaction. */
  discard(id: BodyId): void
  bodies(ids: readonly BodyId[]): Promise<Buffer[][]>
  put<Document>(table: Table<Document>, path: Path, value: Document): void
  delete(table: Table<unknown>, path: Path): void
  /** Whether it has changed anything so far. */
  readonly hasChanges: boolean
  /** Makes it write nothing, not even its stamp. */
  rollBack(): void
  /** A store may call this before the changes are durable, once no later transaction can commit without them. */
  onAccepted(listener: () => void): void
}

/** What a transaction will probably need. A shared store prepares it before it takes the writer lock. */
export interface WriteHints<Info> {
  /** The items that it will load. */
  items: readonly string[]
  /** The very arrays that it will pass to `keep`, given what the items hold now. A wrong guess only costs time. */
  bodies?(entriesOf: (item: string) => readonly Entry<Info>[]): Iterable<readonly Buffer[]>
}

export interface VerifyOptions {
  /** The item that holds an entry, to rebuild a damaged item from the lists. Undefined drops the entry. */
  itemOf(collection: string, identifier: string): string | undefined
  signal?: AbortSignal | undefined
}

export interface Verification {
  /** How many stored values were read. */
  checked: number
  /** How many of them were damaged. They are corrected or removed. */
  damaged: number
  /** How many of those are parts of LevelDB's files that could not be read. They may have held documents. */
  unreadable: number
  /** How many index values were written again from intact data. */
  rebuilt: number
  /** Entries without their `body`, reported until they are replaced, or without their `info`, reported once. */
  lostEntries: { collection: string; identifier: string; lost: 'body' | 'info' }[]
  /** Reported once. */
  lostDocuments: { table: string; path: Path }[]
  /** Collections that have lost entries whose identifiers are unknown. Reported once. */
  incompleteCollections: string[]
}

export interface Writer<Info> {
  /** Transactions run one after another, across all processes, and are durable when this returns. */
  write<Result>(
    work: (transaction: Transaction<Info>) => Promise<Result> | Result,
    hints?: WriteHints<Info>,
  ): Promise<Result>
}

/** An exclusive lock on a piece of work. Once it is lost, nothing can be written through it. */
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
  /** Undefined if someone else holds the lease. */
  lease(name: string): Promise<Lease<Info> | undefined>
  /** Copies a consistent state to a store that is still empty. Returns the number of bytes. */
  copyTo(location: string): Promise<number>
  /** Reads everything, removes damaged values, rebuilds the index from what is intact, and reports what is lost. */
  verify(options: VerifyOptions): Promise<Verification>
  /** Returns the disk space of erased data to the file system. Call it outside any `read` or `write`. */
  compact(): Promise<void>
  close(): Promise<void>
}

export class StoreError extends Error {
  override readonly name = 'StoreError'
  readonly code: 'locked' | 'unavailable' | 'write-failed' | 'lease-lost' | 'unusable' | 'damaged'

  constructor(code: StoreError['code'], message: string, cause?: unknown) {
    super(message, { cause })
    this.code = code
  }
}
