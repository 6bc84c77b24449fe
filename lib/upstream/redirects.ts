import { SourceError } from '../oai/errors.ts'

export const MOST_REDIRECTS = 10

export const isRedirect = (status: number): boolean => [301, 302, 303, 307, 308].includes(status)

/** The same origin, or its upgrade from http to https on the standard ports. */
export function isSameSite(url: URL, home: URL): boolean {
  return url.origin === home.origin || (url.protocol === 'https:' && url.host === home.host && home.port === '')
}

/** Header values have one character for each byte. Raw bytes, usually UTF-8, are percent-encoded as browsers do. */
export function resolveLocation(location: string, from: URL): URL | undefined {
  const encoded = location.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`)
  return URL.parse(encoded, from.href) ?? undefined
}

export function redirectTarget(location: string | undefined, from: URL): URL {
  if (!location) throw new SourceError('bad-redirect', 'it redirects without a Location')
  const target = resolveLocation(location, from)
  if (target?.protocol === 'http:' || target?.protocol === 'https:') return target
  throw new SourceError('bad-redirect', 'it redirects to something that is not an http or https URL')
}
