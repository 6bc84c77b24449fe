import { LRUCache } from 'lru-cache'
import { unescapeText } from '../../xml/escape.ts'

/** A smaller page is read in no time, and a larger one should not be in memory twice. */
const PAGE_BYTES = { least: 256_000, most: 8_000_000 }
/** More than a source has connections, and for longer than a page takes to be stored. */
const KEPT = { max: 40, ttl: 600_000, ttlAutopurge: true }
const TAIL_BYTES = 4000
const TOKEN_AT_END = /<resumptionToken\b[^<>]*>\s*([!-;=-~]+)\s*<\/resumptionToken>\s*<\/List\w+>\s*<\/OAI-PMH>\s*$/

/** The token of a large page that ends cleanly, found without reading the page. */
export function tokenAtEnd(body: Buffer): string | undefined {
  if (body.length < PAGE_BYTES.least || body.length > PAGE_BYTES.most) return undefined
  const written = TOKEN_AT_END.exec(body.toString('latin1', body.length - TAIL_BYTES))?.[1]
  // A character reference may be illegal, and that is for the reader to mend.
  return written && !written.includes('&#') ? unescapeText(written) : undefined
}

/** Requests for next pages that were sent while the page before was still being read. Each is given out once. */
export class EarlyRequests<Response> {
  readonly #byToken = new LRUCache<string, { url: string; response: Promise<Response> }>(KEPT)

  add(token: string, url: URL, response: Promise<Response>): void {
    // Its failure belongs to whoever asks for the page, and perhaps nobody will.
    response.catch(() => {})
    this.#byToken.set(token, { url: url.href, response })
  }

  take(token: string, url: URL): Promise<Response> | undefined {
    const early = this.#byToken.get(token)
    this.forget(token)
    return early?.url === url.href ? early.response : undefined
  }

  forget(token: string): void {
    this.#byToken.delete(token)
  }
}
