import { messageOf, SourceError } from '../oai/errors.ts'
import { type Headers, retryAfterOf } from './headers.ts'

const UNREACHABLE: Record<string, string> = {
  ECONNREFUSED: 'the connection was refused',
  ENOTFOUND: 'the host name is unknown',
  EAI_AGAIN: 'the host name could not be looked up',
  EHOSTUNREACH: 'there is no route to the host',
  ENETUNREACH: 'there is no route to the host',
  ETIMEDOUT: 'the connection timed out',
}
const TLS_CODE = /CERT|^ERR_(?:TLS|SSL)_|^EPROTO$|^UNABLE_TO_|^SELF_SIGNED/
const NO_TLS = '; that port does not speak TLS, so try http:// in the URL'
const OLD_TLS = '; the server offers only outdated TLS, which its operator must update'
const PROTOCOL_ADVICE: Record<string, string> = {
  ERR_SSL_WRONG_VERSION_NUMBER: NO_TLS,
  ERR_SSL_PACKET_LENGTH_TOO_LONG: NO_TLS,
  ERR_SSL_UNSUPPORTED_PROTOCOL: OLD_TLS,
  ERR_SSL_TLSV1_ALERT_PROTOCOL_VERSION: OLD_TLS,
  ERR_SSL_DH_KEY_TOO_SMALL: OLD_TLS,
  ERR_SSL_UNSAFE_LEGACY_RENEGOTIATION_DISABLED: OLD_TLS,
}

/** The strict parser has refused a reply. */
export class MalformedHttp extends SourceError {
  constructor(cause: unknown) {
    super('dropped', `its reply is not valid HTTP: ${messageOf(cause)}`)
  }
}

/** Names what went wrong below HTTP. */
export function connectionFailure(error: unknown, url: URL): SourceError {
  if (error instanceof SourceError) return error
  const code = String((error as NodeJS.ErrnoException).code)
  if (UNREACHABLE[code]) return new SourceError('unreachable', `${url.host} is unreachable: ${UNREACHABLE[code]}`)
  if (!TLS_CODE.test(code))
    return new SourceError('dropped', `the connection to ${url.host} broke: ${messageOf(error)}`)
  const reason = (error as { reason?: string }).reason ?? messageOf(error)
  return new SourceError('tls', `TLS with ${url.host} failed: ${reason.trim()} (${code})${PROTOCOL_ADVICE[code] ?? ''}`)
}

export function statusFailure(httpStatus: number, headers: Headers): SourceError {
  const message = `it answered HTTP ${httpStatus}`
  if (httpStatus === 503 || httpStatus === 429) {
    return new SourceError('busy', message, { httpStatus, retryAfter: retryAfterOf(headers) })
  }
  if (httpStatus === 401 || httpStatus === 403)
    return new SourceError('forbidden', `${message}: access is refused`, { httpStatus })
  if (httpStatus === 407)
    return new SourceError('forbidden', 'the proxy answered HTTP 407: put a user and password in its URL', {
      httpStatus,
    })
  if (httpStatus === 504 || httpStatus === 408) return new SourceError('timeout', message, { httpStatus })
  return new SourceError(httpStatus >= 500 ? 'server-error' : 'client-error', message, { httpStatus })
}
