import { isUtf8 } from 'node:buffer'
import { FORBIDDEN, replacementFor } from '../escape.ts'
import { fromWindows1252, MULTIBYTE } from '../utf8.ts'
import type { XmlFindings, XmlRepairCode } from './findings.ts'

const SURROGATE = '\\xed[\\xa0-\\xbf][\\x80-\\xbf]'
const NOT_ASCII = new RegExp(`((?:${MULTIBYTE}){1,1000})|((?:${SURROGATE}){1,2})|[\\x80-\\xff]`, 'g')
const STRAY_BYTE = /[\udc80-\udcff]/gu

/** Java's "modified UTF-8" writes each half of a surrogate pair as three bytes. A lone half is dropped. */
function joinSurrogates(latin1: string): string {
  const half = (at: number) => 0xd000 | ((latin1.charCodeAt(at + 1) & 0x3f) << 6) | (latin1.charCodeAt(at + 2) & 0x3f)
  const pair = latin1.length === 6 ? String.fromCharCode(half(0), half(3)) : ''
  return pair.isWellFormed() ? pair : ''
}

/** Reads UTF-8 and keeps each stray byte as a lone surrogate, so that a finding can show it. */
function readKeepingStrays(bytes: Buffer, findings: XmlFindings): string {
  const latin1 = bytes.toString('latin1')
  return latin1.replace(NOT_ASCII, (match: string, valid: string | undefined, surrogates: string | undefined, at) => {
    if (valid) return Buffer.from(valid, 'latin1').toString()
    if (surrogates) return findings.replace('surrogates', latin1, at, at + match.length, joinSurrogates(match))
    return String.fromCharCode(0xdc00 + match.charCodeAt(0))
  })
}

/** Decodes UTF-8, and replaces invalid bytes and the characters that XML forbids. */
export function mendCharacters(bytes: Buffer, findings: XmlFindings): string {
  const replaceEach = (text: string, pattern: RegExp, code: XmlRepairCode, mend: (character: number) => string) =>
    text.replace(pattern, (found, at: number) => findings.replace(code, text, at, at + 1, mend(found.charCodeAt(0))))
  const text = isUtf8(bytes)
    ? bytes.toString()
    : replaceEach(readKeepingStrays(bytes, findings), STRAY_BYTE, 'stray-byte', (code) => fromWindows1252(code & 0xff))
  return replaceEach(text, FORBIDDEN, 'forbidden-character', replacementFor)
}
