import { X509Certificate } from 'node:crypto'
import { readFileSync, statSync } from 'node:fs'
import { rootCertificates } from 'node:tls'
import { messageOf, SourceError } from '../oai/errors.ts'

const LARGEST_CA_FILE = 5_000_000
const PEM_BLOCK = /-----BEGIN ((?:TRUSTED |X509 )?CERTIFICATE)-----[^-]+-----END \1-----/g

/** Failures that a trusted certificate authority mends. */
const UNKNOWN_ISSUER = /^UNABLE_TO_(?:GET_ISSUER_CERT|VERIFY_LEAF_SIGNATURE)|SELF_SIGNED_CERT|^CERT_UNTRUSTED/
const BAD_CERTIFICATE = /^(?!ERR_SSL_).*CERT|^UNABLE_TO_|^INVALID_(?:CA|PURPOSE)$|^PATH_LENGTH_EXCEEDED$/

/** The certificates of a PEM or DER file, each as PEM. */
function certificatesIn(file: string): string[] {
  if (statSync(file).size > LARGEST_CA_FILE) throw new Error(`it is larger than ${LARGEST_CA_FILE} bytes`)
  const bytes = readFileSync(file)
  try {
    return (bytes.toString('latin1').match(PEM_BLOCK) ?? [bytes]).map((it) => new X509Certificate(it).toString())
  } catch {
    throw new Error('it is not a certificate in PEM or DER form, or one of its certificates is damaged')
  }
}

function extraAuthorities(): string[] {
  const file = process.env.NODE_EXTRA_CA_CERTS
  try {
    return file ? [readFileSync(file, 'latin1')] : []
  } catch {
    // Node has warned of this file at its start.
    return []
  }
}

/** The authorities in a file and the usual ones, since Node's option `ca` replaces all that it trusts by default. */
export function authorities(file: string): string[] {
  try {
    return [...rootCertificates, ...extraAuthorities(), ...certificatesIn(file)]
  } catch (error) {
    throw new SourceError('tls', `the CA file ${file} cannot be read: ${messageOf(error)}`)
  }
}

export const isCertificateError = (error: unknown): error is Error & { code: string } =>
  BAD_CERTIFICATE.test((error as NodeJS.ErrnoException).code ?? '')

/** Names a refused certificate with the settings that would help. `fingerprint` is given if it can be pinned. */
export function certificateFailure(
  { code, message }: Error & { code: string },
  host: string,
  fingerprint: string | undefined,
): SourceError {
  const advice = [
    UNKNOWN_ISSUER.test(code)
      ? 'if you trust its issuer, give the issuer\'s certificate as the source\'s "ca"'
      : 'ask its operator for a valid certificate',
    fingerprint && `or, to accept this one certificate, set the source's "fingerprint" to ${fingerprint}`,
  ]
  // Node appends advice about its own command-line flags.
  const reason = message.replace(/; if the root CA.*/, '').trim()
  return new SourceError('tls', `TLS with ${host} failed: ${reason} (${code}); ${advice.filter(Boolean).join(', ')}`)
}

const digitsOf = (fingerprint: string) => fingerprint.replaceAll(':', '').toLowerCase()

export function checkFingerprint(host: string, pinned: string, actual = 'none'): void {
  if (digitsOf(actual) === digitsOf(pinned)) return
  throw new SourceError(
    'tls',
    `TLS with ${host} failed: its certificate has the fingerprint ${actual}, not the source's "fingerprint"; if it was renewed, change or remove that setting`,
  )
}
