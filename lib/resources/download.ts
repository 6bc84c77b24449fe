import type { ResourceSettings } from '../config/source.ts'
import { UNKNOWN_TYPE } from '../formats/objects/object.ts'
import { SourceError } from '../oai/errors.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import { conditions, validatorsOf } from '../sources/remote-file.ts'
import { botWall } from '../upstream/bot-walls.ts'
import { decompressStream, tooLarge } from '../upstream/compression.ts'
import { Cookies } from '../upstream/cookies.ts'
import { statusFailure } from '../upstream/failures.ts'
import { peek } from '../upstream/peek.ts'
import { MOST_REDIRECTS } from '../upstream/redirects.ts'
import type { RequestQueues } from '../upstream/request-queues.ts'
import type { RetryAfterStore } from '../upstream/retry.ts'
import { withRetries } from '../upstream/retry.ts'
import type { Call, Response, Upstream } from '../upstream/upstream.ts'
import type { Copies, Copy, Received } from './copies.ts'
import { isWantedType, mediaTypeOf, START_BYTES } from './media-type.ts'
import { Robots } from './robots.ts'
import { filesInLinkSet, filesOnPage } from './splash-page.ts'

export interface DownloadDeps {
  upstream: Upstream
  copies: Copies
  waits: RetryAfterStore
}

const SPLASH_PAGE_BYTES = 1_000_000
/** Only the start of a page or robots.txt is read, so a small `maxSize` must not refuse a long one. */
const LONGEST_PAGE = 100_000_000
/** RFC 9309, 2.5. */
const ROBOTS_BYTES = 512_000
/** Failures that mean the site has no robots.txt that anyone could read. */
const NO_ROBOTS_FILE = new Set(['bad-redirect', 'bot-wall'])
const LONGEST_WAIT = 60_000
const SIZE_SETTING = 'resources.maxSize'

interface Refusal {
  kind: 'refused'
  /** The URL that robots.txt forbids. After a redirect it is not the one that was asked for. */
  url: string
}

export type Downloaded =
  | { kind: 'file'; copy: Copy; received?: Received }
  | { kind: 'splash-page'; urls: string[] }
  | { kind: 'unwanted' }
  | Refusal

/** A splash page that names its files only in a link set, which is fetched once the page's connection is free. */
interface LinkSetReference {
  kind: 'link-set'
  url: string
  page: string
}

type Read<Result> = (response: Response<AsyncIterable<Buffer>>) => Promise<Result>

export interface FileRequest {
  url: string
  /** The media type that the record gives. Without one, a page in HTML is a splash page. */
  mimeType?: string | undefined
  /** A splash page has named it as a file. */
  isFile?: boolean
  /** The earlier copy, for a conditional request. */
  known?: Copy | undefined
}

/** The body without its content encoding. Servers also say "gzip" of a file that is one; that is kept as it is. */
function contentOf({ body, headers, url }: Response<AsyncIterable<Buffer>>): AsyncIterable<Buffer> {
  const encoding = headers['content-encoding']
  const isGzipFile = /^(?:x-)?gzip$/i.test(String(encoding)) && /\.t?gz$/.test(url.pathname)
  return isGzipFile ? body : decompressStream(body, encoding)
}

async function firstBytes(content: AsyncIterable<Buffer>, limit: number): Promise<Buffer> {
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of content) {
    chunks.push(chunk)
    size += chunk.length
    if (size >= limit) break
  }
  return Buffer.concat(chunks)
}

async function readSplashPage(
  response: Response<unknown>,
  content: AsyncIterable<Buffer>,
  { mimeType = UNKNOWN_TYPE, isFile, known }: FileRequest,
): Promise<Downloaded | LinkSetReference> {
  const { headers, url } = response
  const page = await firstBytes(content, SPLASH_PAGE_BYTES)
  const { urls, linkSet } = await filesOnPage(response, page)
  // A login or maintenance page in the place of a file must not pass for a splash page without files.
  if (isFile || (urls.length === 0 && (mimeType !== UNKNOWN_TYPE || known)))
    throw botWall(headers, page) ?? new SourceError('client-error', 'it answers with an HTML page in place of the file')
  return urls.length === 0 && linkSet
    ? { kind: 'link-set', url: linkSet, page: url.href }
    : { kind: 'splash-page', urls }
}

