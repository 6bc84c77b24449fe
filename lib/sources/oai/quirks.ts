import { endOf, farFuture, toDatestamp } from '../../oai/dates.ts'
import type { ListQuery } from '../../oai/model.ts'

export type Arguments = Record<string, string | undefined>

export interface Request {
  arguments: Arguments
  /** The arguments that the list began with. */
  list?: ListQuery | undefined
  rawToken?: boolean
}

/** A form of request that the protocol forbids or does not need, but that some providers require. */
export interface Variation {
  name: string
  description: string
  /** The changed request, or nothing if the variation does not apply to it. */
  vary(request: Request): Request | undefined
}

const withArguments = (request: Request, added: Arguments): Request => ({
  ...request,
  arguments: { ...request.arguments, ...added },
})

const unescaped = (request: Request | undefined) =>
  request && /[^\w.~-]/.test(request.arguments.resumptionToken ?? '') ? { ...request, rawToken: true } : undefined

const withPrefix = (request: Request) =>
  request.arguments.resumptionToken && request.list
    ? withArguments(request, { metadataPrefix: request.list.prefix })
    : undefined

function withAllArguments(request: Request): Request | undefined {
  const { from, until, set } = request.list ?? {}
  const prefixed = withPrefix(request)
  return prefixed && (from || until || set) ? withArguments(prefixed, { from, until, set }) : undefined
}

function inDays(request: Request): Request | undefined {
  const { from, until } = request.arguments
  return (from ?? until)?.includes('T')
    ? withArguments(request, { from: from?.slice(0, 10), until: until?.slice(0, 10) })
    : undefined
}

function inSeconds(request: Request): Request | undefined {
  const { from, until } = request.arguments
  if ((from ?? until)?.length !== 10) return undefined
  return withArguments(request, { from: from && `${from}T00:00:00Z`, until: until && toDatestamp(endOf(until)) })
}

function withBothDates(request: Request): Request | undefined {
  const { from, until } = request.arguments
  if (!from === !until) return undefined
  const bound = (time: number) => toDatestamp(time).slice(0, (from ?? until)?.length)
  return withArguments(request, { from: from ?? bound(0), until: until ?? bound(farFuture()) })
}

export const VARIATIONS: readonly Variation[] = [
  { name: 'raw-token', description: 'Accepts resumption tokens only unescaped', vary: unescaped },
  { name: 'token-with-prefix', description: 'Needs metadataPrefix with each resumption token', vary: withPrefix },
  {
    name: 'token-with-arguments',
    description: 'Needs the arguments of the first request with each resumption token',
    vary: withAllArguments,
  },
  {
    name: 'raw-token-with-arguments',
    description: 'Needs resumption tokens unescaped, and with the arguments of the first request',
    vary: (request) => unescaped(withAllArguments(request) ?? withPrefix(request)),
  },
  { name: 'day-dates', description: 'Accepts dates only without a time', vary: inDays },
  { name: 'second-dates', description: 'Accepts dates only with a time', vary: inSeconds },
  { name: 'both-dates', description: 'Accepts from and until only together', vary: withBothDates },
]

export const COOKIES = 'cookies'
export const LENIENT_HTTP = 'lenient-http'

/** Everything that can be learned about a provider, in words for its page. */
export const QUIRKS: Readonly<Record<string, string>> = {
  ...Object.fromEntries(VARIATIONS.map(({ name, description }) => [name, description])),
  [COOKIES]: 'Sets cookies, which are sent back',
  [LENIENT_HTTP]: 'Sends malformed HTTP, which is read leniently',
}

export function toUrl(baseUrl: string, { arguments: given, rawToken }: Request): URL {
  const url = new URL(baseUrl)
  const pairs = Object.entries(given).flatMap(([name, value]) => {
    if (value === undefined) return []
    return `${name}=${rawToken && name === 'resumptionToken' ? value : encodeURIComponent(value.toWellFormed())}`
  })
  url.search = [url.search.slice(1), ...pairs].filter(Boolean).join('&')
  return url
}
