import { createRequire } from 'node:module'
import { LRUCache } from 'lru-cache'
import { SourceError } from '../oai/errors.ts'

/** The name that a robots.txt can use for the relay. */
const PRODUCT_TOKEN = 'oai-relay'
const MOST_ORIGINS = 200
/** RFC 9309, 2.4. */
const KEPT_FOR = 86_400_000
const FAILURE_KEPT_FOR = 60_000
const LONGEST_CRAWL_DELAY = 30_000

interface Rules {
  isAllowed(url: string, agent: string): boolean | undefined
  getCrawlDelay(agent: string): number | undefined
}

/** Loaded when first used, since few commands need it. */
const parse = (url: string, text: string): Rules => createRequire(import.meta.url)('robots-parser')(url, text)

/** The robots.txt of each origin that a harvest asks for files (RFC 9309). */
export class Robots {
  readonly #fetchText: (url: URL) => Promise<string>
  readonly #requests = new LRUCache<string, Promise<Rules>>({ max: MOST_ORIGINS, ttl: KEPT_FOR })
  readonly #known = new LRUCache<string, Rules>({ max: MOST_ORIGINS, ttl: KEPT_FOR })

  /** `fetchText` gives an empty text for a site without a robots.txt, and throws if the site cannot say. */
  constructor(fetchText: (url: URL) => Promise<string>) {
    this.#fetchText = fetchText
  }

  /** Throws while the rules cannot be read, since nothing may be fetched until they can. */
  async allows(url: URL): Promise<boolean> {
    const request = this.#requests.get(url.origin) ?? this.#load(url.origin)
    return (await request).isAllowed(url.href, PRODUCT_TOKEN) !== false
  }

  /** False also when the rules have not been loaded yet. */
  isKnownToAllow(url: URL): boolean {
    return this.#known.get(url.origin)?.isAllowed(url.href, PRODUCT_TOKEN) === true
  }

  /** In milliseconds. */
  crawlDelayOf(url: URL): number {
    const seconds = this.#known.get(url.origin)?.getCrawlDelay(PRODUCT_TOKEN) ?? 0
    return Math.min(seconds * 1000, LONGEST_CRAWL_DELAY)
  }

  #load(origin: string): Promise<Rules> {
    const url = new URL('/robots.txt', origin)
    const request: Promise<Rules> = this.#fetchText(url).then(
      (text) => {
        const rules = parse(url.href, text)
        this.#known.set(origin, rules)
        return rules
      },
      (error) => {
        // The cache restarts an entry's lifetime only for a new entry.
        this.#requests.delete(origin)
        this.#requests.set(origin, request, { ttl: FAILURE_KEPT_FOR })
        if (!(error instanceof SourceError)) throw error
        throw new SourceError(error.code, `its robots.txt cannot be read: ${error.message}`)
      },
    )
    this.#requests.set(origin, request)
    return request
  }
}
