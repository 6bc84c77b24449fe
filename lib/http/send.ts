import type { IncomingMessage, ServerResponse } from 'node:http'
import { pipeline } from 'node:stream/promises'
import { setImmediate } from 'node:timers/promises'
import { promisify } from 'node:util'
import { createDeflate, createGzip, deflate, gzip } from 'node:zlib'
import type { Reply } from './exchange.ts'

/** A client that reads nothing for this many milliseconds is disconnected. */
export const SLOW_READER = 60_000

const COMPRESSORS = { gzip: promisify(gzip), deflate: promisify(deflate) }
/** On XML the fastest level saves nearly as much as the default, in a third of the time. */
const FASTEST = { level: 1, chunkSize: 256 * 1024 }

function acceptedEncoding(header = ''): keyof typeof COMPRESSORS | undefined {
  const weights = new Map(
    header
      .toLowerCase()
      .split(',')
      .map((entry) => [entry.split(';')[0]?.trim(), Number(/;\s*q=([\d.]+)/.exec(entry)?.[1] ?? 1)]),
  )
  const weight = (name: string) => weights.get(name) ?? 0
  const best = weight('deflate') > weight('gzip') ? 'deflate' : 'gzip'
  return weight(best) > 0 && weight(best) >= weight('identity') ? best : undefined
}

function writeHead(response: ServerResponse, { status = 200, type, headers }: Reply, encoding?: string): void {
  response.setTimeout(SLOW_READER)
  response.writeHead(status, {
    ...(type && { 'content-type': type }),
    ...(encoding && { 'content-encoding': encoding }),
    'x-content-type-options': 'nosniff',
    vary: 'Accept, Accept-Encoding',
    ...headers,
  })
}

export async function send(
  request: IncomingMessage,
  response: ServerResponse,
  { status = 200, type, body = '', headers }: Reply,
): Promise<void> {
  const encoding = status === 200 && body.length > 0 ? acceptedEncoding(request.headers['accept-encoding']) : undefined
  const bytes = encoding ? await COMPRESSORS[encoding](body, FASTEST) : body
  // RFC 9110 forbids Content-Length with 204. With 304, it would have to be that of the full reply.
  const length = status === 204 || status === 304 ? {} : { 'content-length': Buffer.byteLength(bytes) }
  writeHead(response, { status, type, headers: { ...length, ...headers } }, encoding)
  response.end(bytes)
}

/** Sends a body that is too large to hold as one buffer. Other requests are served between its chunks. */
export async function sendChunks(
  request: IncomingMessage,
  response: ServerResponse,
  reply: Omit<Reply, 'body'>,
  chunks: Iterable<Buffer>,
): Promise<void> {
  async function* paced() {
    for (const chunk of chunks) yield await setImmediate(chunk)
  }
  const encoding = acceptedEncoding(request.headers['accept-encoding'])
  writeHead(response, reply, encoding)
  if (encoding) await pipeline(paced, (encoding === 'gzip' ? createGzip : createDeflate)(FASTEST), response)
  else await pipeline(paced, response)
}
