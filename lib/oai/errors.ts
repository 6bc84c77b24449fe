export const OAI_ERROR_CODES = [
  'badArgument',
  'badResumptionToken',
  'badVerb',
  'cannotDisseminateFormat',
  'idDoesNotExist',
  'noMetadataFormats',
  'noRecordsMatch',
  'noSetHierarchy',
] as const

export type OaiErrorCode = (typeof OAI_ERROR_CODES)[number]

/** An error that the protocol defines (OAI-PMH 3.6). */
export class OaiError extends Error {
  override readonly name = 'OaiError'
  readonly code: OaiErrorCode
  /** When a source gave this answer, by its own clock. */
  readonly responseDate: string | undefined

  constructor(code: OaiErrorCode, message: string, responseDate?: string) {
    super(message)
    this.responseDate = responseDate
    this.code = code
  }
}

export const isOaiError = <Code extends OaiErrorCode>(
  error: unknown,
  ...codes: Code[]
): error is OaiError & { code: Code } => error instanceof OaiError && codes.some((code) => code === error.code)

export const unknownIdentifier = (identifier: string) =>
  new OaiError('idDoesNotExist', `No item has the identifier ${identifier}`)
export const unknownFormat = (prefix: string) =>
  new OaiError('cannotDisseminateFormat', `The format ${prefix} is not available`)
export const noSets = () => new OaiError('noSetHierarchy', 'This repository has no sets')
export const staleToken = (why = 'The resumption token is not valid here') => new OaiError('badResumptionToken', why)

/** `retry`: the same request may work next time. `fatal`: other requests to this source will fail too. */
const FAILURES = {
  unreachable: { status: 502, retry: true, fatal: true },
  tls: { status: 502, retry: false, fatal: true },
  'refused-address': { status: 502, retry: false, fatal: true },
  forbidden: { status: 502, retry: false, fatal: true },
  'bot-wall': { status: 502, retry: false, fatal: true },
  busy: { status: 503, retry: true, fatal: false },
  'told-to-wait': { status: 503, retry: false, fatal: true },
  timeout: { status: 504, retry: true, fatal: false },
  dropped: { status: 502, retry: true, fatal: false },
  'server-error': { status: 502, retry: true, fatal: false },
  'client-error': { status: 502, retry: false, fatal: false },
  'bad-redirect': { status: 502, retry: false, fatal: false },
  'too-large': { status: 502, retry: false, fatal: false },
  unreadable: { status: 502, retry: true, fatal: false },
  'broken-list': { status: 502, retry: false, fatal: false },
  'broken-record': { status: 502, retry: false, fatal: false },
  'invalid-file': { status: 502, retry: false, fatal: true },
  'file-unreachable': { status: 504, retry: false, fatal: true },
} as const

export type FailureCode = keyof typeof FAILURES

interface FailureDetails {
  /** Seconds until asking again makes sense. */
  retryAfter?: number | undefined
  /** The status that the source answered with. */
  httpStatus?: number | undefined
}

/** A repository could not be read. `status` is the HTTP status that tells a harvester so. */
export class SourceError extends Error {
  override readonly name = 'SourceError'
  readonly code: FailureCode
  readonly status: number
  readonly isTransient: boolean
  readonly isFatal: boolean
  readonly retryAfter: number | undefined
  readonly httpStatus: number | undefined

  constructor(code: FailureCode, message: string, details: FailureDetails = {}) {
    super(message)
    this.code = code
    this.status = FAILURES[code].status
    this.isTransient = FAILURES[code].retry
    this.isFatal = FAILURES[code].fatal
    this.retryAfter = details.retryAfter
    this.httpStatus = details.httpStatus
  }
}

/** Whether an error comes from the source, and a different request may still succeed. */
export const isRecoverable = (error: unknown): error is OaiError | SourceError =>
  error instanceof OaiError || (error instanceof SourceError && !error.isFatal)

/** HTTP 401 or 403 from GetRecord may mean that one record is withdrawn, not that the relay is blocked. */
export const isAboutOneRecord = (error: unknown): boolean =>
  isRecoverable(error) || (error instanceof SourceError && error.code === 'forbidden')

/** For `catch`: turns a recoverable error into undefined, and rethrows any other. */
export function tolerate(error: unknown): undefined {
  if (!isRecoverable(error)) throw error
}

export function messageOf(error: unknown): string {
  if (error instanceof OaiError) return error.message === error.code ? error.code : `${error.code}: ${error.message}`
  return error instanceof Error ? error.message : String(error)
}
