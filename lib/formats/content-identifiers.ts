import { NS } from '../oai/namespaces.ts'
import { percentDecoded } from '../oai/syntax.ts'
import { unescapeText } from '../xml/escape.ts'

/** A release that changes which identifiers are found raises this, so that stored records are read again. */
export const CONTENT_IDENTIFIERS_VERSION = 2

const MOST_PER_RECORD = 50
const IDENTIFIER_ELEMENT =
  /fier(?<=<(?:[\w-]+:)?(?:i|I|alternateI)dentifier)(\s[^<>]*)?>(?:\s*<!\[CDATA\[)?([^<>]{4,500})/y
/** Most identifiers are URLs of pages, or citations; this rules them out before any string is made. */
const WORTH_A_LOOK =
  /fier(?:\s|>\s*(?:<!|10\.|doi:|hdl:|urn:|info:|https?:\/\/(?:(?:dx\.|www\.)?doi\.|hdl\.|nbn-|urn\.|(?:www\.)?persistent-)))/iy
const IN_MARC = /tag=["'](?:024|856)["'][^<]*(?:<[^<]*){0,8}?code=["'][au]["']()[^<>]*>([^<>]{4,500})/g
const IN_METS = /(?:OBJID|DIDLDocumentId)=["']()([^"'<]{4,500})/g
const DOI = /^(?:doi:\s*|info:doi\/|https?:\/\/(?:dx\.|www\.)?doi\.org\/)?(10\.\d{4,9}\/\S+)$/i
const HANDLE = /^(?:hdl:\s*|info:hdl\/|https?:\/\/hdl\.handle\.net\/)(\S+\/\S+)$/i
const URN = /^(?:https?:\/\/(?:nbn-resolving\.\w+|urn\.\w+|(?:www\.)?persistent-identifier\.nl)\/)?(urn:[\w-]+:)(\S+)$/i

/** One spelling for the many that a DOI, Handle or URN has. Anything else gives nothing. */
export function normalizeContentIdentifier(text: string): string | undefined {
  const doi = DOI.exec(text)?.[1]
  if (doi) return `doi:${percentDecoded(doi).toLowerCase()}`
  const handle = HANDLE.exec(text)?.[1]
  if (handle) return `hdl:${handle}`
  const [, scheme = '', name = ''] = URN.exec(text) ?? []
  // National bibliography numbers are written in either case.
  return scheme ? scheme.toLowerCase() + (/nbn/i.test(scheme) ? name.toLowerCase() : name) : undefined
}

function textOf([whole, , raw = '']: RegExpMatchArray): string {
  const text = /[\x80-\xff]/.test(raw) ? Buffer.from(raw, 'latin1').toString() : raw
  return (whole.includes('<![') ? text.replace(/\]\]$/, '') : unescapeText(text)).trim()
}

const NAME_END = Buffer.from('fier')
const LONGEST_NAME = 60

/** From the first element that may be an identifier to the end tag of the last. */
function aroundIdentifiers(payload: Buffer): string {
  const first = payload.indexOf(NAME_END)
  return first < 0 ? '' : payload.toString('latin1', Math.max(0, first - LONGEST_NAME), payload.lastIndexOf(NAME_END))
}

/** Runs for every harvested record, so it searches the bytes and builds no tree. */
export function contentIdentifiersOf(payload: Buffer, namespace: string): string[] {
  const isObject = namespace === NS.didl || namespace === NS.mets
  const elsewhere = isObject ? IN_METS : namespace === NS.marc && IN_MARC
  const text = elsewhere ? payload.toString('latin1') : aroundIdentifiers(payload)
  const found: string[] = []
  const add = (value: string, isOwnName: boolean) => {
    const identifier = normalizeContentIdentifier(value) ?? (isOwnName ? value : undefined)
    if (identifier && found.length < MOST_PER_RECORD && !found.includes(identifier)) found.push(identifier)
  }
  for (let at = text.indexOf('fier'); at >= 0; at = text.indexOf('fier', at + 4)) {
    WORTH_A_LOOK.lastIndex = at
    IDENTIFIER_ELEMENT.lastIndex = at
    const match = (isObject || WORTH_A_LOOK.test(text)) && IDENTIFIER_ELEMENT.exec(text)
    if (!match) continue
    const value = textOf(match)
    const isBareHandle = match[1] && /["'](?:hdl|handle)["']/i.test(match[1]) && !value.includes(':')
    add(isBareHandle ? `hdl:${value}` : value, isObject && text[at - 'Identi'.length] === 'I')
  }
  if (elsewhere) for (const match of text.matchAll(elsewhere)) add(textOf(match), isObject)
  return found
}
