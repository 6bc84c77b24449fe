import { LRUCache } from 'lru-cache'
import { toDatestamp } from '../oai/dates.ts'
import { SourceError } from '../oai/errors.ts'
import { type Answer, answer, type Endpoint } from '../oai/front/answer.ts'
import { writeAnswer, writeLargeAnswer } from '../oai/front/envelope.ts'
import { Tokens } from '../oai/front/tokens.ts'
import { oaiPage } from '../web/oai-page.ts'
import type { Admin } from './admin.ts'
import { BufferPool } from './buffer-pool.ts'
import { allowMethods, type Exchange, HttpError, isBrowser, type Reply, readBody, SENT } from './exchange.ts'
import { failureOf } from './failures.ts'
import { FOREIGN_CONTENT, page, XML } from './replies.ts'
import { sendChunks } from './send.ts'
import type { Uses } from './services.ts'

type Deps = Uses<'baseUrl' | 'log' | 'store'>

const READ_AHEAD = { max: 32, ttl: 5000, ttlAutopurge: true }
const LARGEST_READ_AHEAD = 4_000_000

export interface Target extends Pick<Endpoint, 'path' | 'open'> {
  /** Names the source in an HTTP error. */
  name: string
  /** Whether to prepare the next page while the harvester reads this one. */
  readsAhead?: boolean
  /** For a harvester that uses the relay as its HTTP proxy: the provider's URL, and the parameters that belong to it. */
  forwarded?: { baseUrl: string; ownParameters: string[] }
}

interface Rendered extends Pick<Answer, 'request' | 'paging'> {
  xml: Buffer | Iterable<Buffer>
}

/** Carries OAI-PMH over HTTP (3.1), for every base URL. */
export class OaiResponder {
  readonly #services: Deps
  readonly #admin: Admin
  readonly #tokens: Tokens
  readonly #buffers = new BufferPool()
  readonly #ahead = new LRUCache<string, Promise<Rendered | undefined>>(READ_AHEAD)

  constructor(services: Deps, admin: Admin) {
    this.#services = services
    this.#admin = admin
    this.#tokens = new Tokens(services.store.secret)
  }

  async respond(exchange: Exchange, target: Target): Promise<Reply> {
    allowMethods(exchange, 'GET', 'POST')
    const body = exchange.method === 'POST' ? (await readBody(exchange)).trim() : ''
    const parameters = new URLSearchParams(body || exchange.url.search)
    for (const name of target.forwarded?.ownParameters ?? []) parameters.delete(name)
    try {
      if (isBrowser(exchange) && !target.forwarded) {
        const shown = parameters.size > 0 ? parameters : new URLSearchParams({ verb: 'Identify' })
        return page(oaiPage(this.#admin.site(exchange), target.path, await this.#answer(shown, target)))
      }
      const xml = await this.#xmlFor(parameters, target)
      if (!Buffer.isBuffer(xml)) {
        await sendChunks(exchange.request, exchange.response, { type: XML, headers: FOREIGN_CONTENT }, xml)
        return SENT
      }
      exchange.response.once('finish', () => this.#buffers.giveBack(xml))
      return { type: XML, body: xml, headers: FOREIGN_CONTENT }
    } catch (error) {
      if (!(error instanceof SourceError)) throw error
      const { status, headers } = failureOf(error)
      this.#services.log.warn({ source: target.name, cause: error.message }, 'source cannot be read')
      throw new HttpError(status, `${target.name}: ${error.message}`, headers)
    }
  }

  async #xmlFor(parameters: URLSearchParams, target: Target): Promise<Rendered['xml']> {
    const key = (query: URLSearchParams) => `${target.path} ${new URLSearchParams([...query].sort())}`
    const preparing = this.#ahead.get(key(parameters))
    this.#ahead.delete(key(parameters))
    const prepared = await preparing
    // A page may have been prepared before this harvester's list began. Changes since then lie at the end of the
    // list, so any page will do but the last.
    const { xml, request, paging } = prepared?.paging?.token ? prepared : await this.#render(parameters, target)
    const isSmall = Buffer.isBuffer(xml) && xml.length <= LARGEST_READ_AHEAD
    if (target.readsAhead && request?.resumptionToken && paging?.token && isSmall) {
      const next = new URLSearchParams({ verb: request.verb, resumptionToken: paging.token })
      this.#ahead.set(
        key(next),
        this.#render(next, target).catch(() => undefined),
      )
    }
    return xml
  }

  #answer(parameters: URLSearchParams, { path, open }: Target): Promise<Answer> {
    const now = async () => toDatestamp(await this.#services.store.now())
    return answer(parameters, { path, open, now, tokens: this.#tokens })
  }

  async #render(parameters: URLSearchParams, target: Target): Promise<Rendered> {
    const answered = await this.#answer(parameters, target)
    const baseUrl = target.forwarded?.baseUrl ?? this.#services.baseUrl() + target.path
    return {
      xml: writeLargeAnswer(answered, baseUrl) ?? writeAnswer(answered, baseUrl, this.#buffers.take),
      request: answered.request,
      paging: answered.paging,
    }
  }
}
