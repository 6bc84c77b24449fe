import { LRUCache } from 'lru-cache'
import type { Config } from '../../config/config.ts'
import { OAI_DC } from '../../oai/namespaces.ts'
import { readReply } from '../../oai/read/reply.ts'
import type { RegisteredSource } from '../../registry/registry.ts'
import { toUrl } from '../../sources/oai/quirks.ts'
import type { Upstream } from '../../upstream/upstream.ts'

interface ServiceFinderDeps {
  config: Config
  upstream: Upstream
}

const CALL = { timeout: 2000, maxSize: 10_000_000 }
const KEPT_FOR = 86_400_000
/** A crawler opens thousands of pages; a service that is down or busy must neither slow them nor be flooded. */
const OUTAGE_KEPT_FOR = 60_000
const MOST_AT_ONCE = 4

/** Finds the other services that hold an identifier, by a GetRecord whose answer is cached. */
export class ServiceFinder {
  readonly #deps: ServiceFinderDeps
  readonly #answers = new LRUCache<string, Promise<boolean>>({
    maxSize: 16_000_000,
    sizeCalculation: (_, key) => key.length + 200,
    ttl: KEPT_FOR,
  })
  readonly #load = new Map<string, { running: number; downUntil: number }>()

  constructor(deps: ServiceFinderDeps) {
    this.#deps = deps
  }

  async holding(identifier: string, { baseURL }: RegisteredSource): Promise<{ name: string; url: string }[]> {
    const others = this.#deps.config.services.filter(({ url }) => new URL(url).href !== baseURL)
    const found = await Promise.all(
      others.map(async ({ name, url, link }) => {
        const request = toUrl(url, { arguments: { verb: 'GetRecord', identifier, metadataPrefix: OAI_DC.prefix } })
        const holds = await (this.#answers.get(request.href) ?? this.#ask(url, request, identifier))
        return holds
          ? { name, url: link?.replaceAll('{identifier}', encodeURIComponent(identifier)) ?? request.href }
          : []
      }),
    )
    return found.flat()
  }

  #ask(service: string, request: URL, identifier: string): Promise<boolean> | false {
    const load = this.#load.get(service) ?? { running: 0, downUntil: 0 }
    this.#load.set(service, load)
    if (load.running >= MOST_AT_ONCE || Date.now() < load.downUntil) return false
    load.running++
    const answer = this.#deps.upstream
      .fetch(request, { ...CALL, home: { url: service } })
      .then(
        ({ body }) =>
          readReply(body)
            .lists.get(OAI_DC.prefix)
            ?.records.some((record) => record.identifier === identifier && !record.deleted) ?? false,
      )
      .catch(() => {
        load.downUntil = Date.now() + OUTAGE_KEPT_FOR
        this.#answers.delete(request.href)
        return false
      })
      .finally(() => load.running--)
    this.#answers.set(request.href, answer)
    return answer
  }
}
