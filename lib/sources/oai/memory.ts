import { LRUCache } from 'lru-cache'
import type { SourceError } from '../../oai/errors.ts'
import type { Identity, MetadataFormat } from '../../oai/model.ts'
import { Cookies } from '../../upstream/cookies.ts'
import { COOKIES } from './quirks.ts'

const FRESH_FOR = 10 * 60_000
const FAILED_FOR = 60_000

/** Caches one answer, which concurrent callers share. A failure is cached for a shorter time, and a fatal one not at all. */
class Cached<Value> {
  #entry: { value: Promise<Value>; expires: number } | undefined

  get(fetch: () => Promise<Value>): Promise<Value> {
    if (this.#entry && Date.now() < this.#entry.expires) return this.#entry.value
    const entry = { value: fetch(), expires: Date.now() + FRESH_FOR }
    entry.value.catch((error) => {
      entry.expires = error.isFatal === false ? Date.now() + FAILED_FOR : 0
    })
    this.#entry = entry
    return entry.value
  }

  set(value: Value): Value {
    this.#entry = { value: Promise.resolve(value), expires: Date.now() + FRESH_FOR }
    return value
  }
}

/** What the relay has learned about one provider. The proxy and the harvester share it. */
export class ProviderMemory {
  readonly cookies = new Cookies()
  readonly identity = new Cached<Identity>()
  readonly formats = new Cached<MetadataFormat[]>()
  /** By URL, the requests whose reply was past a limit. They fail at once, without being sent again. */
  readonly oversized = new LRUCache<string, SourceError>({ max: 1000, ttl: FRESH_FOR })
  readonly quirks: Set<string>
  /** Whether it speaks protocol 1.0 or 1.1. */
  isOld = false
  /** Where its base URL redirects to, permanently. */
  movedTo: string | undefined
  /** Quirks that were seen only once, or that an audit wants tested again. */
  readonly #unconfirmed = new Set<string>()
  readonly #onChange: (quirks: string[]) => void

  constructor(quirks: readonly string[] = [], onChange: (quirks: string[]) => void = () => {}) {
    this.quirks = new Set(quirks)
    this.#onChange = onChange
  }

  /** Whether a quirk is learned or suspected. */
  mayHave(quirk: string): boolean {
    return this.quirks.has(quirk) || this.#unconfirmed.has(quirk)
  }

  /** Whether the next request that a quirk applies to should first be tried in the standard way. */
  needsTest(quirk: string): boolean {
    return this.#unconfirmed.has(quirk)
  }

  /** The standard way failed, and the quirk's way worked. The first time makes it suspected, the second learned. */
  noteEvidence(quirk: string): void {
    if (this.mayHave(quirk)) this.learn(quirk)
    else this.#unconfirmed.add(quirk)
  }

  learn(quirk: string): void {
    const wasConfirmed = this.#isConfirmed(quirk)
    this.quirks.add(quirk)
    this.#unconfirmed.delete(quirk)
    if (!wasConfirmed) this.#save()
  }

  forget(quirk: string): void {
    const wasConfirmed = this.#isConfirmed(quirk)
    this.quirks.delete(quirk)
    this.#unconfirmed.delete(quirk)
    if (wasConfirmed) this.#save()
  }

  /**
   * Has each quirk tested by the next request that it applies to, which costs one request if the quirk still holds.
   * Until then it is not stored, so a process that ends before such a request does not keep it untested.
   */
  retestQuirks(): void {
    // Cookies change no request unless the provider sets them, so there is nothing to test.
    const testable = [...this.quirks].filter((quirk) => quirk !== COOKIES)
    for (const quirk of testable) this.#unconfirmed.add(quirk)
    if (testable.length > 0) this.#save()
  }

  #isConfirmed(quirk: string): boolean {
    return this.quirks.has(quirk) && !this.#unconfirmed.has(quirk)
  }

  #save(): void {
    this.#onChange([...this.quirks].filter((quirk) => this.#isConfirmed(quirk)))
  }
}
