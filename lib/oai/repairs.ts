import { type Finding, Findings, type XmlRepairCode } from '../xml/repair/findings.ts'
import type { OaiRecord } from './model.ts'

export interface RepairKind {
  /** What the provider did wrong, written for its administrator. */
  fault: string
  /** What the relay does about it. */
  action: string
}

const kind = (fault: string, action: string): RepairKind => ({ fault, action })

const KINDS = {
  encoding: kind('The reply is not in UTF-8', 'Converts it to UTF-8'),
  'false-encoding': kind('The reply is in UTF-8 but declares another encoding', 'Reads it as UTF-8'),
  'undeclared-gzip': kind('The reply is gzipped, but Content-Encoding does not say so', 'Decompresses it'),
  'stray-byte': kind('A byte is not valid UTF-8', 'Reads that byte as windows-1252'),
  'forbidden-character': kind(
    'A character is not allowed in XML',
    'Removes it, or replaces it with a space if it separates words',
  ),
  'forbidden-reference': kind(
    'A character reference names a character that XML does not allow',
    'Removes it, or replaces it with a space if it separates words',
  ),
  surrogates: kind('A character is written as a UTF-16 surrogate pair', 'Joins the pair into one character'),
  mojibake: kind('Text was encoded as UTF-8 twice', 'Reports it, and repairs it only if fixMojibake is set'),
  'mojibake-mended': kind('Text was encoded as UTF-8 twice', 'Decodes it a second time'),
  'bare-ampersand': kind('An ampersand is not escaped', 'Escapes it'),
  'bare-less-than': kind('A less-than sign is not escaped', 'Escapes it'),
  'html-entity': kind('An HTML entity is used that XML does not define', 'Replaces it with its character'),
  'cdata-end': kind('The end marker of a CDATA section appears in ordinary text', 'Escapes it'),
  'malformed-attribute': kind(
    'An attribute lacks its quotes, its value or the space before it',
    'Adds what is missing',
  ),
  'duplicate-attribute': kind('A tag has the same attribute twice', 'Keeps the first'),
  'unclosed-tag': kind('An end tag is missing or misspelt', 'Closes the element before the next field'),
  'cut-off': kind(
    'Several end tags are missing in one place, so the record may be truncated',
    'Fetches the record with GetRecord; if that fails, closes the open elements',
  ),
  'stray-tag': kind(
    'A tag has no matching start or end tag',
    'Escapes it as text, or removes it if it is an end tag with no text next to it',
  ),
  'markup-in-value': kind('A Dublin Core value contains markup', 'Escapes the markup as text'),
  'text-between-fields': kind(
    'A damaged oai_dc record has text or HTML between its fields',
    'Moves the text into a dc:description',
  ),
  'malformed-comment': kind('A comment contains two hyphens in a row', 'Puts a space between them'),
  'inner-declaration': kind('An XML declaration appears after the start of the reply', 'Removes it'),
  doctype: kind('The reply has a DOCTYPE', 'Removes it and never resolves its entities'),
  junk: kind('The reply contains output that is not OAI-PMH, such as a PHP warning', 'Removes it'),
  'undeclared-prefix': kind(
    'A namespace prefix is not declared',
    'Declares the usual namespace for that prefix, or a placeholder',
  ),
  'illegal-declaration': kind('A namespace declaration is not allowed in XML', 'Removes it'),
  'misspelt-namespace': kind('A standard namespace is misspelt, usually with https', 'Corrects the spelling'),
  'missing-namespace': kind(
    'The metadata or the envelope has no namespace of its own',
    'Adds the namespace of the format, or of OAI-PMH',
  ),
  'wrong-wrapper': kind(
    'An enclosing element, such as record or metadata, is missing, repeated or wrong',
    'Reads the content and writes the right element around it',
  ),
  'padded-value': kind('A header value or resumption token has white space around it', 'Trims it'),
  'illegal-identifier': kind('An identifier is not a valid URI', 'Percent-encodes the illegal characters'),
  'duplicate-identifier': kind(
    'A file has several records with the same identifier',
    'Keeps the one with the latest datestamp, or the last one if the datestamps are equal',
  ),
  'datestamp-spelling': kind('A datestamp is not in the format that the source declares', 'Rewrites it, in UTC'),
  'missing-datestamp': kind('A datestamp is missing or unreadable', 'Uses the responseDate of the reply'),
  'illegal-set-spec': kind(
    'A setSpec contains illegal characters, or has too many levels',
    'Writes each illegal byte or extra colon as ~XX, and converts it back in requests',
  ),
  'deleted-with-metadata': kind('A deleted record has metadata', 'Keeps only the header'),
  'no-metadata': kind(
    'A record that is not deleted has no metadata',
    'Fetches it with GetRecord; if that fails, passes on the header or keeps the stored copy',
  ),
  'wrong-record': kind('GetRecord returns a record with a different identifier', 'Answers idDoesNotExist'),
  'odd-field': kind('A field of Identify, of a format or of a set is missing or invalid', 'Uses a safe default'),
  'old-protocol': kind('The source uses OAI-PMH 1.0 or 1.1', 'Translates requests, replies and Dublin Core'),
  refetched: kind('A record in a list could not be repaired', 'Fetches it again with GetRecord'),
  'set-aside': kind(
    'A record cannot be repaired or converted',
    'Reports its identifier, keeps its bytes and continues with the next record',
  ),
} satisfies Record<XmlRepairCode, RepairKind> & Record<string, RepairKind>

export type RepairCode = keyof typeof KINDS

/** Every repair, by its stable code. Any string may be looked up, since codes are also read from the store. */
export const REPAIRS: Readonly<Record<RepairCode, RepairKind> & Record<string, RepairKind>> = KINDS

/** The repairs made to one record, or to the envelope of one reply. */
export class RepairFindings extends Findings<RepairCode> {}

/** A repair that is made outside the XML reader. */
export const newRepair = (code: RepairCode, original: string, mended = '', element?: string): Finding<RepairCode> => ({
  code,
  element,
  original,
  mended,
  count: 1,
})

export const hasRepair = ({ damage }: Pick<OaiRecord, 'damage'>, code: RepairCode): boolean =>
  damage?.repairs.some((repair) => repair.code === code) ?? false

export const asSentence = (action: string): string => `The relay ${action.charAt(0).toLowerCase()}${action.slice(1)}.`

/** These repairs do not change the content of a record. */
const HARMLESS: ReadonlySet<string> = new Set<RepairCode>(['mojibake', 'padded-value', 'refetched'])

export const isAltered = ({ damage }: OaiRecord): boolean =>
  damage?.repairs.some(({ code }) => !HARMLESS.has(code)) ?? false
