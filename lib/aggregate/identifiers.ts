import { hasScheme, toUri } from '../oai/syntax.ts'

const QUALIFIER = 'urn:oai-relay:source:'
const QUALIFIERS = /^(?:urn:oai-relay:source:[^:]+:)+/

/** Names that repository software ships with, and that unrelated repositories therefore share. */
const UNCONFIGURED_NAMES = [
  '',
  '(?:[\\w-]+\\.)*(?:localhost|localdomain|invalid)',
  '127(?:\\.\\d+){3}|0\\.0\\.0\\.0',
  '(?:ojs|omp|ocs|ops)\\.pkp\\.sfu\\.ca',
  'generic\\.eprints\\.org',
  'dspace\\.myu\\.edu',
  'atlantis\\.cern\\.ch',
  '(?:my-?site|yourdomain|your-domain|change-?me|invenio-?rdm)(?:\\.\\w+)?',
  'default\\.must\\.change',
  'dspace|eprints|ojs|omeka|repository|null|undefined',
]
const UNCONFIGURED = new RegExp(
  `^oai:(?:${UNCONFIGURED_NAMES.join('|')}):|^https?://localhost[:/]|^hdl:123456789/`,
  'i',
)

/** Whether an identifier can be trusted to be globally unique. */
export const isGlobal = (identifier: string): boolean => hasScheme(identifier) && !UNCONFIGURED.test(identifier)

export const qualify = (source: string, identifier: string): string => toUri(`${QUALIFIER}${source}:${identifier}`)

/** The store's key for an identifier. Qualifying the identifier, once or several times, does not change it. */
export function itemOf(identifier: string): string {
  const bare = identifier.startsWith(QUALIFIER) ? identifier.replace(QUALIFIERS, '') : identifier
  // Brackets are legal around a host, but not once the URL is the tail of a URN.
  return bare.includes('[') ? bare.replaceAll('[', '%5B').replaceAll(']', '%5D') : bare
}

/** The source and identifier that `qualify` was given. */
export function unqualify(identifier: string): { source: string; identifier: string } | undefined {
  const [, source, rest] = /^urn:oai-relay:source:([^:]+):(.+)/.exec(identifier) ?? []
  return source && rest ? { source, identifier: rest } : undefined
}
