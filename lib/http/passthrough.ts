import type { OutgoingHttpHeaders } from 'node:http'
import { pipeline } from 'node:stream/promises'
import { percentDecoded } from '../oai/syntax.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import { connectionFailure } from '../upstream/failures.ts'
import { type Headers, headerOf, listIn } from '../upstream/headers.ts'
import { resolveLocation } from '../upstream/redirects.ts'
import type { Call, Upstream } from '../upstream/upstream.ts'
import { SESSION_COOKIE } from './admin.ts'
import { type Exchange, HttpError, hasClientLeft, type Reply, readBytes, SENT } from './exchange.ts'
import { failureOf } from './failures.ts'
import { FOREIGN_CONTENT } from './replies.ts'

const LARGEST_REQUEST_BODY = 10_000_000
const HOP_BY_HOP = [
  'connection',
  'keep-alive',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
]
const PARENT_SEGMENT = /(?:^|[/\\])\.\.(?:[/\\;]|$)/
const SCHEME = /^[a-z][a-z\d+.-]*:/i

const isSourceCookie = (cookie: string) => !cookie.trim().startsWith(`${SESSION_COOKIE}=`)

function endToEnd(headers: Headers, dropped: string[]): Headers {
  const names = new Set([...HOP_BY_HOP, ...listIn(headers.connection), ...dropped])
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !names.has(name)))
}

/** The client's headers, without the relay's own credentials. */
function requestHeaders({ request: { headers }, isForwarded }: Exchange): Record<string, string> {
  const kept = endToEnd(headers, [
    'host',
    'content-length',
    'expect',
    'cookie',
    ...(isForwarded ? [] : ['authorization']),
  ])
  const cookie = headers.cookie?.split(';').filter(isSourceCookie).join(';')
  return {
    ...Object.fromEntries(Object.entries(kept).map(([name, value]) => [name, String(value)])),
    ...(cookie && { cookie }),
  }
}

/** Turns a URL at the source into the one that the client should use for it. */
export type PublicUrl = (url: URL) => string

function responseHeaders(received: Headers, { isForwarded }: Exchange, target: URL, publicUrl?: PublicUrl) {
  const headers: OutgoingHttpHeaders = {
    ...endToEnd(received, []),
    'set-cookie': [received['set-cookie'] ?? []].flat().filter(isSourceCookie),
    ...(!isForwarded && FOREIGN_CONTENT),
  }
  // The client would resolve a relative Location against the relay's URL, not the source's.
  const location = headerOf(received, 'location')
  const resolved = location && !SCHEME.test(location) ? resolveLocation(location, target) : undefined
  if (resolved && publicUrl) headers.location = publicUrl(resolved)
  return headers
}

/** Passes a request to a source, and the body of its answer back, byte for byte. */
export async function passThrough(
  { upstream }: { upstream: Upstream },
  exchange: Exchange,
  { id, config }: RegisteredSource,
  target: URL,
  publicUrl?: PublicUrl,
): Promise<Reply> {
  const { request, response } = exchange
  if (PARENT_SEGMENT.test(percentDecoded(target.pathname)))
    throw new HttpError(403, 'That path leads out of the source')
  const clientLeft = new AbortController()
  response.on('close', () => clientLeft.abort())
  const call: Call = {
    method: request.method as Call['method'],
    headers: { ...requestHeaders(exchange), ...upstream.identity, ...config.headers },
    body: request.method === 'POST' ? await readBytes({ request }, LARGEST_REQUEST_BODY) : undefined,
    timeout: config.timeout,
    maxSize: Number.POSITIVE_INFINITY,
    home: config,
    signal: clientLeft.signal,
    // Once a reply is partly passed on, the request cannot be repeated with the other parser.
    isLenient: true,
  }
  try {
    await upstream.send(target, call, ({ status, headers, body }, signal) => {
      response.writeHead(status, responseHeaders(headers, exchange, target, publicUrl))
      return pipeline(body, response, { signal })
    })
  } catch (error) {
    if (hasClientLeft(exchange)) return SENT
    const { status, message } = failureOf(connectionFailure(error, target))
    throw new HttpError(status, `${id}: ${message}`)
  }
  return SENT
}
