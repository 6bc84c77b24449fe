import { LRUCache } from 'lru-cache'
import type { SourceConfig } from '../../config/source.ts'
import { isOaiError, OAI_ERROR_CODES, OaiError, SourceError, staleToken, tolerate } from '../../oai/errors.ts'
import type { ReadOptions, Reply } from '../../oai/read/reply.ts'
import { newRepair } from '../../oai/repairs.ts'
import { botWall } from '../../upstream/bot-walls.ts'
import { statusFailure } from '../../upstream/failures.ts'
import { charsetOf, retryAfterOf } from '../../upstream/headers.ts'
import { type RetryAfterStore, type RetryPolicy, withRetries } from '../../upstream/retry.ts'
import type { Upstream } from '../../upstream/upstream.ts'
import { type ReadingTask, readReplyInWorker } from '../../workers/read-reply.ts'
import type { RepairListener } from '../source.ts'
import { EarlyRequests, tokenAtEnd } from './early-requests.ts'
import type { ProviderMemory } from './memory.ts'
import { COOKIES, LENIENT_HTTP, type Request, toUrl, VARIATIONS, type Variation } from './quirks.ts'

/** The start of a page is enough to recognise a bot wall. */
const BOT_WALL_BYTES = 100_000
const MOST_LOST_PAGES = 1000

export interface ClientOptions {
  config: SourceConfig
  upstream: Upstream
  waits: RetryAfterStore
  memory: ProviderMemory
  policy: RetryPolicy
  /** Delays a request until the limits for this source and host allow it. */
  pace?: (send: () => Promise<Fetched>) => Promise<Fetched>
  onRepairs?: RepairListener | undefined
  /** Replaces the plain reading of replies. */
  reading?: ReadingTask
  /** Whether to ask for the next page early, from a list's second page on. One client must see all pages of a list. */
  asksEarly?: boolean
}

type Fetched = Awaited<ReturnType<Upstream['fetch']>>
/** A response whose body is being read. A worker thread may have taken the body, so only parts of it are kept. */
interface Received extends Omit<Fetched, 'body'> {
  opening: Buffer
  length: number
  /** The next page's token, if it is plain to see. */
  nextToken: string | undefined
  reply: Promise<Reply>
}
/** What shows that a request was accepted: a reply, or noRecordsMatch. */
type Answer = Reply | OaiError
/** Sends a request in a variation, or without one in the standard form. */
type Send = (variation: Variation | undefined, retries: number) => Promise<Reply>

/** Providers misspell codes: "noRecordMatch", "BadArgument". */
const normalized = (code: string) => code.toLowerCase().replace(/[^a-z]|s/g, '')

function errorOf({ errors, responseDate }: Reply): OaiError | undefined {
  for (const { code, message } of errors) {
    const known = OAI_ERROR_CODES.find((candidate) => normalized(candidate) === normalized(code))
    if (known) return new OaiError(known, message || known, responseDate)
  }
  return undefined
}

function answers(reply: Reply, verb = ''): boolean {
  if (verb === 'Identify') return reply.identity !== undefined
  if (verb === 'ListMetadataFormats') return reply.formats.length > 0
  return verb === 'ListSets' ? reply.sets.length > 0 : reply.lists.size > 0
}

/** Whether the provider objects to the form of a request, so that another form may do. */
function isRefusal(error: unknown): boolean {
  if (error instanceof SourceError) return [400, 404, 422, 500].includes(error.httpStatus ?? 0)
  return isOaiError(error, 'badArgument', 'badResumptionToken', 'badVerb', 'cannotDisseminateFormat')
}

/** noRecordsMatch is a valid answer to dates. As an answer to a token it could hide the rest of a list. */
const meansEmpty = (error: unknown, request: Request): error is OaiError =>
  isOaiError(error, 'noRecordsMatch') && !request.arguments.resumptionToken

/** Returns nothing if this form of the request fails. */
function tryOnce(request: Request, send: Send, variation: Variation | undefined): Promise<Answer | undefined> {
  return send(variation, 0).catch((error) => (meansEmpty(error, request) ? error : tolerate(error)))
}

