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

/** Every derived index, under the key of the configuration that turns it on. They are updated in this order. */
const followersOf = (deps: IndexesDeps) =>
  ({
    search: new SearchIndex(deps.config),
    citations: new CitationIndex(deps),
  }) satisfies Record<string, Follower>

type IndexName = keyof ReturnType<typeof followersOf>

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
  readonly #runners: FollowerRunner[] = []
  readonly #turnedOff: FollowerRunner[] = []
  readonly #log: IndexesDeps['log']

  constructor(deps: IndexesDeps) {
    this.followers = followersOf(deps)
    this.#log = deps.log
    for (const name of Object.keys(this.followers) as IndexName[]) {
      const runners = deps.config[name] ? this.#runners : this.#turnedOff
      runners.push(new FollowerRunner(name, this.followers[name], deps))
    }
  }

  /** Nothing, if the index is turned off. */
  runner(name: IndexName): FollowerRunner | undefined {
    return this.#runners.find((runner) => runner.name === name)
  }

  status(): Promise<IndexStatus[]> {
    return Promise.all(this.#runners.map((runner) => runner.status()))
  }

  /**
   * An index that fails is reported, and does not keep the others from being updated. Only a rebuild deletes those
   * that are turned off, since another machine with the same store may use them.
   */
  async update({ rebuild }: IndexRequest, signal: AbortSignal): Promise<IndexResult[]> {
    for (const runner of rebuild ? this.#turnedOff : [])
      if (await runner.remove(signal)) this.#log.warn({ index: runner.name }, 'index is turned off; deleted its data')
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
    await Promise.all([...this.#runners, ...this.#turnedOff].map((runner) => runner.close()))
  }
}
