import { isAscii, isUtf8 } from 'node:buffer'
import iconv from 'iconv-lite'
import { XmlError } from './document.ts'
import type { XmlFindings } from './repair/findings.ts'
import { weighUtf8 } from './utf8.ts'

/** XML 1.0, appendix F: UTF-16 and UTF-32 are recognised by a byte-order mark, or by the bytes of the first "<". */
const SIGNATURES: [hex: string, encoding: string][] = [
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['3c000000', 'utf-32le'],
  ['0000003c', 'utf-32be'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
  ['3c00', 'utf-16le'],
  ['003c', 'utf-16be'],
]
/** More valid multi-byte sequences than this, with no invalid byte, do not occur by chance in a legacy encoding. */
const MOST_BY_CHANCE = 8
const UNICODE = /^(?:utf|ucs|unicode)/
const WESTERN = /^(?:iso[-_]?8859[-_]?1|l(?:atin-?)?1|(?:windows-?|cp)1252|(?:us-)?ascii)$/

const DOUBLE_BYTE = /^(?:gb|big5|euc|shift|sjis|ks_?c|(?:cp|windows-?)9\d\d)/
/** PHP may print its warnings before the declaration. */
const LATEST_DECLARATION = 65_536

function wideEncoding(bytes: Buffer): string | undefined {
  const opening = bytes.toString('hex', 0, 4)
  return SIGNATURES.find(([hex]) => opening.startsWith(hex))?.[1]
}

const hasBom = (bytes: Buffer) => bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf

function declaredEncoding(bytes: Buffer): string | undefined {
  const at = bytes.subarray(0, LATEST_DECLARATION).indexOf('<?xml')
  // A declaration after the root's start tag belongs to a record, not to the document.
  if (at < 0 || bytes.subarray(0, at).includes('xmlns')) return undefined
  return /^<\?xml\s[^>]*?encoding\s*=\s*["']?([\w.:-]+)/
    .exec(bytes.toString('latin1', at, at + 300))?.[1]
    ?.toLowerCase()
}

function transcode(bytes: Buffer, encoding: string): Buffer | undefined {
  if (iconv.encodingExists(encoding)) return Buffer.from(iconv.decode(bytes, encoding))
  try {
    // Knows the stateful encodings, such as ISO-2022-JP, that iconv-lite lacks.
    return Buffer.from(new TextDecoder(encoding).decode(bytes))
  } catch {
    return undefined
  }
}

/** Whether bytes are UTF-8, perhaps with stray bytes, rather than the legacy encoding that they claim. */
function isMostlyUtf8(bytes: Buffer, claimed: string): boolean {
  const family = WESTERN.test(claimed) ? 'western' : DOUBLE_BYTE.test(claimed) ? 'double-byte' : 'other'
  const { likely, unlikely, stray } = weighUtf8(bytes, family)
  if (stray === 0 && likely + unlikely > MOST_BY_CHANCE) return true
  // Stray bytes are read as windows-1252 anyway, so one likely sequence is enough for Western text. Text in CJK and
  // Cyrillic encodings often forms valid sequences by chance.
  return family === 'western' ? likely > 0 && likely >= unlikely : likely > unlikely + stray * 2
}

/**
 * Converts a document to UTF-8. If the bytes contradict the declared encoding, the bytes decide. Invalid bytes inside
 * UTF-8 are left as they are, and are repaired with the element that contains them.
 */
export function decodeLeniently(bytes: Buffer, findings: XmlFindings, httpCharset?: string): Buffer {
  const wide = wideEncoding(bytes)
  const declared = declaredEncoding(bytes)
  const legacy = [declared, httpCharset?.toLowerCase()].find((name) => name && !UNICODE.test(name))
  const readAs = (encoding: string) => {
    const decoded = transcode(bytes, WESTERN.test(encoding) ? 'windows-1252' : encoding)
    if (decoded) findings.add('encoding', { original: encoding, mended: 'UTF-8' })
    return decoded ?? bytes
  }
  if (wide) return readAs(wide)
  if (hasBom(bytes)) {
    // A template that starts with a byte-order mark may still print data in a legacy encoding.
    const rest = bytes.subarray(3)
    return isUtf8(rest) || hasBom(rest) ? rest : decodeLeniently(rest, findings, httpCharset)
  }
  if (!legacy) return bytes
  if (legacy.startsWith('iso-2022') && isAscii(bytes)) return readAs(legacy)
  if (isAscii(bytes)) return bytes
  if (!isMostlyUtf8(bytes, legacy)) return readAs(legacy)
  findings.add('false-encoding', { original: legacy, mended: 'UTF-8' })
  return bytes
}

/** Converts a document to UTF-8 by the rules of XML, without guessing. */
export function decodeStrictly(bytes: Buffer): Buffer {
  const wide = wideEncoding(bytes)
  if (!wide && hasBom(bytes)) return bytes.subarray(3)
  const encoding = wide ?? declaredEncoding(bytes) ?? 'utf-8'
  if (!wide && /^utf-?8$/.test(encoding)) return bytes
  if (!wide && UNICODE.test(encoding))
    throw new XmlError(bytes, 0, `the file declares ${encoding} but is in another encoding`)
  const decoded = transcode(bytes, encoding)
  if (!decoded) throw new XmlError(bytes, 0, `the encoding "${encoding}" is unknown`)
  const undecodable = wide || encoding === 'gb18030' ? -1 : decoded.indexOf('\ufffd')
  if (undecodable >= 0) throw new XmlError(decoded, undecodable, `these bytes are not ${encoding}`)
  return decoded
}
