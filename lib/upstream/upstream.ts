import { LRUCache } from 'lru-cache'
import { SourceError } from '../oai/errors.ts'
import { checkLiteral, checkName, isAllowed } from './address-guard.ts'
import { botWallInHeaders } from './bot-walls.ts'
import { decompress, tooLarge } from './compression.ts'
import { Cookies } from './cookies.ts'
import { Deadline } from './deadline.ts'
import { connectionFailure, MalformedHttp } from './failures.ts'
import { type Headers, headerOf } from './headers.ts'
import { HttpClient, type OpenResponse } from './http-client.ts'
import { proxyFor } from './proxies.ts'
import { isRedirect, isSameSite, MOST_REDIRECTS, redirectTarget } from './redirects.ts'
import { bareHost } from './urls.ts'

const LENIENT_ORIGINS = { max: 1000, ttl: 10 * 60_000 }
/** A buffer takes about 100 bytes however short it is, so this many chunks of a body are joined into one. */
const CHUNKS_PER_BLOCK = 4096

export interface UpstreamOptions {
  userAgent: string
  /** The operator's e-mail address. */
  from?: string | undefined
  allowPrivate: readonly string[]
}

/** The source that a request is made for. Only its own host may be private, gets its headers, and is pinned. */
export interface Home {
  url?: string | undefined
  headers?: Record<string, string> | undefined
  ca?: string | undefined
  fingerprint?: string | undefined
}

export interface Call {
  method?: 'GET' | 'HEAD' | 'POST'
  headers?: Record<string, string>
  body?: string | Buffer | undefined
  timeout: number
  maxSize: number
  /** The name of the setting that `maxSize` comes from, for the error message. */
  maxSizeSetting?: string
  home?: Home | undefined
  /** Without a jar, cookies last for the redirects of this call. */
  cookies?: Cookies | undefined
  signal?: AbortSignal | undefined
  /** Whether to follow a redirect. If not, the redirect itself is the response. */
  follows?: ((target: URL) => boolean) | undefined
  /** Whether to skip the strict parser. By default it is skipped for origins that have just needed the lenient one. */
  isLenient?: boolean
}

/** The response to one request, which may be a redirect. */
export interface SingleResponse<Body> {
  status: number
  headers: Headers
  body: Body
  /** Whether the lenient parser read it. */
  isLenient: boolean
}

export interface Response<Body> extends SingleResponse<Body> {
  /** Where the redirects ended. */
  url: URL
  /** Whether there were redirects, all of them permanent. */
  hasMoved: boolean
}

type Stream = AsyncIterable<Buffer>

/** Sends all HTTP that leaves the relay. It refuses private addresses, and limits time and size. */
export class Upstream {
  readonly #options: UpstreamOptions
  /** By connection settings. */
  readonly #clients = new Map<string, HttpClient>()
  readonly #lenientOrigins = new LRUCache<string, true>(LENIENT_ORIGINS)

  constructor(options: UpstreamOptions) {
    this.#options = options
  }

  /** The headers that say who is calling. */
  get identity(): Record<string, string> {
    const { userAgent, from } = this.#options
    return { 'user-agent': userAgent, ...(from && { from }) }
  }

  /** Follows redirects, and returns the whole body, decompressed. */
  async fetch(
    target: URL,
    call: Call,
    onHeaders?: (headers: Headers) => void,
  ): Promise<Response<Buffer> & { hasUndeclaredGzip: boolean }> {
    const headers = { 'accept-encoding': 'gzip, deflate', ...call.headers }
    return this.open(target, { ...call, headers }, async (response) => {
      onHeaders?.(response.headers)
      const body = call.method === 'HEAD' ? Buffer.alloc(0) : await collect(response)
      const encoding = response.headers['content-encoding']
      const { bytes, hasUndeclaredGzip } = await decompress(body, encoding, call.maxSize, call.maxSizeSetting)
      return { ...response, body: bytes, hasUndeclaredGzip }
    })
  }

  /** Follows redirects and hands the last response to `read`, as `send` does. */
  async open<Result>(target: URL, call: Call, read: (response: Response<Stream>) => Promise<Result>): Promise<Result> {
    const cookies = call.cookies ?? new Cookies()
    let url = target
    let isPermanent = true
    let wasLenient = false
    for (let redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
      const outcome = await this.send(url, { ...call, cookies }, async (response) => {
        const { status, headers } = response
        const wall = botWallInHeaders(headers)
        if (wall) throw wall
        const next = isRedirect(status) ? redirectTarget(headerOf(headers, 'location'), url) : undefined
        if (next || call.cookies) await cookies.keep(url, headers['set-cookie'])
        wasLenient ||= response.isLenient
        if (next && call.follows?.(next) !== false) return { next, isPermanent: status === 301 || status === 308 }
        return {
          result: await read({ ...response, url, isLenient: wasLenient, hasMoved: isPermanent && redirects > 0 }),
        }
      })
      if (!outcome.next) return outcome.result
      url = outcome.next
      isPermanent &&= outcome.isPermanent
    }
    throw new SourceError('bad-redirect', `it redirects more than ${MOST_REDIRECTS} times`)
  }

