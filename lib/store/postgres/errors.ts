import { messageOf } from '../../oai/errors.ts'
import { damageError } from '../errors.ts'
import { StoreError } from '../store.ts'

/** SQLSTATE codes: the disk is full, or the database is read-only. */
const CANNOT_WRITE = /^(?:53100|25006)$/
/** Corrupt data or a corrupt index. */
const CORRUPT = /^XX00[12]$/
/** Connection faults, deadlocks, lack of resources, lock timeouts, shutdowns, and sessions ended for being idle. */
const TEMPORARY = /^(?:08|40|53|55P03|57|25P03)/
/** Node's codes for a certificate that it does not accept or cannot read. */
const TLS_FAULT = /CERT|SELF_SIGNED|UNABLE_TO_VERIFY|^ERR_OSSL/

/** The driver gives this error no code. */
export const isTlsRefused = (error: unknown): boolean => /does not support SSL/.test(messageOf(error))

export const sqlStateOf = ({ cause }: Error): string | undefined => (cause as { code?: string } | undefined)?.code

/** The server or the network has stopped answering, without closing the connection. */
export class SilenceError extends StoreError {
  constructor(seconds: number) {
    super('unavailable', `PostgreSQL is unavailable: no answer within ${seconds} seconds`)
  }
}

export function storeErrorOf(error: unknown): StoreError {
  if (error instanceof StoreError) return error
  const { code = '', severity } = error as { code?: string; severity?: string }
  const cause = messageOf(error) || code
  if (CANNOT_WRITE.test(code)) return new StoreError('write-failed', `cannot write to PostgreSQL: ${cause}`, error)
  if (CORRUPT.test(code)) return damageError('PostgreSQL reports corrupt data', error)
  if (severity && !TEMPORARY.test(code)) return new StoreError('unusable', `PostgreSQL refuses: ${cause}`, error)
  if (TLS_FAULT.test(code) || isTlsRefused(error))
    return new StoreError(
      'unusable',
      `cannot connect to PostgreSQL: ${cause}. Check the URL's sslmode and certificates`,
      error,
    )
  return new StoreError('unavailable', `PostgreSQL is unavailable: ${cause}`, error)
}
