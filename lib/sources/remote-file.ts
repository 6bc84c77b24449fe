import { hash } from 'node:crypto'
import { SourceError } from '../oai/errors.ts'
import { charsetOf, type Headers, headerOf } from '../upstream/headers.ts'
import type { Call, Upstream } from '../upstream/upstream.ts'

/** The headers that identify a version of a file. They are sent back unchanged, so the relay's clock does not matter. */
export interface Validators {
  lastModified?: string | undefined
  etag?: string | undefined
}

export interface Download {
  validators: Validators
  /** Undefined if the file is larger than the limit. */
  bytes: Buffer | undefined
  charset?: string | undefined
}

export const versionOf = (bytes: Buffer): string => hash('sha256', bytes, 'base64url').slice(0, 16)

export const validatorsOf = (headers: Headers): Validators => ({
  lastModified: headerOf(headers, 'last-modified'),
  etag: headerOf(headers, 'etag'),
})

export const conditions = ({ lastModified, etag }: Validators) => ({
  ...(lastModified && { 'if-modified-since': lastModified }),
  ...(etag && { 'if-none-match': etag }),
})

const hasValidators = (known: Validators | undefined): known is Validators =>
  Boolean(known?.lastModified || known?.etag)

function areSame(known: Validators, current: Validators): boolean {
  const opaque = (etag: string | undefined) => etag?.replace(/^W\//, '')
  return known.lastModified === current.lastModified && opaque(known.etag) === opaque(current.etag)
}

/** A file restored from a backup also gets 304 Not Modified, but with an older Last-Modified than the known one. */
const contradicts = (stated: Validators, known: Validators) =>
  !areSame(known, {
    lastModified: (known.lastModified && stated.lastModified) ?? known.lastModified,
    etag: (known.etag && stated.etag) ?? known.etag,
  })

/** A file on a web server, and the test of whether it has changed (Static Repository guideline, 4.3). */
export class RemoteFile {
  readonly #upstream: Upstream
  readonly #url: URL
  readonly #call: Call

  constructor(upstream: Upstream, url: string, call: Call) {
    this.#upstream = upstream
    this.#url = new URL(url)
    this.#call = call
  }

  /** "unknown" if only a download can tell: the server refuses HEAD, or has no validators. */
  async test(known: Validators | undefined): Promise<'unchanged' | 'changed' | 'unknown'> {
    if (!hasValidators(known)) return 'unknown'
    const head = { ...this.#call, method: 'HEAD' as const, headers: conditions(known) }
    const response = await this.#upstream.fetch(this.#url, head).catch((error) => {
      // Some servers refuse HEAD by closing the connection.
      if (!(error instanceof SourceError && error.code === 'dropped')) this.#fail(error)
    })
    if (response?.status === 304) return contradicts(validatorsOf(response.headers), known) ? 'changed' : 'unchanged'
    const current = response?.status === 200 ? validatorsOf(response.headers) : undefined
    if (!hasValidators(current)) return 'unknown'
    return areSame(known, current) ? 'unchanged' : 'changed'
  }

  /** Undefined if the server answers 304 Not Modified. */
  async download(known?: Validators): Promise<Download | undefined> {
    let validators: Validators = {}
    const onHeaders = (headers: Headers) => {
      validators = validatorsOf(headers)
    }
    try {
      const { status, headers, body } = await this.#upstream.fetch(
        this.#url,
        { ...this.#call, headers: conditions(known ?? {}) },
        onHeaders,
      )
      if (status === 304 && hasValidators(known)) return undefined
      if (status !== 200) throw new SourceError('client-error', `it answered HTTP ${status}`, { httpStatus: status })
      return { validators, bytes: body, charset: charsetOf(headers) }
    } catch (error) {
      if (error instanceof SourceError && error.code === 'too-large') return { validators, bytes: undefined }
      return this.#fail(error)
    }
  }

  #fail(error: unknown): never {
    if (!(error instanceof SourceError) || error.code === 'refused-address') throw error
    throw new SourceError('file-unreachable', `${this.#url.href} cannot be fetched: ${error.message}`, error)
  }
}
