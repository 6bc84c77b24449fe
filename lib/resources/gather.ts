import type { ResourceSettings } from '../config/source.ts'
import { datastreamsOf, isComplexObject, urlsInDublinCore } from '../formats/datastreams.ts'
import { type Datastream, UNKNOWN_TYPE } from '../formats/objects/object.ts'
import { SourceError } from '../oai/errors.ts'
import { NS } from '../oai/namespaces.ts'
import { type Copies, type Copy, copyAmong, type Received } from './copies.ts'
import { type Downloader, isWantedType, type Wish } from './download.ts'

/** A Dublin Core record may cite hundreds of URLs, and a splash page link as many. */
const MOST_GUESSES = 100

export interface Tools {
  downloader: Downloader
  copies: Copies
  settings: ResourceSettings
  /** Where the relay serves its own copies. */
  ownCopies: string
}

/** Gets the files of one record. */
export class Gathering {
  readonly received: Received[] = []
  /** To try again. */
  readonly failures: string[] = []
  /** Left out on purpose. */
  readonly skipped: string[] = []
  readonly #found = new Map<string, Copy>()
  readonly #asked = new Set<string>()
  readonly #tools: Tools
  readonly #known: readonly Copy[]
  readonly #isForced: boolean
  #hasBareSplashPage = false

  constructor(tools: Tools, known: readonly Copy[], isForced: boolean) {
    this.#tools = tools
    this.#known = known
    this.#isForced = isForced
  }

  /** While anything fails, or a splash page has merely lost its links, a copy from before stays unless its own URL has brought a newer one. */
  get copies(): Copy[] {
    const found = [...this.#found.values()]
    const isReplaced = (old: Copy) => found.some(({ url, sha256 }) => sha256 === old.sha256 || (url && url === old.url))
    const isInDoubt = this.failures.length > 0 || (this.#hasBareSplashPage && found.length === 0)
    return isInDoubt ? [...found, ...this.#known.filter((old) => !isReplaced(old))] : found
  }

  /** Declared datastreams are preferred to guesses from Dublin Core. */
  async from(payloads: { namespace: string; metadata: Buffer }[]): Promise<void> {
    const declared = payloads
      .filter(({ namespace }) => isComplexObject(namespace))
      .flatMap(({ metadata }) => datastreamsOf(metadata))
    for (const datastream of declared) await this.#datastream(datastream)
    if (declared.length > 0) return
    const guesses = payloads
      .filter(({ namespace }) => namespace === NS.oai_dc)
      .flatMap(({ metadata }) => urlsInDublinCore(metadata))
    if (guesses.length > MOST_GUESSES) this.skipped.push(`the URLs after its first ${MOST_GUESSES}`)
    // The splash page of a related work leads to that work's files, so it counts only if the record has none.
    for (const { url, isOwn } of guesses.slice(0, MOST_GUESSES))
      await this.#fetch([url], { followsSplashPage: isOwn || this.#found.size === 0 })
  }

  async #datastream({ mimeType, urls: all, content }: Datastream): Promise<void> {
    const { settings, copies, ownCopies } = this.#tools
    const urls = all.filter((url) => !url.startsWith(ownCopies))
    const isWanted = isWantedType(mimeType, settings) || (mimeType === UNKNOWN_TYPE && !content)
    if (!isWanted) return this.#keepEarlier({ urls, content })
    if (!content) return this.#fetch(urls, { mimeType, followsSplashPage: true })
    if (content.length > settings.maxSize) {
      this.skipped.push(`a file inside the record is larger than ${settings.maxSize} bytes`)
      return this.#keepEarlier({ urls, content })
    }
    const received = await copies.receive([content])
    this.#keep({ url: urls[0], mimeType, size: received.size, sha256: received.sha256 }, received)
  }

  /** The URLs lead to the same bytes, so the first that works is enough. */
  async #fetch(
    urls: string[],
    { followsSplashPage, ...wish }: Pick<Wish, 'mimeType' | 'isFile'> & { followsSplashPage?: boolean },
  ): Promise<void> {
    if (urls.some((url) => this.#asked.has(url))) return
    let failure: string | undefined
    for (const url of urls) {
      this.#asked.add(url)
      try {
        const known = this.#isForced ? undefined : this.#known.find((copy) => copy.url === url)
        const result = await this.#tools.downloader.download({ ...wish, url, known })
        if (result.kind === 'file') this.#keep(result.copy, result.received)
        if (result.kind === 'unwanted') this.#keepEarlier({ urls })
        if (result.kind !== 'splash-page' || !followsSplashPage) return
        this.#hasBareSplashPage ||= result.urls.length === 0
        for (const linked of result.urls.slice(0, MOST_GUESSES)) await this.#fetch([linked], { isFile: true })
        return
      } catch (error) {
        if (!(error instanceof SourceError)) throw error
        if (error.code === 'too-large') {
          this.skipped.push(`${url}: ${error.message}`)
          return this.#keepEarlier({ urls })
        }
        failure ??= `${url}: ${error.message}`
      }
    }
    if (failure) this.failures.push(failure)
  }

  /** The limits say what to fetch. A copy that is held already may be the last there is, so it stays. */
  #keepEarlier(datastream: Pick<Datastream, 'urls' | 'content'>): void {
    const earlier = copyAmong(this.#known, datastream)
    if (earlier) this.#keep(earlier, undefined)
  }

  #keep(copy: Copy, received: Received | undefined): void {
    if (received) this.received.push(received)
    if (!this.#found.has(copy.sha256)) this.#found.set(copy.sha256, copy)
  }
}
