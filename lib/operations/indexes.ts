import type { Logger } from 'pino'
import { CitationIndex } from '../citations/citation-index.ts'
import type { Config } from '../config/config.ts'
import type { Follower } from '../followers/follower.ts'
import type { IndexStatus } from '../followers/progress.ts'
import { FollowerRunner } from '../followers/runner.ts'
import { messageOf } from '../oai/errors.ts'
import type { SourceRegistry } from '../registry/registry.ts'
import { SearchIndex } from '../search/search-index.ts'
import type { Store } from '../store/model.ts'

export interface IndexesDeps {
  config: Config
  baseUrl(): string
  log: Pick<Logger, 'warn' | 'error'>
  store: Store
  registry: SourceRegistry
}

/** Every derived index, in the order in which `oai-relay index` updates them. One that is turned off is undefined. */
const followersOf = (deps: IndexesDeps) =>
  ({
    search: deps.config.search ? new SearchIndex(deps.config) : undefined,
    citations: deps.config.citations ? new CitationIndex(deps) : undefined,
  }) satisfies Record<string, Follower | undefined>

export interface IndexRequest {
  rebuild?: boolean | undefined
}

export interface IndexResult extends IndexStatus {
  /** How many changes it took in this run. */
  indexed: number
}

/** The derived indexes of one relay. */
export class Indexes {
  readonly followers: ReturnType<typeof followersOf>
  readonly #runners: FollowerRunner[]

  constructor(deps: IndexesDeps) {
    this.followers = followersOf(deps)
    this.#runners = Object.entries<Follower | undefined>(this.followers).flatMap(([name, follower]) =>
      follower ? new FollowerRunner(name, follower, deps) : [],
    )
  }

  runner(name: keyof Indexes['followers']): FollowerRunner | undefined {
    return this.#runners.find((runner) => runner.name === name)
  }

  status(): Promise<IndexStatus[]> {
    return Promise.all(this.#runners.map((runner) => runner.status()))
  }

  /** An index that fails is reported, and does not keep the others from being updated. */
  async update({ rebuild }: IndexRequest, signal: AbortSignal): Promise<IndexResult[]> {
    const results: IndexResult[] = []
    for (const runner of this.#runners) {
      try {
        const indexed = await runner.update({ rebuild, signal })
        results.push({ ...(await runner.status()), indexed })
      } catch (error) {
        signal.throwIfAborted()
        results.push({ ...(await runner.status()), state: 'failed', error: messageOf(error), indexed: 0 })
      }
    }
    return results
  }

  /** Keeps the indexes up to date in the background. */
  start(): void {
    for (const runner of this.#runners) runner.start()
  }

  async close(): Promise<void> {
    await Promise.all(this.#runners.map((runner) => runner.close()))
  }
}