  /**
   * Sends one request and hands the response to `read`, with a signal for the deadline. The connection is released
   * when `read` returns. If the reply is not valid HTTP, a GET or HEAD is repeated with the lenient parser, so `read`
   * may be called again after its body has failed.
   */
  async send<Result>(
    url: URL,
    call: Call,
    read: (response: SingleResponse<Stream>, signal: AbortSignal) => Promise<Result>,
  ): Promise<Result> {
    const isLenient = call.isLenient ?? this.#lenientOrigins.has(url.origin)
    const deadline = new Deadline(call.timeout, call.signal)
    const { signal } = deadline
    const fail = (error: unknown): never => {
      throw signal.aborted ? signal.reason : connectionFailure(error, url)
    }
    let response: OpenResponse | undefined
    try {
      response = await untilAborted(this.#request(url, call, isLenient, signal), signal).catch(fail)
      const { status, headers } = response
      return await read({ status, headers, isLenient, body: limited(response, call, deadline, fail) }, signal)
    } catch (error) {
      if (!(error instanceof MalformedHttp) || isLenient || call.method === 'POST') throw error
    } finally {
      response?.release()
      deadline.release()
    }
    return this.send(url, { ...call, isLenient: true }, (...given) => {
      this.#lenientOrigins.set(url.origin, true)
      return read(...given)
    })
  }

  async close(): Promise<void> {
    for (const client of this.#clients.values()) client.close()
  }

  async #request(url: URL, call: Call, isLenient: boolean, signal: AbortSignal): Promise<OpenResponse> {
    const { method = 'GET', body, home = {} } = call
    const homeUrl = home.url ? new URL(home.url) : undefined
    const headers = { ...this.identity, ...(homeUrl && isSameSite(url, homeUrl) && home.headers), ...call.headers }
    const cookie = call.cookies?.headerFor(url)
    if (cookie) headers.cookie = headers.cookie ? `${headers.cookie}; ${cookie}` : cookie
    const isHomeHost = homeUrl !== undefined && bareHost(homeUrl.hostname) === bareHost(url.hostname)
    const client = await this.#clientFor(url, home, isHomeHost)
    const request = { url, method, headers, body, signal }
    return isLenient ? client.sendLeniently(request) : client.sendStrictly(request)
  }

  async #clientFor(url: URL, { ca, fingerprint }: Home, isHomeHost: boolean): Promise<HttpClient> {
    const isGuarded = !isHomeHost && !isAllowed(url, this.#options.allowPrivate)
    const proxy = proxyFor(url)
    if (isGuarded) checkLiteral(url)
    if (isGuarded && proxy) await checkName(url)
    const settings = { isGuarded, proxy, ca, canPin: isHomeHost, fingerprint: isHomeHost ? fingerprint : undefined }
    const key = JSON.stringify(settings)
    const client = this.#clients.get(key) ?? new HttpClient(settings)
    this.#clients.set(key, client)
    return client
  }
}

/** A request notices an abort only once it has a connection. */
function untilAborted<Result>(request: Promise<Result>, signal: AbortSignal): Promise<Result> {
  return new Promise((resolve, reject) => {
    signal.addEventListener('abort', () => reject(signal.reason))
    request.then(resolve, reject)
  })
}

async function* limited(
  { headers, body }: OpenResponse,
  call: Call,
  deadline: Deadline,
  fail: (error: unknown) => never,
) {
  const { maxSize, maxSizeSetting } = call
  if (Number(headers['content-length']) > maxSize) throw tooLarge(maxSize, maxSizeSetting)
  let size = 0
  try {
    for await (const chunk of body) {
      size += chunk.length
      if (size > maxSize) throw tooLarge(maxSize, maxSizeSetting)
      deadline.received(chunk.length)
      yield chunk
    }
  } catch (error) {
    fail(error)
  }
}

/** A body of declared length is copied into one buffer as it arrives, so that it is never in memory twice. */
async function collect({ headers, body }: SingleResponse<Stream>): Promise<Buffer> {
  const declared = Number(headers['content-length'])
  const blocks: Buffer[] = []
  const chunks: Buffer[] = []
  let whole: Buffer | undefined
  let size = 0
  for await (const chunk of body) {
    // Only now, since `body` has checked the declared length against the limit.
    if (declared > 0) whole ??= Buffer.allocUnsafeSlow(declared)
    if (whole) size += chunk.copy(whole, size)
    else chunks.push(chunk)
    if (chunks.length === CHUNKS_PER_BLOCK) blocks.push(Buffer.concat(chunks.splice(0)))
  }
  return whole?.subarray(0, size) ?? Buffer.concat([...blocks, ...chunks])
}
