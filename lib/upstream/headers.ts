import { parseHttpDate } from './http-date.ts'

export type Headers = Record<string, string | string[] | undefined>

/** In seconds. */
const LONGEST_RETRY_AFTER = 7 * 86_400

export function headerOf(headers: Headers, name: string): string | undefined {
  const value = headers[name]
  return Array.isArray(value) ? value[0] : value
}

/** The items of a header that is a comma-separated list, from all its lines, in lower case. */
export const listIn = (header: Headers[string]): string[] =>
  [header ?? []]
    .flat()
    .flatMap((line) => line.split(','))
    .map((item) => item.trim().toLowerCase())
    .filter(Boolean)

export const charsetOf = (headers: Headers): string | undefined =>
  /charset\s*=\s*"?([\w.:-]+)/i.exec(headerOf(headers, 'content-type') ?? '')?.[1]

/** RFC 9110, 10.2.3, in seconds. A date counts from the server's own clock, which may differ from ours. */
export function retryAfterOf(headers: Headers): number | undefined {
  const value = headerOf(headers, 'retry-after')?.trim() ?? ''
  const now = parseHttpDate(headerOf(headers, 'date')) ?? Date.now()
  const date = parseHttpDate(value)
  const seconds = date === undefined ? Number(/^\d+(?:\.\d+)?(?=$|\s*,)/.exec(value)?.[0]) : (date - now) / 1000
  return Number.isNaN(seconds) ? undefined : Math.min(Math.max(0, Math.ceil(seconds)), LONGEST_RETRY_AFTER)
}
