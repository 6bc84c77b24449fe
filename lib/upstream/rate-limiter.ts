import { LRUCache } from 'lru-cache'

/** Lets each client do something a number of times per period. */
export class RateLimiter {
  readonly #times: number
  readonly #period: number
  readonly #clients = new LRUCache<string, { spent: number; renewed: number }>({ max: 50_000 })

  constructor(times: number, period: number) {
    this.#times = times
    this.#period = period
  }

  /** Returns zero if the client may, and else the seconds until it may again. */
  spend(client: string): number {
    const now = Date.now()
    const known = this.#clients.get(client)
    const account = known && now - known.renewed < this.#period ? known : { spent: 0, renewed: now }
    this.#clients.set(client, account)
    return ++account.spent <= this.#times ? 0 : Math.max(1, Math.ceil((account.renewed + this.#period - now) / 1000))
  }
}
