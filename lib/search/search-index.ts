import pLimit from 'p-limit'
import type { Config } from '../config/config.ts'
import {
  type Batch,
  type Checkpoint,
  DamagedIndexError,
  type Follower,
  type FollowerContext,
} from '../followers/follower.ts'
import { WORKER_FILES } from '../followers/worker-files.ts'
import { WorkerProcess, WorkerTimeoutError } from '../followers/worker-process.ts'
import { OAI_DC } from '../oai/namespaces.ts'
import { topSetOf } from '../oai/syntax.ts'
import { collections } from '../store/model.ts'
import type { Listed } from '../store/store.ts'
import type { IndexAnswer, IndexQuery } from './execute.ts'
import { MOST_WAITING_QUERIES, QUERY_TIMEOUT } from './limits.ts'
import { type IndexLocation, indexExists, locationOf, removeIndex } from './location.ts'
import { packRecords } from './transfer.ts'
import type { SearchWorker, WorkerSettings } from './worker.ts'

export const SEARCHED_COLLECTION = collections.aggregate(OAI_DC.prefix)

/** The second starts only when two queries overlap. Then one slow query does not hold up all others. */
const READERS = 2
const LARGE_BATCH = 500

/** A search that cannot be answered now. The message is fit to be shown to anyone. */
export class SearchUnavailableError extends Error {}

/** The full-text index of the aggregate's Dublin Core. One worker writes it, and others answer queries. */
export class SearchIndex implements Follower {
  /** Raise it whenever the tables, the folding or the keys change. */
  readonly version = '2'
  readonly #location: IndexLocation
  readonly #writer: WorkerProcess<SearchWorker>
  readonly #preparer: WorkerProcess<SearchWorker>
  readonly #prepared = new WeakMap<Listed[], Promise<Buffer>>()
  readonly #readers: WorkerProcess<SearchWorker>[]
  readonly #queue = pLimit(READERS)
  readonly #busyReaders = new Set<WorkerProcess<SearchWorker>>()
  #isClosed = false

  constructor({ store, dataDir, sets }: Pick<Config, 'store' | 'dataDir' | 'sets'>) {
    const location = locationOf({ store, dataDir })
    this.#location = location
    const ruleSets = sets.map(({ spec }) => topSetOf(spec))
    const worker = (access: WorkerSettings['access']) =>
      new WorkerProcess<SearchWorker>(WORKER_FILES.search, {
        location,
        access,
        ruleSets,
      } satisfies WorkerSettings)
    this.#writer = worker('write')
    this.#preparer = worker('read')
    this.#readers = Array.from({ length: READERS }, () => worker('read'))
  }

  collections(): string[] {
    return [SEARCHED_COLLECTION]
  }

  exists(): Promise<boolean> {
    return indexExists(this.#location)
  }

  remove(): Promise<void> {
    return removeIndex(this.#location)
  }

  checkpoint(): Promise<Checkpoint | undefined> {
    return this.#writer
      .call('checkpoint', undefined)
      .catch((error) => (error instanceof DamagedIndexError ? undefined : Promise.reject(error)))
  }

  async clear(): Promise<void> {
    // libsql keeps a file open until its process ends, and Windows cannot delete an open file.
    await this.#stopWorkers()
    await this.#writer.call('clear', undefined)
  }

  /** Reading and folding records is a quarter of the work. For large batches, another worker does it meanwhile. */
  prepare(entries: Listed[], { isBackground }: FollowerContext): void {
    if (entries.length < LARGE_BATCH) return
    // Only now, since a small update is over soon and a search may be waiting for it.
    for (const worker of [this.#preparer, this.#writer])
      worker.call('lowerPriority', { isBackground: isBackground() }).catch(() => {})
    const prepared = this.#preparer.call('prepare', packRecords(entries))
    // A failure is reported when `apply` awaits it.
    prepared.catch(() => {})
    this.#prepared.set(entries, prepared)
  }

  async apply({ entries, checkpoint }: Batch): Promise<void> {
    const prepared = await (this.#prepared.get(entries) ?? this.#writer.call('prepare', packRecords(entries)))
    await this.#writer.call('write', { removed: entries.map(({ identifier }) => identifier), prepared, checkpoint })
  }

  finish(): Promise<void> {
    return this.#writer.call('finish', undefined)
  }

  /** The time limit includes the wait for a free worker. */
  async query(query: IndexQuery): Promise<IndexAnswer> {
    const busy = () => new SearchUnavailableError('Too many searches are waiting. Try again in a moment.')
    if (this.#queue.pendingCount >= MOST_WAITING_QUERIES) throw busy()
    const deadline = performance.now() + QUERY_TIMEOUT
    return this.#queue(async () => {
      const timeLeft = deadline - performance.now()
      const reader = this.#readers.find((it) => !this.#busyReaders.has(it))
      if (this.#isClosed) throw new SearchUnavailableError('The relay is shutting down.')
      if (!reader || timeLeft < QUERY_TIMEOUT / 2) throw busy()
      this.#busyReaders.add(reader)
      try {
        return await reader.call('query', query, timeLeft)
      } catch (error) {
        if (!(error instanceof WorkerTimeoutError)) throw error
        throw new SearchUnavailableError(
          `The search took over ${QUERY_TIMEOUT / 1000} seconds. Use fewer or longer words.`,
        )
      } finally {
        this.#busyReaders.delete(reader)
      }
    })
  }

  close(): Promise<void> {
    this.#isClosed = true
    return this.#stopWorkers()
  }

  async #stopWorkers(): Promise<void> {
    await Promise.all([this.#writer, this.#preparer, ...this.#readers].map((worker) => worker.stop()))
  }
}
