import { LRUCache } from 'lru-cache'

/** Lets each client do something a number of times per period. */
export class RateLimiter {
  readonly #times: number
  readonly #period: number
  readonly #clients = new LRUCache<string, { uses: number; periodStart: number }>({ max: 50_000 })

  constructor(times: number, period: number) {
    this.#times = times
    this.#period = period
  }

  /** Counts one use. Returns zero if it is within the limit, and otherwise the seconds until the next period. */
  spend(client: string): number {
    const now = Date.now()
    const known = this.#clients.get(client)
    const usage = known && now - known.periodStart < this.#period ? known : { uses: 0, periodStart: now }
    this.#clients.set(client, usage)
    usage.uses++
    return usage.uses <= this.#times ? 0 : Math.max(1, Math.ceil((usage.periodStart + this.#period - now) / 1000))
  }
}
