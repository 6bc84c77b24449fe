import {
  Agent,
  type ClientRequest,
  type ClientRequestArgs,
  type IncomingMessage,
  request as sendRequest,
  validateHeaderName,
  validateHeaderValue,
} from 'node:http'
import type { Socket } from 'node:net'
import { PassThrough } from 'node:stream'
import { SourceError } from '../oai/errors.ts'
import { type ConnectionSettings, Connector } from './connector.ts'
import { MalformedHttp } from './failures.ts'
import type { Headers } from './headers.ts'
import { cutOff, parseLeniently, type RawResponse } from './lenient-parser.ts'
import { proxyAuthorization, takesWholeUrl } from './proxies.ts'

/** In milliseconds. Many servers close an idle connection after five seconds, perhaps just as it is used again. */
const IDLE_CONNECTION = 4000
/** Of up to 64 kB each. */
const READ_AHEAD_CHUNKS = 16
/** Node's parser takes any number of 1xx replies, as fast as they come. */
const MOST_INTERIM_REPLIES = 100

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

/** Where a connection leads. */
interface Destination {
  url: URL
  /** The name for TLS, if the request's Host header differs from its URL. */
  servername: string | undefined
}

const destinationOf = ({ url, headers }: RawRequest): Destination => ({
  url,
  servername: headers.host?.replace(/:\d+$/, ''),
})

/** Keeps the connector's sockets open between requests. */
class ConnectionPool extends Agent {
  readonly #connector: Connector

  constructor(connector: Connector) {
    super({ keepAlive: true, timeout: IDLE_CONNECTION })
    this.#connector = connector
  }

  override getName({ destination }: ClientRequestArgs & { destination?: Destination } = {}): string {
    return `${destination?.url.origin} ${destination?.servername}`
  }

  override createConnection(
    options: ClientRequestArgs & { destination?: Destination },
    done?: (error: Error | null, socket: Socket) => void,
  ): undefined {
    const { url, servername } = options.destination as Destination
    this.#connector.open(url, servername).then((socket) => done?.(null, socket), done as (error: Error) => void)
  }
}

/** A reply that was only cut off is a parser error too, but no parser could read that. */
const asFailure = (error: NodeJS.ErrnoException): Error =>
  /^HPE_(?!.*EOF)/.test(error.code ?? '') ? new MalformedHttp(error) : error

/** A header that was sent on several lines is an array of them. */
const headersOf = ({ headersDistinct }: IncomingMessage): Headers =>
  Object.fromEntries(
    Object.entries(headersDistinct).map(([name, lines = []]) => [name, lines[1] === undefined ? lines[0] : lines]),
  )

function bodyOf(sent: ClientRequest, response: IncomingMessage): PassThrough {
  // In object mode, chunks that wait are not copied into one.
  const body = new PassThrough({ objectMode: true, highWaterMark: READ_AHEAD_CHUNKS }).on('error', () => {})
  sent.on('error', (error) => body.destroy(asFailure(error)))
  response.on('error', () => body.destroy(cutOff()))
  return response.pipe(body)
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
  readonly #pool: ConnectionPool
  readonly #lenientSockets = new Set<Socket>()

  constructor(settings: ConnectionSettings) {
    this.#proxy = settings.proxy
    this.#connector = new Connector(settings)
    this.#pool = new ConnectionPool(this.#connector)
  }

  /** Uses Node's parser and a pooled connection. Throws `MalformedHttp` if the lenient parser may do better. */
  sendStrictly(request: RawRequest): Promise<OpenResponse> {
    const { method, body, signal } = request
    const options = {
      ...this.#address(request),
      method,
      signal,
      agent: this.#pool,
      destination: destinationOf(request),
    }
    return new Promise((resolve, reject) => {
      const sent = sendRequest(options, (response) => {
        // The connection of a reply that was read to its end has gone back to the pool.
        const release = () => response.readableEnded || sent.destroy()
        const status = response.statusCode ?? 0
        resolve({ status, headers: headersOf(response), body: bodyOf(sent, response), release })
      })
      let interimReplies = 0
      sent.on('information', () => {
        if (++interimReplies <= MOST_INTERIM_REPLIES) return
        reject(new SourceError('dropped', `it sent more than ${MOST_INTERIM_REPLIES} interim replies (HTTP 1xx)`))
        sent.destroy()
      })
      sent.on('error', (error) => reject(asFailure(error))).end(body)
    })
  }

  /** Uses the lenient parser, and a connection of its own that is closed afterwards. */
  async sendLeniently(request: RawRequest): Promise<OpenResponse> {
    const { url, method, signal } = request
    const { path, headers } = this.#address(request)
    const socket = await this.#connector.open(url, destinationOf(request).servername)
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
      socket.write(serialize(request, path, headers))
      return { ...(await parseLeniently(socket, method)), release }
    } catch (error) {
      release()
      throw error
    }
  }

  close(): void {
    for (const socket of this.#lenientSockets) socket.destroy(new Error('the relay is shutting down'))
    this.#pool.destroy()
  }

  #address({ url, headers: given }: RawRequest): { path: string; headers: Record<string, string> } {
    const headers = { host: url.host, ...given }
    const path = url.pathname + url.search
    const proxy = this.#proxy
    return proxy && takesWholeUrl(proxy, url)
      ? { path: url.origin + path, headers: { ...headers, ...proxyAuthorization(proxy) } }
      : { path, headers }
  }
}
