import { XML_DECLARATION } from '../../oai/front/envelope.ts'
import { branch, escapeText, leaf } from '../../xml/escape.ts'
import type { Diagnostic } from './diagnostics.ts'
import type { Version } from './request.ts'

const SRU_1 = { response: 'http://www.loc.gov/zing/srw/', diagnostic: 'http://www.loc.gov/zing/srw/diagnostic/' }
const SRU_2 = {
  response: 'http://docs.oasis-open.org/ns/search-ws/sruResponse',
  diagnostic: 'http://docs.oasis-open.org/ns/search-ws/diagnostic',
}

export const DIAGNOSTIC_SCHEMA = 'info:srw/schema/1/diagnostics-v1.1'

export interface SruRecord {
  schema: string
  xml: string
  identifier?: string | undefined
  position?: number
}

const namespacesOf = (version: Version) => (version === '2.0' ? SRU_2 : SRU_1)

/** Nothing, for a value that is absent. */
export const element = (name: string, value: string | number | undefined): string =>
  value === undefined ? '' : leaf(`sru:${name}`, String(value))

export const writeDiagnostic = (version: Version, { uri, details, message }: Diagnostic): string =>
  branch('diagnostic', { xmlns: namespacesOf(version).diagnostic }, [
    leaf('uri', uri),
    details === undefined ? '' : leaf('details', details),
    leaf('message', message),
  ])

export const writeDiagnostics = (version: Version, diagnostic: Diagnostic): string =>
  branch('sru:diagnostics', {}, writeDiagnostic(version, diagnostic))

export const writeRecord = (version: Version, isEscaped: boolean, { schema, xml, identifier, position }: SruRecord) =>
  branch('sru:record', {}, [
    element('recordSchema', schema),
    element(version === '2.0' ? 'recordXMLEscaping' : 'recordPacking', isEscaped ? 'string' : 'xml'),
    branch('sru:recordData', {}, isEscaped ? escapeText(xml) : xml),
    element('recordIdentifier', version === '1.1' ? undefined : identifier),
    element('recordPosition', position),
  ])

/** The envelope has a prefix, so that a record's elements without a namespace stay without one. */
export function writeResponse(
  version: Version,
  operation: 'explain' | 'searchRetrieve' | 'scan',
  parts: string[],
): string {
  const { response } = namespacesOf(version)
  const namespace = operation === 'scan' ? response.replace('sruResponse', 'scan') : response
  const versionElement = element('version', version === '2.0' ? undefined : version)
  const root = branch(`sru:${operation}Response`, { 'xmlns:sru': namespace }, versionElement, parts)
  return `${XML_DECLARATION}${root}\n`
}