/** Fetches files that records point at: as robots.txt allows, with pauses for each host, streamed to disk. */
export class Downloader {
  readonly #deps: DownloadDeps
  readonly #source: RegisteredSource
  readonly #settings: ResourceSettings
  readonly #hosts: RequestQueues
  readonly #signal: AbortSignal
  readonly #robots: Robots | undefined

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
    this.#robots = settings.ignoreRobots ? undefined : new Robots((url) => this.#fetchRobots(url))
  }

  async download(request: FileRequest): Promise<Downloaded> {
    const headers = conditions(request.known ?? {})
    const result = await this.#getIfAllowed(request.url, headers, (response) => this.#read(response, request))
    return result.kind === 'link-set' ? this.#filesInLinkSet(result) : result
  }

  /** Whether robots.txt forbids a URL. One that cannot be read just now says nothing. */
  async isForbidden(url: string): Promise<boolean> {
    return (await this.#robots?.allows(new URL(url)).catch(() => true)) === false
  }

  #filesInLinkSet({ url, page }: LinkSetReference): Promise<Downloaded> {
    return this.#getIfAllowed(url, {}, async (response) => {
      const { status, headers } = response
      if (status !== 200) throw statusFailure(status, headers)
      const linkSet = await firstBytes(contentOf(response), SPLASH_PAGE_BYTES)
      return { kind: 'splash-page', urls: filesInLinkSet(linkSet.toString(), url, page) }
    })
  }

  /** RFC 9309, 2.3.1: a client error means that there are no rules, and a server error that they are unknown. */
  #fetchRobots(url: URL): Promise<string> {
    return this.#get(url, {}, async (response) => {
      const { status, headers } = response
      if (status >= 500 || status === 429) throw statusFailure(status, headers)
      return status === 200 ? (await firstBytes(contentOf(response), ROBOTS_BYTES)).toString() : ''
    }).catch((error) => {
      if (error instanceof SourceError && NO_ROBOTS_FILE.has(error.code)) return ''
      throw error
    })
  }

  /** Checks the URL, and each one that it redirects to, against the robots.txt of its site. */
  async #getIfAllowed<Result>(
    address: string,
    headers: Record<string, string>,
    read: Read<Result>,
  ): Promise<Result | Refusal> {
    if (!/^https?:/i.test(address) || !URL.canParse(address))
      throw new SourceError('client-error', 'it is not an http or https URL')
    const robots = this.#robots
    let url = new URL(address)
    if (!robots) return this.#get(url, { headers }, read)
    const cookies = new Cookies()
    for (let redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
      if (!(await robots.allows(url))) return { kind: 'refused', url: url.href }
      let unchecked: URL | undefined
      const follows = (target: URL) => {
        unchecked = robots.isKnownToAllow(target) ? undefined : target
        return unchecked === undefined
      }
      const result = await this.#get(
        url,
        { headers, follows, cookies },
        async (response) => unchecked ?? read(response),
      )
      if (!(result instanceof URL)) return result
      url = result
    }
    throw new SourceError('bad-redirect', `it redirects more than ${MOST_REDIRECTS} times`)
  }

  #get<Result>(
    url: URL,
    { headers, ...redirects }: Pick<Call, 'headers' | 'follows' | 'cookies'>,
    read: Read<Result>,
  ): Promise<Result> {
    const { config } = this.#source
    const signal = this.#signal
    const call: Call = {
      timeout: config.timeout,
      maxSize: Math.max(this.#settings.maxSize, LONGEST_PAGE),
      maxSizeSetting: SIZE_SETTING,
      home: config,
      headers: { 'accept-encoding': 'identity', ...headers },
      ...redirects,
      signal,
    }
    const open = () => this.#deps.upstream.open(url, call, read)
    const pause = Math.max(this.#settings.delay, this.#robots?.crawlDelayOf(url) ?? 0)
    const policy = {
      retries: Math.min(config.retries, 1),
      retryDelay: config.retryDelay,
      longestWait: LONGEST_WAIT,
      signal,
    }
    return withRetries(() => this.#hosts.run(url.host, open, pause, signal), url.host, this.#deps.waits, policy)
  }

  async #read(response: Response<AsyncIterable<Buffer>>, request: FileRequest): Promise<Downloaded | LinkSetReference> {
    const { status, headers } = response
    if (status === 304 && request.known) return { kind: 'file', copy: request.known }
    if (status !== 200) throw statusFailure(status, headers)
    const { maxSize } = this.#settings
    const size = Number(headers['content-length'])
    // The body of a very large file cannot be opened, and its type may not be wanted anyway.
    const startBytes = size > Math.max(maxSize, LONGEST_PAGE) ? 0 : START_BYTES
    const { start, whole: content } = await peek(contentOf(response), startBytes)
    const mimeType = mediaTypeOf(request.mimeType ?? UNKNOWN_TYPE, response, start)
    if (!mimeType) return readSplashPage(response, content, request)
    if (!isWantedType(mimeType, this.#settings)) return { kind: 'unwanted' }
    if (size > maxSize) throw tooLarge(maxSize, SIZE_SETTING)
    const received = await this.#deps.copies.receive(limitedTo(content, maxSize))
    return {
      kind: 'file',
      received,
      copy: { url: request.url, mimeType, size: received.size, sha256: received.sha256, ...validatorsOf(headers) },
    }
  }
}

async function* limitedTo(body: AsyncIterable<Buffer>, limit: number): AsyncGenerator<Buffer> {
  let size = 0
  for await (const chunk of body) {
    size += chunk.length
    if (size > limit) throw tooLarge(limit, SIZE_SETTING)
    yield chunk
  }
}
