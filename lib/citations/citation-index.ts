import type { Batch, Checkpoint, Follower, FollowerContext } from '../followers/follower.ts'
import { collections, type Snapshot } from '../store/model.ts'
import type { Indexer, IndexerDeps } from './indexer.ts'

/** The citation index as a follower. It loads the rest of this folder when it is first used. */
export class CitationIndex implements Follower {
  /** Raise it whenever the tables, the keys, or the rules for finding or matching references change. */
  readonly version = '1'
  readonly #deps: IndexerDeps
  #indexer: Promise<Indexer> | undefined

  constructor(deps: IndexerDeps) {
    this.#deps = deps
  }

  /** Any format may have references, and a new copy of a PDF shows as a change of `oai_didl`. */
  collections(snapshot: Snapshot): Promise<string[]> {
    return snapshot.collections(collections.aggregate(''))
  }

  async checkpoint(): Promise<Checkpoint | undefined> {
    const { CHECKPOINT } = await import('./tables.ts')
    return this.#deps.store.get(CHECKPOINT, [])
  }

  async clear(context: FollowerContext): Promise<void> {
    await (await this.#load()).clear(context)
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

  /** By identifier, how many works cite it. */
  async countsOf(identifiers: string[]): Promise<Map<string, number>> {
    const { countsOf } = await import('./queries.ts')
    return this.#deps.store.read((snapshot) => countsOf(snapshot, identifiers))
  }

  /** The identifiers of the most cited works, in that order. */
  async mostCited(limit: number): Promise<string[]> {
    const { mostCited } = await import('./queries.ts')
    return this.#deps.store.read((snapshot) => mostCited(snapshot, limit))
  }

  #load(): Promise<Indexer> {
    this.#indexer ??= import('./indexer.ts').then(({ Indexer }) => new Indexer(this.#deps))
    return this.#indexer
  }
}
