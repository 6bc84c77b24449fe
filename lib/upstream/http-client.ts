import { validateHeaderName, validateHeaderValue } from 'node:http'
import type { Socket } from 'node:net'
import { Agent, type Dispatcher, errors } from 'undici'
import { type ConnectionSettings, Connector } from './connector.ts'
import { MalformedHttp } from './failures.ts'
import { parseLeniently, type RawResponse } from './lenient-parser.ts'
import { proxyAuthorization, takesWholeUrl } from './proxies.ts'

/** Each request brings its own deadline. */
const NO_TIMEOUTS = { headersTimeout: 0, bodyTimeout: 0 }
const READ_AHEAD_BYTES = 2 * 1024 * 1024

export interface RawRequest {
  url: URL
  method: 'GET' | 'HEAD' | 'POST'
  headers: Record<string, string>
  body: string | Buffer | undefined
  signal: AbortSignal
}

export interface OpenResponse extends RawResponse {
  /** Ends the use of the connection, whether or not the body was read. */
  release(): void
}

/** A reply that was only cut off is a parser error too, but no parser could read that. */
const isSyntaxError = (error: unknown) => error instanceof errors.HTTPParserError && !/EOF/.test(error.message)

/** undici reports a fault that follows Content-Length as a wrong length, and an unasked 100 as a bad response. */
const isMalformedHead = (error: unknown) =>
  isSyntaxError(error) ||
  error instanceof errors.HeadersOverflowError ||
  error instanceof errors.ResponseContentLengthMismatchError ||
  (error instanceof errors.SocketError && error.message === 'bad response')

async function* strictBody(body: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  try {
    yield* body
  } catch (error) {
    throw isSyntaxError(error) ? new MalformedHttp(error) : error
  }
}

function serialize({ method, body = '' }: RawRequest, path: string, given: Record<string, string>): Buffer {
  const length = method === 'POST' && { 'content-length': String(Buffer.byteLength(body)) }
  const lines = Object.entries({ ...given, ...length, connection: 'close' }).map(([name, value]) => {
    validateHeaderName(name)
    validateHeaderValue(name, value)
    return `${name}: ${value}\r\n`
  })
  return Buffer.concat([
    Buffer.from(`${method} ${path} HTTP/1.1\r\n${lines.join('')}\r\n`, 'latin1'),
    Buffer.from(body),
  ])
}

/** Sends single requests with one set of connection settings. */
export class HttpClient {
  readonly #proxy: URL | undefined
  readonly #connector: Connector
  readonly #pool: Dispatcher
  readonly #lenientSockets = new Set<Socket>()

  constructor(settings: ConnectionSettings) {
    this.#proxy = settings.proxy
    this.#connector = new Connector(settings)
    this.#pool = new Agent({
      ...NO_TIMEOUTS,
      connect: ({ protocol, host, servername }, callback) =>
        this.#connector.open(new URL(`${protocol}//${host}`), servername).then(
          (socket) => callback(null, socket),
          (error) => callback(error, null),
        ),
    })
  }

  /** Uses undici's parser and a pooled connection. Throws `MalformedHttp` if the lenient parser may do better. */
  async sendStrictly(request: RawRequest): Promise<OpenResponse> {
    const { url, method, body, signal } = request
    const options = { origin: url.origin, method, body, signal, highWaterMark: READ_AHEAD_BYTES }
    const response = await this.#pool.request({ ...options, ...this.#address(request) }).catch((error) => {
      throw isMalformedHead(error) ? new MalformedHttp(error) : error
    })
    response.body.on('error', () => {})
    const { statusCode: status, headers } = response
    return { status, headers, body: strictBody(response.body), release: () => response.body.destroy() }
  }

  /** Uses the lenient parser, and a connection of its own that is closed afterwards. */
  async sendLeniently(request: RawRequest): Promise<OpenResponse> {
    const { url, method, signal } = request
    const { path, headers } = this.#address(request)
    const socket = await this.#connector.open(url, request.headers.host?.replace(/:\d+$/, ''))
    const release = () => {
      signal.removeEventListener('abort', release)
      this.#lenientSockets.delete(socket)
      // With an error, so that a body without a declared length does not seem complete.
      socket.destroy(new Error('the request was ended'))
    }
    this.#lenientSockets.add(socket)
    signal.addEventListener('abort', release)
    try {
      signal.throwIfAborted()
      socket.write(serialize(request, path, { host: url.host, ...headers }))
      return { ...(await parseLeniently(socket, method)), release }
    } catch (error) {
      release()
      throw error
    }
  }

  async close(): Promise<void> {
    for (const socket of this.#lenientSockets) socket.destroy(new Error('the relay is shutting down'))
    await this.#pool.destroy()
  }

  #address({ url, headers }: RawRequest): { path: string; headers: Record<string, string> } {
    const path = url.pathname + url.search
    const proxy = this.#proxy
    return proxy && takesWholeUrl(proxy, url)
      ? { path: url.origin + path, headers: { ...headers, ...proxyAuthorization(proxy) } }
      : { path, headers }
  }
}
