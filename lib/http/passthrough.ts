import type { ClientRequest, IncomingMessage } from 'node:http'
import { pipeline } from 'node:stream/promises'
import { createProxyServer } from 'http-proxy-3'
import { percentDecoded } from '../oai/syntax.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import { Deadline } from '../upstream/deadline.ts'
import { authorities } from '../upstream/dispatchers.ts'
import { connectionFailure } from '../upstream/failures.ts'
import type { Upstream } from '../upstream/upstream.ts'
import { SESSION_COOKIE } from './admin.ts'
import { type Exchange, HttpError, type Reply, SENT } from './exchange.ts'
import { failureOf } from './failures.ts'
import { FOREIGN_CONTENT } from './replies.ts'

const HOP_BY_HOP = [
  'connection',
  'keep-alive',
  'proxy-authorization',
  'proxy-connection',
  'transfer-encoding',
  'upgrade',
]

const isOurs = (cookie: string) => cookie.trim().startsWith(`${SESSION_COOKIE}=`)

function prepare({ request, isForwarded }: Exchange, target: URL): void {
  if (/(?:^|[/\\])\.\.(?:[/\\;]|$)/.test(percentDecoded(target.pathname)))
    throw new HttpError(403, 'That path leads out of the source')
  const { headers } = request
  const cookie = headers.cookie
    ?.split(';')
    .filter((it) => !isOurs(it))
    .join(';')
  // The relay's own credentials are not for the source.
  for (const name of [
    'cookie',
    'expect',
    'proxy-authorization',
    'proxy-connection',
    ...(isForwarded ? [] : ['authorization']),
  ])
    delete headers[name]
  if (cookie) headers.cookie = cookie
  request.url = target.pathname + target.search
}

async function relayBody(
  upstream: IncomingMessage,
  { response, isForwarded }: Exchange,
  deadline: Deadline,
): Promise<void> {
  const headers = {
    ...upstream.headers,
    'set-cookie': upstream.headers['set-cookie']?.filter((cookie) => !isOurs(cookie)) ?? [],
  }
  for (const name of HOP_BY_HOP) delete headers[name as keyof typeof headers]
  response.writeHead(upstream.statusCode ?? 502, isForwarded ? headers : { ...headers, ...FOREIGN_CONTENT })
  upstream.on('data', ({ length }: Buffer) => deadline.received(length))
  await pipeline(upstream, response, { signal: deadline.signal })
}

/** Passes a request to a source, and its answer back, byte for byte. */
export async function passThrough(
  { upstream }: { upstream: Upstream },
  exchange: Exchange,
  { id, config }: RegisteredSource,
  target: URL,
): Promise<Reply> {
  prepare(exchange, target)
  const { request, response } = exchange
  const deadline = new Deadline(config.timeout)
  const proxy = createProxyServer({
    target: target.origin,
    changeOrigin: true,
    selfHandleResponse: true,
    headers: { ...upstream.identity, ...config.headers },
    ...(config.ca && { ca: authorities(config.ca).join('\n') }),
  })
  let outgoing: ClientRequest | undefined
  try {
    // Left to itself the library neither ends the request when the client leaves, nor the response when the source dies.
    await new Promise<void>((resolve, reject) => {
      proxy.on('proxyReq', (sent) => {
        outgoing = sent
      })
      proxy.on('proxyRes', (received) => relayBody(received, exchange, deadline).then(resolve, reject))
      proxy.on('error', reject)
      deadline.signal.addEventListener('abort', () => reject(deadline.signal.reason))
      response.on('close', resolve)
      proxy.web(request, response)
    })
    return SENT
  } catch (error) {
    const { status, message } = failureOf(connectionFailure(error, target))
    throw new HttpError(status, `${id}: ${message}`)
  } finally {
    deadline.release()
    outgoing?.destroy()
  }
}
