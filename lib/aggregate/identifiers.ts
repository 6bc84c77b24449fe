import { hasScheme, toUri } from '../oai/syntax.ts'
import type { RegisteredSource } from '../registry/registry.ts'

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

/** Whether `/oai` and `/federation` put the source's id before this identifier of its. */
export const needsQualifying = ({ config }: RegisteredSource, identifier: string): boolean =>
  config.identifiers === 'qualify' || !isGlobal(itemOf(identifier))

/** A record's sets as `/oai` and `/federation` show them: each source is a set, with its own sets below it. */
export const setsBelowSource = ({ id }: RegisteredSource, sets: readonly string[]): string[] =>
  sets.length > 0 ? sets.map((spec) => `${id}:${spec}`) : [id]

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
