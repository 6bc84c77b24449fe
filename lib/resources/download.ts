import mime from 'mime'
import type { ResourceSettings } from '../config/source.ts'
import { filesOnSplashPage, isHtml } from '../formats/datastreams.ts'
import { essenceOf, UNKNOWN_TYPE } from '../formats/objects/object.ts'
import { SourceError } from '../oai/errors.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import { conditions, validatorsOf } from '../sources/static/freshness.ts'
import { gunzipped, tooLarge } from '../upstream/compression.ts'
import { botWall, headerOf, statusFailure } from '../upstream/failures.ts'
import type { RequestQueues } from '../upstream/request-queues.ts'
import type { RetryAfterStore } from '../upstream/retry.ts'
import { withRetries } from '../upstream/retry.ts'
import type { Response, Upstream } from '../upstream/upstream.ts'
import type { Copies, Copy, Received } from './copies.ts'

export interface DownloadDeps {
  upstream: Upstream
  copies: Copies
  waits: RetryAfterStore
}

const SPLASH_PAGE_BYTES = 1_000_000
const LONGEST_WAIT = 60_000

export type Downloaded =
  { kind: 'file'; copy: Copy; received?: Received } | { kind: 'splash-page'; urls: string[] } | { kind: 'unwanted' }

export interface Wish {
  url: string
  /** The media type that the record gives. Without one, a page in HTML is a splash page. */
  mimeType?: string | undefined
  /** A splash page has named it as a file. */
  isFile?: boolean
  /** The copy from before, to ask conditionally. */
  known?: Copy | undefined
}

export const isWantedType = (mimeType: string, { types }: ResourceSettings): boolean =>
  types.some((pattern) => [mimeType, `${mimeType.split('/')[0]}/*`, '*/*'].includes(pattern.toLowerCase()))

async function firstBytes(body: AsyncIterable<Buffer>, limit: number): Promise<Buffer> {
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of body) {
    chunks.push(chunk)
    size += chunk.length
    if (size >= limit) break
  }
  return Buffer.concat(chunks)
}

/** Fetches files that records point at: guarded, paced by host, and streamed to disk. */
export class Downloader {
  readonly #deps: DownloadDeps
  readonly #source: RegisteredSource
  readonly #settings: ResourceSettings
  readonly #hosts: RequestQueues
  readonly #signal: AbortSignal

  constructor(
    deps: DownloadDeps,
    source: RegisteredSource,
    settings: ResourceSettings,
    hosts: RequestQueues,
    signal: AbortSignal,
  ) {
    this.#deps = deps
    this.#source = source
    this.#settings = settings
    this.#hosts = hosts
    this.#signal = signal
  }

  async download(wish: Wish): Promise<Downloaded> {
    if (!/^https?:/i.test(wish.url) || !URL.canParse(wish.url))
      throw new SourceError('client-error', 'it is no http or https URL')
    const url = new URL(wish.url)
    const { config } = this.#source
    const signal = this.#signal
    const maxSize = Math.max(this.#settings.maxSize, SPLASH_PAGE_BYTES)
    const headers = { 'accept-encoding': 'identity', ...conditions(wish.known ?? {}) }
    const open = () =>
      this.#deps.upstream.open(url, { timeout: config.timeout, maxSize, home: config, headers, signal }, (it) =>
        this.#read(it, wish),
      )
    const policy = {
      retries: Math.min(config.retries, 1),
      retryDelay: config.retryDelay,
      longestWait: LONGEST_WAIT,
      signal,
    }
    return withRetries(
      () => this.#hosts.run(url.host, open, this.#settings.delay, signal),
      url.host,
      this.#deps.waits,
      policy,
    )
  }

  async #read({ status, headers, body, url }: Response<AsyncIterable<Buffer>>, wish: Wish): Promise<Downloaded> {
    if (status === 304 && wish.known) return { kind: 'file', copy: wish.known }
    if (status !== 200) throw statusFailure(status, headers)
    const served = essenceOf(headerOf(headers, 'content-type'))
    const declared = wish.mimeType ?? UNKNOWN_TYPE
    if (isHtml(served) && !isHtml(declared)) {
      const page = await firstBytes(body, SPLASH_PAGE_BYTES)
      const urls = await filesOnSplashPage(page.toString(), url)
      // A login or maintenance page in the place of a file must not pass for a splash page without files.
      const mustBeFile = declared !== UNKNOWN_TYPE || wish.isFile || wish.known !== undefined
      if (urls.length > 0 || !mustBeFile) return { kind: 'splash-page', urls }
      throw (
        botWall(headers, page) ?? new SourceError('client-error', `it answers with an HTML page in place of the file`)
      )
    }
    const mimeType =
      [declared, served].find((type) => type !== UNKNOWN_TYPE) ?? mime.getType(url.pathname) ?? UNKNOWN_TYPE
    if (!isWantedType(mimeType, this.#settings)) return { kind: 'unwanted' }
    // Servers also say "gzip" of a file that is one; that is kept as it is.
    const isPacked = /gzip/.test(headerOf(headers, 'content-encoding') ?? '') && !/\.t?gz$/.test(url.pathname)
    const received = await this.#deps.copies.receive(
      limitedTo(isPacked ? gunzipped(body) : body, this.#settings.maxSize),
    )
    return {
      kind: 'file',
      received,
      copy: { url: wish.url, mimeType, size: received.size, sha256: received.sha256, ...validatorsOf(headers) },
    }
  }
}

async function* limitedTo(body: AsyncIterable<Buffer>, limit: number): AsyncGenerator<Buffer> {
  let size = 0
  for await (const chunk of body) {
    size += chunk.length
    if (size > limit) throw tooLarge(limit)
    yield chunk
  }
}
