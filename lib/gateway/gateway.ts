import { hash } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { decodeXML } from 'entities/decode'
import { LRUCache } from 'lru-cache'
import type { GatewaySettings } from '../config/schema.ts'
import { suggestId } from '../config/source.ts'
import { currentTime } from '../oai/dates.ts'
import { SourceError } from '../oai/errors.ts'
import type { Repository } from '../oai/model.ts'
import { delegate } from '../sources/delegate.ts'
import { RateLimiter } from '../upstream/rate-limiter.ts'
import { decodeLeniently } from '../xml/decode.ts'
import { Findings } from '../xml/repair/findings.ts'
import { type Address, addressOf, gatewayPath, namesThisGateway } from './address.ts'
import { cacheFile } from './file-cache.ts'
import type { GatewayDeps } from './refresher.ts'
import { type Refresh, Refresher, refusal } from './refresher.ts'
import { REGISTRATIONS, type Registration } from './registrations.ts'
import { cachedRepository, newManifestCache } from './repository.ts'

const BASE_URL = /<(?:[\w.-]+:)?baseURL\b[^<>]{0,500}>\s*(?:<!\[CDATA\[\s*)?([^<\]\s]+)/
const HOUR = 3_600_000

const sourceIdOf = ({ key, url }: Registration) =>
  `${suggestId(url, () => false).slice(0, 60)}-${hash('sha256', key).slice(0, 6)}`

/** Replaces a registered file as a source when the gateway is turned off. */
export const closedGateway: Repository = delegate(() => Promise.reject(refusal('the gateway is turned off')))

/** The Static Repository Gateway. */
export class Gateway {
  readonly #deps: GatewayDeps
  readonly #settings: GatewaySettings
  readonly #refresher: Refresher
  readonly #manifests = newManifestCache()
  readonly #attempts: RateLimiter
  /** Downloads that failed after their requests were answered with 503. The next request gets the error. */
  readonly #unreportedFailures = new LRUCache<string, SourceError>({ max: 1000, ttl: 60_000 })

  constructor(deps: GatewayDeps, settings: GatewaySettings, signal: AbortSignal) {
    this.#deps = deps
    this.#settings = settings
    this.#refresher = new Refresher(deps, settings, signal)
    this.#attempts = new RateLimiter(settings.maxPerClient, HOUR)
  }

  async registrations(): Promise<Registration[]> {
    return (await this.#deps.store.scan(REGISTRATIONS, [])).map(({ value }) => value)
  }

  baseUrlOf(key: string): string {
    return this.#deps.baseUrl() + gatewayPath(key)
  }

  /** Tests the file, and opens it if it may be served. With a `client`, an unknown file is registered. */
  async open(address: Address, client?: string): Promise<Repository> {
    const unreported = this.#unreportedFailures.get(address.key)
    this.#unreportedFailures.delete(address.key)
    if (unreported) throw unreported
    const registration = await this.#deps.store.get(REGISTRATIONS, [address.key])
    if (!registration && !this.#refresher.isRunning(address.key)) await this.#admit(client)
    const refresh = this.#refresher.refresh(address, registration)
    const finished = refresh.done.then(
      () => (registration && !registration.failingSince ? undefined : this.#federateIfWanted()),
      async (error) => {
        if (registration && !registration.failingSince) await this.#federateIfWanted()
        await this.#dropIfFailingTooLong(address.key)
        throw error
      },
    )
    await this.#waitFor(address.key, { ...refresh, done: finished })
    return cachedRepository(this.#deps, address.key, this.#manifests)
  }

  /** A registered file, by its own URL, as a source of the federation. */
  repositoryAt(url: string): Repository {
    return delegate(() => this.open(addressOf(url) ?? { key: url, urls: [] }))
  }

  /** Guideline, 4.2: anyone may ask, so the file itself must show its owner's consent. Returns the answer. */
  async terminate({ key }: Address): Promise<string> {
    const registration = await this.#deps.store.get(REGISTRATIONS, [key])
    if (!registration) return 'It is not registered here.'
    try {
      const bytes = (await this.#refresher.fileAt(registration.url).download())?.bytes
      // A malformed file may still name this gateway, so it is searched and not parsed.
      const declared = bytes && BASE_URL.exec(decodeLeniently(bytes, new Findings()).toString())?.[1]
      if (!bytes || namesThisGateway(decodeXML(declared ?? ''), key, this.#deps.baseUrl())) {
        return 'Ignored: the file still names this gateway. Remove it or change its baseURL first.'
      }
    } catch (error) {
      if (!(error instanceof SourceError)) throw error
      if (error.httpStatus !== 404 && error.httpStatus !== 410)
        return `Ignored: the file may be unavailable only for a while, since ${error.message}`
    }
    await this.drop(key)
    return 'Terminated.'
  }

  async drop(key: string): Promise<void> {
    await this.#deps.store.write(async (transaction) => {
      transaction.delete(REGISTRATIONS, [key])
      await cacheFile(transaction, key)
    })
    await this.federate()
  }

  /** Tests every file, so that a failing one is dropped even if nobody requests it. */
  async sweep(): Promise<void> {
    for (const registration of await this.registrations()) {
      const { key, url } = registration
      await this.#refresher
        .refresh({ key, urls: [url] }, registration)
        .done.catch(() => this.#dropIfFailingTooLong(key))
    }
    await this.#federateIfWanted()
  }

  /**
   * Makes the registered files sources of the federation, if the operator has chosen so. Anyone can register a file,
   * so a failing one must not block the federation: it is removed, and added again when it works.
   */
  async federate(): Promise<void> {
    const files = this.#settings.federate ? await this.registrations() : []
    const inputs = files
      .filter(({ failingSince }) => !failingSince)
      .map((file) => ({
        id: sourceIdOf(file),
        type: 'static' as const,
        url: file.url,
        mirror: false,
        every: 'manual',
      }))
    await this.#deps.setSources(inputs, (url) => this.baseUrlOf(addressOf(url)?.key ?? url))
  }

  async #admit(client: string | undefined): Promise<void> {
    if (client === undefined) throw refusal('it is not registered at this gateway; an Identify request registers it')
    const retryAfter = this.#attempts.spend(client)
    if (retryAfter > 0)
      throw new SourceError('busy', 'this client has attempted too many registrations', { retryAfter })
    if ((await this.registrations()).length >= this.#settings.maxRepositories) throw this.#refresher.limitReached()
  }

  async #federateIfWanted(): Promise<void> {
    if (this.#settings.federate) await this.federate()
  }

  async #waitFor(key: string, { isLoading, done }: Refresh): Promise<void> {
    const timer = new AbortController()
    const tooLong = isLoading.then(async () => {
      await sleep(this.#settings.wait, undefined, { signal: timer.signal })
      done.catch((error) => error.code === 'file-unreachable' && this.#unreportedFailures.set(key, error))
      throw new SourceError('busy', 'a new version of the file is being fetched', {
        retryAfter: Math.max(1, Math.ceil(this.#settings.wait / 1000)),
      })
    })
    await Promise.race([done, tooLong]).finally(() => timer.abort())
  }

  async #dropIfFailingTooLong(key: string): Promise<void> {
    const since = (await this.#deps.store.get(REGISTRATIONS, [key]))?.failingSince
    if (since === undefined || (currentTime() - since) * 1000 <= this.#settings.dropAfter) return
    this.#deps.log.warn(
      { file: key },
      'removed from the gateway, because it has failed for longer than gateway.dropAfter',
    )
    await this.drop(key)
  }
}
