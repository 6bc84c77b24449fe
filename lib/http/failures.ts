import { ConfigError } from '../config/messages.ts'
import { NothingToWrite } from '../export/model.ts'
import { messageOf, OaiError, SourceError } from '../oai/errors.ts'
import { StoreError } from '../store/store.ts'
import { HttpError } from './exchange.ts'

const RETRY_AFTER = 5
/** The official validator refuses a longer one. */
const LONGEST_RETRY_AFTER = 3600

export const retryAfter = (seconds = RETRY_AFTER) => ({
  'retry-after': String(Math.min(Math.max(1, seconds), LONGEST_RETRY_AFTER)),
})

/** The HTTP status and message for an error. Status 500 means that the fault is in the relay. */
export function failureOf(error: unknown): HttpError {
  if (error instanceof HttpError) return error
  if (error instanceof SourceError)
    return new HttpError(error.status, error.message, error.status === 503 ? retryAfter(error.retryAfter) : {})
  if (error instanceof ConfigError) return new HttpError(400, error.message)
  if (error instanceof NothingToWrite) return new HttpError(409, error.message)
  if (error instanceof OaiError)
    return new HttpError(/^(?:idDoesNotExist|cannotDisseminateFormat)$/.test(error.code) ? 404 : 400, messageOf(error))
  if (error instanceof StoreError && error.code === 'damaged') return new HttpError(500, error.message)
  if (error instanceof StoreError && error.code !== 'unusable') {
    return new HttpError(
      503,
      `The store ${error.code === 'write-failed' ? 'cannot be written to' : 'is unavailable'}; the log has the cause`,
      retryAfter(),
    )
  }
  if ((error as Error).name === 'AbortError') return new HttpError(503, 'The relay is shutting down', retryAfter())
  return new HttpError(500, 'The relay failed; the log has the cause')
}
