import type { Batch, Checkpoint, Follower, FollowerContext } from '../followers/follower.ts'
import type { Scores } from '../search/find.ts'
import { collections, type Snapshot } from '../store/model.ts'
import type { Indexer, IndexerDeps } from './indexer.ts'
import type * as Queries from './queries.ts'

/** The citation index as a follower. It loads the rest of this folder when it is first used. */
export class CitationIndex implements Follower {
  /** Raise it whenever the tables, the keys, or the rules for finding or matching references change. */
  readonly version = '2'
  readonly skipsPayloads = true
  readonly #deps: IndexerDeps
  #indexer: Promise<Indexer> | undefined

  /** For sorting a search: how many works cite a record. */
  readonly scores: Scores = {
    label: 'Most cited',
    of: (identifiers) => this.#read((snapshot, { countsOf }) => countsOf(snapshot, identifiers)),
    top: (limit) => this.#read((snapshot, { mostCited }) => mostCited(snapshot, limit)),
  }

  constructor(deps: IndexerDeps) {
    this.#deps = deps
  }

  /** Any format may have references, and a new copy of a PDF shows as a change of `oai_didl`. */
  collections(snapshot: Snapshot): Promise<string[]> {
    return snapshot.collections(collections.aggregate(''))
  }

  async warnings(snapshot: Snapshot): Promise<string[]> {
    return (await import('./totals.ts')).warningsOf(snapshot)
  }

  async checkpoint(): Promise<Checkpoint | undefined> {
    const { CHECKPOINT } = await import('./tables.ts')
    return this.#deps.store.get(CHECKPOINT, [])
  }

  async clear(context: FollowerContext): Promise<void> {
    await (await this.#load()).clear(context)
  }

  async remove(context: FollowerContext): Promise<void> {
    await (await this.#load()).remove(context)
  }

  async apply(batch: Batch, context: FollowerContext): Promise<void> {
    await (await this.#load()).apply(batch, context)
  }

  async finish(context: FollowerContext): Promise<void> {
    await (await this.#load()).finish(context)
  }

  async close(): Promise<void> {
    await (await this.#indexer)?.close()
  }

  async #read<Result>(work: (snapshot: Snapshot, queries: typeof Queries) => Promise<Result>): Promise<Result> {
    const queries = await import('./queries.ts')
    return this.#deps.store.read((snapshot) => work(snapshot, queries))
  }

  #load(): Promise<Indexer> {
    this.#indexer ??= import('./indexer.ts').then(({ Indexer }) => new Indexer(this.#deps))
    return this.#indexer
  }
}
