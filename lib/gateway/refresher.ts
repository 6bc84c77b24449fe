import { randomUUID } from 'node:crypto'
import { LRUCache } from 'lru-cache'
import pLimit from 'p-limit'
import type { Logger } from 'pino'
import type { Config } from '../config/config.ts'
import type { GatewaySettings } from '../config/schema.ts'
import type { SourceInput } from '../config/source.ts'
import { SourceError } from '../oai/errors.ts'
import { type Download, RemoteFile, versionOf } from '../sources/remote-file.ts'
import type { Store } from '../store/model.ts'
import type { Upstream } from '../upstream/upstream.ts'
import type { Address } from './address.ts'
import { cacheFile } from './file-cache.ts'
import { type FileVersion, REGISTRATIONS, type Registration } from './registrations.ts'
import { validateDownload } from './validate.ts'

export interface GatewayDeps {
  /** Registers these files as sources, in place of those from the call before. */
  setSources(inputs: SourceInput[], baseUrlOf: (fileUrl: string) => string): Promise<void>
  config: Config
  baseUrl(): string
  log: Logger
  store: Store
  upstream: Upstream
}

/** Each download is held in memory whole. */
const DOWNLOADS_AT_ONCE = 8

/** One test of a file, and the download that may follow. Requests that arrive together share it. */
export interface Refresh {
  /** Settles once it is known that a new version is on its way. */
  isLoading: Promise<void>
  /** Rejects with the reason why the file cannot be served. */
  done: Promise<void>
}

export const refusal = (reason: string) => new SourceError('invalid-file', reason)

/** Keeps the stored copy of each file up to date. */
export class Refresher {
  readonly #deps: GatewayDeps
  readonly #settings: GatewaySettings
  readonly #running = new Map<string, Refresh>()
  /** Files that were refused registration, so that they are not downloaded again until they change. */
  readonly #refused = new LRUCache<string, FileVersion>({ max: 5000 })
  readonly #downloads = pLimit(DOWNLOADS_AT_ONCE)
  readonly #signal: AbortSignal

  constructor(deps: GatewayDeps, settings: GatewaySettings, signal: AbortSignal) {
    this.#deps = deps
    this.#settings = settings
    this.#signal = signal
  }

  isRunning(key: string): boolean {
    return this.#running.has(key)
  }

  refresh(address: Address, registration: Registration | undefined): Refresh {
    const running = this.#running.get(address.key)
    if (running) return running
    let announce = () => {}
    const isLoading = new Promise<void>((resolve) => {
      announce = resolve
    })
    const done = this.#run(address, registration, announce).finally(() => this.#running.delete(address.key))
    // Nobody may be waiting when it fails, if every request was answered with 503.
    done.catch(() => {})
    this.#running.set(address.key, { isLoading, done })
    return { isLoading, done }
  }

  fileAt(url: string): RemoteFile {
    const { timeout, maxSize } = this.#settings
    return new RemoteFile(this.#deps.upstream, url, { timeout, maxSize, signal: this.#signal })
  }

  async #run({ key, urls }: Address, registration: Registration | undefined, announce: () => void): Promise<void> {
    const judgedBy = `${this.#deps.baseUrl()} ${this.#settings.maxSize}`
    const last = registration ?? this.#refused.get(key)
    const known = last?.judgedBy === judgedBy && (registration || urls.includes(last.url)) ? last : undefined
    let fault = known?.fault
    try {
      const change = known ? await this.fileAt(known.url).test(known.validators) : 'changed'
      if (change === 'changed') announce()
      if (change !== 'unchanged') {
        const candidates = registration ? [registration.url] : known ? [known.url] : urls
        const fetched = await this.#downloads(() =>
          this.#download(candidates, change === 'unknown' ? known : undefined),
        )
        if (fetched)
          fault = await this.#storeVersion(key, fetched, { judgedBy, known, isRegistered: registration !== undefined })
      }
    } catch (error) {
      if (registration && error instanceof SourceError) await this.#setFailing(key, true)
      throw error
    }
    if (registration && Boolean(fault) !== (registration.failingSince !== undefined))
      await this.#setFailing(key, Boolean(fault))
    if (fault) throw refusal(fault)
  }

  async #download(
    [url = '', ...others]: string[],
    known: FileVersion | undefined,
  ): Promise<(Download & { url: string }) | undefined> {
    try {
      const download = await this.fileAt(url).download(known?.validators)
      return download && { ...download, url }
    } catch (error) {
      if (others.length === 0 || !(error instanceof SourceError && error.code === 'file-unreachable')) throw error
      return this.#download(others, known)
    }
  }

  /** Validates and stores a download. Returns why it must not be served, if it is invalid. */
  async #storeVersion(
    key: string,
    download: Download & { url: string },
    state: { judgedBy: string; known: FileVersion | undefined; isRegistered: boolean },
  ) {
    const { store, baseUrl } = this.#deps
    const { url, validators, bytes } = download
    const { judgedBy, known, isRegistered } = state
    const version = bytes ? versionOf(bytes) : ''
    const isSame = known?.version === version
    if (isSame && JSON.stringify(known.validators) === JSON.stringify(validators)) return known.fault
    const { file, fault } = isSame
      ? { file: undefined, fault: known.fault }
      : validateDownload(download, key, baseUrl(), this.#settings.maxSize)
    const fileVersion: FileVersion = { url, validators, version, judgedBy, fault }
    if (fault && !isRegistered) this.#refused.set(key, fileVersion)
    else {
      this.#refused.delete(key)
      await store.write(async (transaction) => {
        const current = await transaction.get(REGISTRATIONS, [key])
        if (!current && isRegistered) throw refusal('it is no longer registered')
        if (!current && (await transaction.scan(REGISTRATIONS, [])).length >= this.#settings.maxRepositories)
          throw this.limitReached()
        const records = Math.max(0, ...[...(file?.lists.values() ?? [])].map(({ length }) => length))
        const content = file && {
          name: file.identity.repositoryName.trim().slice(0, 300),
          records,
          shelving: randomUUID(),
        }
        if (!isSame) await cacheFile(transaction, key, file && { file, version })
        transaction.put(REGISTRATIONS, [key], {
          key,
          name: '',
          records: 0,
          registered: transaction.stamp,
          ...current,
          ...fileVersion,
          ...content,
        })
      })
    }
    return fault
  }

  limitReached(): SourceError {
    return refusal(`this gateway has reached its limit of ${this.#settings.maxRepositories} repositories`)
  }

  async #setFailing(key: string, isFailing: boolean): Promise<void> {
    const { store } = this.#deps
    if (isFailing && (await store.get(REGISTRATIONS, [key]))?.failingSince) return
    await store.write(async (transaction) => {
      const current = await transaction.get(REGISTRATIONS, [key])
      if (current)
        transaction.put(REGISTRATIONS, [key], { ...current, failingSince: isFailing ? transaction.stamp : undefined })
    })
  }
}
