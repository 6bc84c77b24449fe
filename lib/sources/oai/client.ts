import type { SourceConfig } from '../../config/source.ts'
import { isOaiError, isRecoverable, OAI_ERROR_CODES, OaiError, SourceError, staleToken } from '../../oai/errors.ts'
import { type ReadOptions, type Reply, readReply } from '../../oai/read/reply.ts'
import { botWall, charsetOf, retryAfterOf, statusFailure } from '../../upstream/failures.ts'
import { type RetryAfterStore, type RetryPolicy, withRetries } from '../../upstream/retry.ts'
import type { Upstream } from '../../upstream/upstream.ts'
import type { RepairListener } from '../source.ts'
import type { ProviderMemory } from './memory.ts'
import { type Request, toUrl, VARIATIONS, type Variation } from './quirks.ts'

export interface ClientOptions {
  config: SourceConfig
  upstream: Upstream
  waits: RetryAfterStore
  memory: ProviderMemory
  policy: RetryPolicy
  /** Holds a request back until it is this source's turn. */
  pace?: <Result>(send: () => Promise<Result>) => Promise<Result>
  onRepairs?: RepairListener | undefined
}

type Fetched = Awaited<ReturnType<Upstream['fetch']>>

/** Providers misspell codes: "noRecordMatch", "BadArgument". */
const squeezed = (code: string) => code.toLowerCase().replace(/[^a-z]|s/g, '')

function errorOf({ errors, responseDate }: Reply): OaiError | undefined {
  for (const { code, message } of errors) {
    const known = OAI_ERROR_CODES.find((candidate) => squeezed(candidate) === squeezed(code))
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

/** Gets one readable reply from a provider: it retries, and varies the request until one form is taken. */
export class OaiClient {
  readonly #options: ClientOptions
  readonly #baseUrl: string

  constructor(options: ClientOptions) {
    this.#options = options
    this.#baseUrl = options.config.url ?? ''
  }

  async ask(request: Request, read: ReadOptions = {}, mostRetries = Number.POSITIVE_INFINITY): Promise<Reply> {
    const { memory, policy } = this.#options
    const varied = VARIATIONS.filter((variation) => variation.vary(request))
    const learned = varied.findLast(({ name }) => memory.quirks.has(name))
    const attempt = (variation: Variation | undefined, retries: number) =>
      this.#withRetries(variation?.vary(request) ?? request, read, retries)
    try {
      return await attempt(learned, Math.min(policy.retries, mostRetries))
    } catch (refusal) {
      if (!isRefusal(refusal)) throw refusal
      for (const variation of [undefined, ...varied].filter((other) => other !== learned)) {
        const reply = await attempt(variation, 0).catch((error) => {
          if (!isRecoverable(error)) throw error
          // "No records" is a fair answer to other dates, but to a token that was refused it would end a list in silence.
          return isOaiError(error, 'noRecordsMatch') && !request.arguments.resumptionToken ? error : undefined
        })
        if (!reply) continue
        if (learned) memory.forget(learned.name)
        if (variation) memory.learn(variation.name)
        if (reply instanceof OaiError) throw reply
        return reply
      }
      throw refusal
    }
  }

  #withRetries(request: Request, read: ReadOptions, retries: number): Promise<Reply> {
    const { waits, policy } = this.#options
    const url = toUrl(this.#baseUrl, request)
    return withRetries(async () => this.#read(await this.#fetch(url, request), request, read), url.host, waits, {
      ...policy,
      retries,
    })
  }

  async #fetch(url: URL, request: Request): Promise<Fetched> {
    const { config, upstream, memory, policy, pace = (send) => send() } = this.#options
    const call = {
      timeout: config.timeout,
      maxSize: config.maxReplySize,
      home: config,
      cookies: memory.cookies,
      signal: policy.signal,
    }
    const response = await pace(() => upstream.fetch(url, call))
    if (response.headers['set-cookie']) memory.learn('cookies')
    memory.movedTo = response.hasMoved ? response.url.origin + response.url.pathname : undefined
    if (!response.hasMoved || response.url.searchParams.has('verb')) return response
    // The redirect dropped the query.
    return pace(() => upstream.fetch(toUrl(response.url.href, request), call))
  }

  #read({ status, headers, body, hasUndeclaredGzip }: Fetched, request: Request, read: ReadOptions): Reply {
    const { config, memory, onRepairs } = this.#options
    const { verb, resumptionToken } = request.arguments
    const isSuccess = status >= 200 && status < 300
    if (!isSuccess && retryAfterOf(headers) && (status === 503 || status === 429)) throw statusFailure(status, headers)
    let reply: Reply
    try {
      reply = readReply(body, { ...read, fixMojibake: config.fixMojibake, charset: charsetOf(headers) })
    } catch (error) {
      // Protocol 1.x has no error element.
      if (memory.isOld && status === 400 && resumptionToken) throw staleToken('The source refuses the token')
      throw botWall(headers, body) ?? (isSuccess ? error : statusFailure(status, headers))
    }
    if (hasUndeclaredGzip) reply.repairs.push({ code: 'undeclared-gzip', original: '\\x1F\\x8B', mended: '', count: 1 })
    if (reply.repairs.length > 0) onRepairs?.(reply.repairs)
    if (verb === 'Identify') memory.isOld = reply.isOld

    const error = errorOf(reply)
    const hasItems = answers(reply, verb)
    // Records beside an error are worth having only if the list says how it goes on.
    if (hasItems && isSuccess && (reply.errors.length === 0 || reply.token || !verb?.startsWith('List'))) return reply
    if (error && !(hasItems && error.code === 'noRecordsMatch')) throw error
    if (!isSuccess) throw statusFailure(status, headers)
    if (hasItems && error) return reply
    const [invented] = reply.errors
    if (invented)
      throw new SourceError('unreadable', `it answered with the unknown error "${invented.code}": ${invented.message}`)
    if (reply.frames.has(verb ?? '') || reply.token) return reply
    throw new SourceError('unreadable', `the reply does not answer ${verb}`)
  }
}
