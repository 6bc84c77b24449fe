import { LRUCache } from 'lru-cache'
import { unescapeText } from '../../xml/escape.ts'

/** A smaller page is read in no time, and a larger one should not be in memory twice. */
const PAGE_BYTES = { least: 256_000, most: 8_000_000 }
/** Longer than a page takes to be stored. */
const KEPT = { ttl: 600_000, ttlAutopurge: true }
/** For all sources together, since every live list that a harvester abandons leaves a page. */
const MOST_KEPT_BYTES = 64_000_000
const TAIL_BYTES = 4000
const TOKEN_AT_END = /<resumptionToken\b[^<>]*>\s*([!-;=-~]+)\s*<\/resumptionToken>\s*<\/List\w+>\s*<\/OAI-PMH>\s*$/

/** The token of a large page that ends cleanly, found without reading the page. */
export function tokenAtEnd(body: Buffer): string | undefined {
  if (body.length < PAGE_BYTES.least || body.length > PAGE_BYTES.most) return undefined
  const written = TOKEN_AT_END.exec(body.toString('latin1', body.length - TAIL_BYTES))?.[1]
  // A character reference may be illegal, and that is for the reader to mend.
  return written && !written.includes('&#') ? unescapeText(written) : undefined
}

let keptBytes = 0

/** Requests for next pages that were sent while the page before was still being read. Each is given out once. */
export class EarlyRequests<Response> {
  readonly #byToken = new LRUCache<string, { url: string; bytes: number; response: Promise<Response> }>({
    ...KEPT,
    dispose({ bytes }) {
      keptBytes -= bytes
    },
  })

  /**
   * Sends a request for a page of about `bytes`, if there is room for it. No page is dropped to make room, since its
   * token may work only once.
   */
  start(token: string, url: URL, bytes: number, send: () => Promise<Response>): void {
    this.forget(token)
    if (keptBytes + bytes > MOST_KEPT_BYTES) return
    keptBytes += bytes
    const response = send()
    // Its failure belongs to whoever asks for the page, and perhaps nobody will.
    response.catch(() => {})
    this.#byToken.set(token, { url: url.href, bytes, response })
  }

  /** The page stays if its token is sent in another form, as when a quirk is tested. */
  take(token: string, url: URL): Promise<Response> | undefined {
    const early = this.#byToken.get(token)
    if (early?.url !== url.href) return undefined
    this.forget(token)
    return early.response
  }

  forget(token: string): void {
    this.#byToken.delete(token)
  }
}
