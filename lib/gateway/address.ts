import { percentDecoded } from '../oai/syntax.ts'

/** Where a Static Repository file lives. Its `key`, the URL without the scheme, names it at the gateway. */
export interface Address {
  key: string
  /** The URLs to try, in order. */
  urls: string[]
}

const LONGEST_URL = 2000

/** One spelling for a path segment, however it was percent-encoded (RFC 3986, 6.2.2). */
const canonical = (segment: string) =>
  segment.replace(/%[\da-f]{2}|[%[\]|^]/gi, (found) => {
    if (found.length === 1) return encodeURIComponent(found)
    const character = percentDecoded(found)
    return /[\w.~!$&'()*+,;=:@-]/.test(character) ? character : found.toUpperCase()
  })

/** Undefined unless the text is a URL that the guideline allows (3.1): no query, no fragment, and here no password. */
export function addressOf(text: string): Address | undefined {
  const hasScheme = /^[a-z][a-z0-9+.-]*:\/\//i.test(text)
  const given = hasScheme ? [text] : [`https://${text}`, `http://${text}`]
  if (
    text.length > LONGEST_URL ||
    /[?#\s\\]/.test(text) ||
    !given.every((url) => /^https?:\/\/[^/@]+\/./i.test(url) && URL.canParse(url))
  )
    return undefined
  const urls = given.map((url) => new URL(url))
  const { host, pathname } = urls.at(-1) as URL
  return { key: host + pathname.split('/').map(canonical).join('/'), urls: urls.map(({ href }) => href) }
}

/** From what follows "/gateway/" in a base URL. The colon before the port may be written either way. */
export function addressInPath(path: string): Address | undefined {
  const [, host = '', rest = ''] = /^([^/]*)(.*)$/.exec(path) ?? []
  const decoded = percentDecoded(host)
  return decoded.includes('/') ? undefined : addressOf(decoded + rest)
}

/** Static Repository guideline, 4.4.1. */
export function gatewayPath(key: string): string {
  return `/gateway/${key.replace(/^[^/]*/, encodeURIComponent)}`
}

/** Whether a file's baseURL is its base URL at this gateway, or its own URL. */
export function namesThisGateway(declared: string, key: string, relayUrl: string): boolean {
  const lead = `${relayUrl}/gateway/`
  const href = URL.canParse(declared) ? new URL(declared).href : ''
  const address = href.startsWith(new URL(lead).href)
    ? addressInPath(href.slice(new URL(lead).href.length))
    : addressOf(href)
  return address?.key === key
}
