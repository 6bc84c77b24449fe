import type { ResourceSettings } from '../config/source.ts'
import { datastreamsOf, isComplexObject, urlsInDublinCore } from '../formats/datastreams.ts'
import { type Datastream, UNKNOWN_TYPE } from '../formats/objects/object.ts'
import { readDublinCore } from '../oai/dublin-core.ts'
import { SourceError } from '../oai/errors.ts'
import { NS } from '../oai/namespaces.ts'
import { parseDocument } from '../xml/document.ts'
import { type Copies, type Copy, copyAmong, type Received } from './copies.ts'
import type { Downloader, FileRequest } from './download.ts'
import { isWantedType } from './media-type.ts'

/** A Dublin Core record may cite hundreds of URLs, and a splash page link as many. */
const MOST_GUESSES = 100

export interface CollectorDeps {
  downloader: Downloader
  copies: Copies
  settings: ResourceSettings
  /** Where the relay serves its own copies. */
  ownCopies: string
}

interface FetchOptions extends Pick<FileRequest, 'mimeType' | 'isFile'> {
  followsSplashPage?: boolean
  /** False for a URL that may lead to a work which the record only mentions. */
  isOwn: boolean
}

/** Gets the files of one record. */
export class FileCollector {
  readonly received: Received[] = []
  /** To try again. */
  readonly failures: string[] = []
  /** Left out on purpose. */
  readonly skipped: string[] = []
  /** URLs that robots.txt forbids. */
  readonly refused: string[] = []
  readonly #found = new Map<string, Copy>()
  readonly #asked = new Set<string>()
  readonly #deps: CollectorDeps
  readonly #known: readonly Copy[]
  readonly #isForced: boolean
  /** The splash pages that were read, by whether each is the record's own and names any file. */
  readonly #pages: { isOwn: boolean; namesFiles: boolean }[] = []
  #hasOwnUrl = false

  constructor(deps: CollectorDeps, known: readonly Copy[], isForced: boolean) {
    this.#deps = deps
    this.#known = known
    this.#isForced = isForced
  }

  /** Earlier copies stay while a request fails or is refused, or a splash page has only lost its links. */
  get copies(): Copy[] {
    const found = [...this.#found.values()]
    const isReplaced = (old: Copy) => found.some(({ url, sha256 }) => sha256 === old.sha256 || (url && url === old.url))
    const hasLostLinks = this.#pages.some(({ namesFiles }) => !namesFiles) && !found.some(({ isOwn }) => isOwn)
    const isInDoubt = this.failures.length > 0 || this.refused.length > 0 || hasLostLinks
    return isInDoubt ? [...found, ...this.#known.filter((old) => !isReplaced(old))] : found
  }

  /** Whether the record's page was read and names no file, and no other URL gave one. */
  get leadsToNoFile(): boolean {
    const pages = this.#pages.filter(({ isOwn }) => isOwn || !this.#hasOwnUrl)
    const hasFile = this.copies.some(({ isOwn }) => isOwn !== false) || pages.some(({ namesFiles }) => namesFiles)
    return pages.length > 0 && !hasFile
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
      .flatMap(({ metadata }) => urlsInDublinCore(readDublinCore(parseDocument(metadata))))
      .sort((a, b) => Number(b.isOwn) - Number(a.isOwn))
    this.#hasOwnUrl = guesses.some(({ isOwn }) => isOwn)
    if (guesses.length > MOST_GUESSES) this.skipped.push(`the URLs after its first ${MOST_GUESSES}`)
    // The splash page of a related work leads to that work's files, so it counts only if the record has none.
    for (const { url, isOwn } of guesses.slice(0, MOST_GUESSES))
      await this.#fetch([url], { isOwn, followsSplashPage: isOwn || this.#found.size === 0 })
  }

  async #datastream({ mimeType, urls: all, content }: Datastream): Promise<void> {
    const { settings, copies, ownCopies } = this.#deps
    const urls = all.filter((url) => !url.startsWith(ownCopies))
    const isWanted = isWantedType(mimeType, settings) || (mimeType === UNKNOWN_TYPE && !content)
    if (!isWanted) return this.#keepEarlier({ urls, content })
    if (!content) return this.#fetch(urls, { mimeType, isOwn: true, followsSplashPage: true })
    if (content.length > settings.maxSize) {
      this.skipped.push(`a file inside the record is larger than ${settings.maxSize} bytes`)
      return this.#keepEarlier({ urls, content })
    }
    const received = await copies.receive([content])
    this.#keep({ url: urls[0], mimeType, size: received.size, sha256: received.sha256, isOwn: true }, received)
  }

  /** The URLs lead to the same bytes, so the first that works is enough. */
  async #fetch(urls: string[], { followsSplashPage, isOwn, ...request }: FetchOptions): Promise<void> {
    if (urls.some((url) => this.#asked.has(url))) return
    let failure: string | undefined
    let refusal: string | undefined
    for (const url of urls) {
      this.#asked.add(url)
      try {
        const known = this.#isForced ? undefined : this.#known.find((copy) => copy.url === url)
        const result = await this.#deps.downloader.download({ ...request, url, known })
        if (result.kind === 'refused') {
          refusal ??= result.url
          continue
        }
        if (result.kind === 'file') this.#keep({ ...result.copy, isOwn }, result.received)
        if (result.kind === 'unwanted') this.#keepEarlier({ urls })
        if (result.kind !== 'splash-page' || !followsSplashPage) return
        this.#pages.push({ isOwn, namesFiles: result.urls.length > 0 })
        if (result.urls.length > MOST_GUESSES) this.skipped.push(`the files after the first ${MOST_GUESSES} on ${url}`)
        for (const linked of result.urls.slice(0, MOST_GUESSES)) await this.#fetch([linked], { isFile: true, isOwn })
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
    else if (refusal) this.refused.push(refusal)
  }

  /** The limits only say what to fetch. An earlier copy stays, since the original may be gone. */
  #keepEarlier(datastream: Pick<Datastream, 'urls' | 'content'>): void {
    const earlier = copyAmong(this.#known, datastream)
    if (earlier) this.#keep(earlier, undefined)
  }

  #keep(copy: Copy, received: Received | undefined): void {
    if (received) this.received.push(received)
    if (!this.#found.has(copy.sha256)) this.#found.set(copy.sha256, copy)
  }
}
