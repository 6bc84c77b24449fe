import { request } from 'undici'
import { SourceError } from '../oai/errors.ts'
import { bareHost, isAllowed } from './address-guard.ts'
import { decompress, tooLarge } from './compression.ts'
import type { Cookies } from './cookies.ts'
import { Deadline } from './deadline.ts'
import { Dispatchers } from './dispatchers.ts'
import { connectionFailure, type Headers, headerOf } from './failures.ts'

const MOST_REDIRECTS = 10
const REDIRECTS = new Set([301, 302, 303, 307, 308])

export interface UpstreamOptions {
  userAgent: string
  /** The operator's e-mail address. */
  from?: string | undefined
  allowPrivate: readonly string[]
}

/** A URL that the operator configured. Its host may be private, and it alone gets the secret headers. */
export interface Home {
  url?: string | undefined
  headers?: Record<string, string> | undefined
  ca?: string | undefined
}

export interface Call {
  method?: 'GET' | 'HEAD' | 'POST'
  headers?: Record<string, string>
  body?: string
  timeout: number
  maxSize: number
  home?: Home | undefined
  cookies?: Cookies | undefined
  signal?: AbortSignal | undefined
  /** Whether to follow a redirect. If not, the redirect itself is the response. */
  follows?: ((target: URL) => boolean) | undefined
}

export interface Response<Body> {
  status: number
  headers: Headers
  /** Where the redirects ended. */
  url: URL
  /** Whether there were redirects, all of them permanent. */
  hasMoved: boolean
  body: Body
}

/** An upgrade from http to https on the standard ports stays at home; any other change of origin leaves it. */
function isSameSite(url: URL, home: URL): boolean {
  return url.origin === home.origin || (url.protocol === 'https:' && url.host === home.host && home.port === '')
}

function redirectTarget(location: string | undefined, from: URL): URL {
  const target = location && URL.canParse(location, from.href) ? new URL(location, from) : undefined
  if (target?.protocol === 'http:' || target?.protocol === 'https:') return target
  throw new SourceError(
    'bad-redirect',
    location ? 'it redirects to no http or https URL' : 'it redirects without a Location',
  )
}

/** All HTTP that leaves the relay: guarded, bounded in time and size, and polite about who is calling. */
export class Upstream {
  readonly #options: UpstreamOptions
  readonly #dispatchers = new Dispatchers()

  constructor(options: UpstreamOptions) {
    this.#options = options
  }

  /** Who is calling, for requests that are sent by other means. */
  get identity(): Record<string, string> {
    const { userAgent, from } = this.#options
    return { 'user-agent': userAgent, ...(from && { from }) }
  }

  /** Follows redirects and hands the response to `read`. The connection is released when that returns. */
  async open<Result>(target: URL, call: Call, read: (response: Response<AsyncIterable<Buffer>>) => Promise<Result>) {
    let url = target
    let isPermanent = true
    for (let redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
      const deadline = new Deadline(call.timeout, call.signal)
      const fail = (error: unknown): never => {
        throw deadline.signal.aborted ? deadline.signal.reason : connectionFailure(error, url)
      }
      try {
        const { statusCode: status, headers, body } = await this.#send(url, call, deadline.signal).catch(fail)
        try {
          await call.cookies?.keep(url, headers['set-cookie'])
          if (!REDIRECTS.has(status) || call.follows?.(redirectTarget(headerOf(headers, 'location'), url)) === false) {
            const chunks = limited(body, Number(headers['content-length']), call.maxSize, deadline, fail)
            return await read({ status, headers, url, hasMoved: isPermanent && redirects > 0, body: chunks })
          }
        } finally {
          body.on('error', () => {}).destroy()
        }
        isPermanent &&= status === 301 || status === 308
        url = redirectTarget(headerOf(headers, 'location'), url)
      } finally {
        deadline.release()
      }
    }
    throw new SourceError('bad-redirect', `it redirects more than ${MOST_REDIRECTS} times`)
  }

  /** The whole body, decompressed. */
  async fetch(
    target: URL,
    call: Call,
    onHeaders?: (headers: Headers) => void,
  ): Promise<Response<Buffer> & { hasUndeclaredGzip: boolean }> {
    const headers = { 'accept-encoding': 'gzip, deflate', ...call.headers }
    return this.open(target, { ...call, headers }, async (response) => {
      onHeaders?.(response.headers)
      const chunks: Buffer[] = []
      if (call.method !== 'HEAD') for await (const chunk of response.body) chunks.push(chunk)
      const encoding = chunks.length > 0 ? headerOf(response.headers, 'content-encoding')?.toLowerCase() : undefined
      const { bytes, hasUndeclaredGzip } = await decompress(Buffer.concat(chunks), encoding, call.maxSize)
      return { ...response, body: bytes, hasUndeclaredGzip }
    })
  }

  close(): Promise<void> {
    return this.#dispatchers.close()
  }

  async #send(url: URL, call: Call, signal: AbortSignal) {
    const home = call.home?.url ? new URL(call.home.url) : undefined
    const isTrusted =
      (home && bareHost(home.hostname) === bareHost(url.hostname)) || isAllowed(url, this.#options.allowPrivate)
    const headers = { ...this.identity, ...(home && isSameSite(url, home) && call.home?.headers), ...call.headers }
    const cookie = call.cookies?.headerFor(url)
    if (cookie) headers.cookie = headers.cookie ? `${headers.cookie}; ${cookie}` : cookie
    const dispatcher = await this.#dispatchers.for(url, !isTrusted, call.home?.ca)
    const sent = request(url, {
      method: call.method ?? 'GET',
      headers,
      body: call.body,
      dispatcher,
      signal,
      highWaterMark: 1 << 21,
    })
    // undici notices an abort only once it has a connection.
    return new Promise<Awaited<typeof sent>>((resolve, reject) => {
      signal.addEventListener('abort', () => reject(signal.reason))
      sent.then(resolve, reject)
    })
  }
}

async function* limited(
  body: AsyncIterable<Buffer>,
  declared: number,
  limit: number,
  deadline: Deadline,
  fail: (error: unknown) => never,
) {
  if (declared > limit) throw tooLarge(limit)
  let size = 0
  try {
    for await (const chunk of body) {
      size += chunk.length
      if (size > limit) throw tooLarge(limit)
      deadline.received(chunk.length)
      yield chunk
    }
  } catch (error) {
    fail(error)
  }
}