/** Gets one readable reply from a provider. It retries, and varies the request until the provider accepts it. */
export class OaiClient {
  readonly #options: ClientOptions
  readonly #baseUrl: string
  readonly #early = new EarlyRequests<Received>()
  /** The tokens whose last request brought no usable reply. */
  readonly #lost = new LRUCache<string, true>({ max: MOST_LOST_PAGES })

  constructor(options: ClientOptions) {
    this.#options = options
    this.#baseUrl = options.config.url ?? ''
  }

  async ask(request: Request, read: ReadOptions = {}, mostRetries = Number.POSITIVE_INFINITY): Promise<Reply> {
    const send: Send = (variation, retries) => this.#withRetries(request, variation, read, retries)
    const answer = await this.#negotiate(request, send, Math.min(this.#options.policy.retries, mostRetries))
    if (answer instanceof OaiError) throw answer
    return answer
  }

  /** Whether a token that has now been answered had failed before. It says so once. */
  wasRetried(token: string): boolean {
    return this.#lost.delete(token)
  }

  /** Sends the request in the form that is known to work, and looks for another if the provider refuses that. */
  async #negotiate(request: Request, send: Send, retries: number): Promise<Answer> {
    const { memory } = this.#options
    const variations = VARIATIONS.filter((variation) => variation.vary(request))
    const known = variations.findLast(({ name }) => memory.mayHave(name))
    const isTest = known !== undefined && memory.needsTest(known.name)
    if (isTest) {
      const answer = await tryOnce(request, send, undefined)
      if (answer) {
        memory.forget(known.name)
        return answer
      }
    }
    try {
      const answer = await send(known, retries).catch((error) =>
        meansEmpty(error, request) ? error : Promise.reject(error),
      )
      if (isTest) memory.noteEvidence(known.name)
      return answer
    } catch (refusal) {
      if (!isRefusal(refusal)) throw refusal
      for (const variation of isTest ? variations : [undefined, ...variations]) {
        const answer = variation === known ? undefined : await tryOnce(request, send, variation)
        if (!answer) continue
        if (known) memory.forget(known.name)
        return variation ? this.#confirm(request, send, variation, answer) : answer
      }
      throw refusal
    }
  }

  /** A variation may have worked only because a passing fault ended, so the standard form must fail once more. */
  async #confirm(request: Request, send: Send, { name }: Variation, answer: Answer): Promise<Answer> {
    const { memory } = this.#options
    // Some tokens can be used only once, so the next token is the test.
    if (request.arguments.resumptionToken) {
      memory.noteEvidence(name)
      return answer
    }
    const standard = await tryOnce(request, send, undefined)
    if (!standard) memory.learn(name)
    return standard ?? answer
  }

  async #withRetries(
    standard: Request,
    variation: Variation | undefined,
    read: ReadOptions,
    retries: number,
  ): Promise<Reply> {
    const { waits, policy, memory } = this.#options
    const request = variation?.vary(standard) ?? standard
    const { resumptionToken = '' } = standard.arguments
    const url = toUrl(this.#baseUrl, request)
    const oversized = memory.oversized.get(url.href)
    if (oversized) throw oversized
    const attempt = async () => {
      const received = await (this.#early.take(resumptionToken, url) ?? this.#receive(url, request, read))
      const askedFor = this.#askEarly(received, standard, variation, read)
      const reply = await this.#replyIn(received, request)
      // What an earlier reading of the list has left is older than this page.
      if (reply.token && reply.token !== askedFor) this.#early.forget(reply.token)
      return reply
    }
    const noteLoss = (error: unknown) => {
      if (resumptionToken && error instanceof SourceError) this.#lost.set(resumptionToken, true)
      throw error
    }
    try {
      return await withRetries(() => attempt().catch(noteLoss), url.host, waits, { ...policy, retries })
    } catch (error) {
      if (error instanceof SourceError && error.code === 'too-large') memory.oversized.set(url.href, error)
      throw error
    }
  }

  /** Sends the request for the next page before this one is read, if its token is plain to see. Returns that token. */
  #askEarly({ nextToken, length }: Received, request: Request, variation: Variation | undefined, read: ReadOptions) {
    const { resumptionToken } = request.arguments
    const token = this.#options.asksEarly && resumptionToken && nextToken
    // With one token throughout, the source keeps the position, and an unused page would be lost.
    if (!token || token === resumptionToken) return undefined
    const standard = { ...request, arguments: { ...request.arguments, resumptionToken: token } }
    const next = variation?.vary(standard) ?? standard
    const url = toUrl(this.#baseUrl, next)
    this.#early.start(token, url, length, () => this.#receive(url, next, read))
    return token
  }

  /** Fetches a response and starts to read it. */
  async #receive(url: URL, request: Request, read: ReadOptions): Promise<Received> {
    const { config, reading: task } = this.#options
    const { body, ...response } = await this.#fetch(url, request)
    const { length } = body
    const opening = Buffer.from(body.subarray(0, BOT_WALL_BYTES))
    const nextToken = response.status === 200 ? tokenAtEnd(body) : undefined
    const options = { ...read, fixMojibake: config.fixMojibake, charset: charsetOf(response.headers) }
    const reply = readReplyInWorker(body, options, { task, isOneOfMany: nextToken !== undefined })
    // Its failure belongs to whoever asks for the page, and perhaps nobody will.
    reply.catch(() => {})
    return { ...response, opening, length, nextToken, reply }
  }

  async #fetch(url: URL, request: Request): Promise<Fetched> {
    const { memory, pace = (send) => send() } = this.#options
    const response = await pace(() => this.#send(url))
    memory.movedTo = response.hasMoved ? response.url.origin + response.url.pathname : undefined
    if (!response.hasMoved || response.url.searchParams.has('verb')) return response
    // The redirect dropped the query.
    return pace(() => this.#send(toUrl(response.url.href, request)))
  }

  /** Sends one request, and learns from how the provider speaks HTTP. */
  async #send(url: URL): Promise<Fetched> {
    const { config, upstream, memory, policy } = this.#options
    const isLenient = memory.mayHave(LENIENT_HTTP) && !memory.needsTest(LENIENT_HTTP)
    const response = await upstream.fetch(url, {
      timeout: config.timeout,
      maxSize: config.maxReplySize,
      maxSizeSetting: 'maxReplySize',
      home: config,
      cookies: memory.cookies,
      signal: policy.signal,
      isLenient,
    })
    if (response.headers['set-cookie']) memory.learn(COOKIES)
    if (!response.isLenient) memory.forget(LENIENT_HTTP)
    else if (!isLenient) memory.noteEvidence(LENIENT_HTTP)
    return response
  }

  /** The reply, if it answers the request. */
  async #replyIn(received: Received, request: Request): Promise<Reply> {
    const { status, headers, opening, hasUndeclaredGzip } = received
    const { memory, onRepairs } = this.#options
    const { verb, resumptionToken } = request.arguments
    const isSuccess = status >= 200 && status < 300
    if (retryAfterOf(headers) && (status === 503 || status === 429))
      throw botWall(headers, opening) ?? statusFailure(status, headers)
    const reply = await received.reply.catch((error) => {
      // Protocol 1.x has no error element.
      if (memory.isOld && status === 400 && resumptionToken) throw staleToken('The source refuses the token')
      throw botWall(headers, opening) ?? (isSuccess ? error : statusFailure(status, headers))
    })
    if (hasUndeclaredGzip) reply.repairs.push(newRepair('undeclared-gzip', '\\x1F\\x8B'))
    if (reply.repairs.length > 0) onRepairs?.(reply.repairs)
    if (verb === 'Identify') memory.isOld = reply.isOld

    const error = errorOf(reply)
    const hasItems = answers(reply, verb)
    // A list page with both records and an error counts only if it has a resumption token.
    if (hasItems && isSuccess && (reply.errors.length === 0 || reply.token || !verb?.startsWith('List'))) return reply
    if (error && !(hasItems && error.code === 'noRecordsMatch')) throw error
    if (!isSuccess) throw statusFailure(status, headers)
    if (hasItems && error) return reply
    const [unknown] = reply.errors
    if (unknown)
      throw new SourceError('unreadable', `it answered with the unknown error "${unknown.code}": ${unknown.message}`)
    if (reply.frames.has(verb ?? '') || reply.token) return reply
    throw new SourceError('unreadable', `the reply does not answer ${verb}`)
  }
}
