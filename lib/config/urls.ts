import { isIP } from 'node:net'

/** A host without a scheme must look like one: a name with a dot, an address, localhost, or anything with a port. */
const STARTS_WITH_HOST =
  /^(?!mailto:)(?:[^\s/?#@:]+:[^\s/?#@]*@)?(?:(?:localhost|\[[\da-f:.]+\]|[^\s./\\?#:@]+(?:\.[^\s./\\?#:@]+)+\.?)(?::\d+)?|[\w-]+:\d+)(?:[/?#]|$)/i

const hasWebScheme = (text: string) => /^https?:\/\/[^/]/i.test(text)

/** Removes what comes with a URL that is copied from an e-mail, a browser's address bar or a page's source. */
const unwrapped = (text: string) =>
  text
    .trim()
    .replace(/^[<"'“‘](.*)[>"'”’]$/, '$1')
    .replace(/^view-source:|^\/\//i, '')
    .replaceAll('&amp;', '&')

/**
 * The URLs that a pasted text may stand for, the likelier first: one if it names its scheme, two if it does not, and
 * none if it is not an http or https URL.
 */
export function candidateUrls(text: string): string[] {
  const bare = unwrapped(text)
  if (hasWebScheme(bare)) return URL.canParse(bare) ? [bare] : []
  const url = STARTS_WITH_HOST.test(bare) ? URL.parse(`https://${bare}`) : null
  if (!url) return []
  const hasOtherPort = url.port !== '' && !url.port.endsWith('443')
  const isLocal = url.hostname === 'localhost' || isIP(url.hostname.replace(/^\[|\]$/g, '')) !== 0
  const isPlain = hasOtherPort || (isLocal && !/:\d*443(?:[/?#]|$)/.test(bare))
  return (isPlain ? ['http', 'https'] : ['https', 'http']).map((scheme) => `${scheme}://${bare}`)
}

/** A URL as people paste it, with its likely scheme if it has none. Undefined if it is not an http or https URL. */
export const completeUrl = (text: string): string | undefined => candidateUrls(text)[0]

/** Whether a URL is that of a Static Repository file, and not of a provider or a request to one. */
export function isFileUrl(url: string): boolean {
  const { pathname, searchParams } = new URL(url)
  return /\.xml(?:\.gz)?$/i.test(pathname) && !searchParams.has('verb')
}
