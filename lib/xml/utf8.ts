import { decodeHTML } from 'entities/decode'

/** A run of multi-byte UTF-8 sequences, in text read as Latin-1 (RFC 3629, section 4). */
export const MULTIBYTE =
  '[\\xc2-\\xdf][\\x80-\\xbf]|\\xe0[\\xa0-\\xbf][\\x80-\\xbf]|[\\xe1-\\xec\\xee\\xef][\\x80-\\xbf]{2}|' +
  '\\xed[\\x80-\\x9f][\\x80-\\xbf]|\\xf0[\\x90-\\xbf][\\x80-\\xbf]{2}|[\\xf1-\\xf3][\\x80-\\xbf]{3}|' +
  '\\xf4[\\x80-\\x8f][\\x80-\\xbf]{2}'

const SEQUENCE_OR_STRAY = new RegExp(`(${MULTIBYTE})|[\\x80-\\xff]`, 'g')

/** HTML reads references to 0x80–0x9f as windows-1252, and keeps the five bytes that have no meaning there. */
const UPPER_HALF = Array.from({ length: 128 }, (_, index) => decodeHTML(`&#${0x80 + index};`))

export const fromWindows1252 = (byte: number): string => UPPER_HALF[byte - 0x80] ?? String.fromCharCode(byte)

/** The byte that windows-1252 or Latin-1 has for a character. */
export function toWindows1252(character: string): number | undefined {
  if (character.charCodeAt(0) < 0x100) return character.charCodeAt(0)
  const index = UPPER_HALF.indexOf(character)
  return index < 0 ? undefined : 0x80 + index
}

export function firstInvalidUtf8(bytes: Buffer): number {
  for (const match of bytes.toString('latin1').matchAll(SEQUENCE_OR_STRAY)) if (!match[1]) return match.index
  return bytes.length
}

/** Latin, Greek, Cyrillic, Hebrew and Arabic letters, and all longer sequences except Latin-1 such as "é", NBSP, "»". */
const LIKELY = /^(?:[\xc2-\xc5\xce-\xd1\xd7-\xd9].|(?!.\xa0\xbb)...+)$/s

/** The kinds of legacy encoding differ in which sequences they form by chance. */
export type EncodingFamily = 'western' | 'double-byte' | 'other'

function isLikely(sequence: string, before: string, after: string, family: EncodingFamily): boolean {
  // These two bytes are also a valid CJK character, but that would not occur inside a Latin word.
  if (family === 'double-byte' && sequence.length === 2) return /[a-z]/i.test(before.slice(-1) + after)
  // Read as Latin-1, these would be a capital after a small letter, or follow another such pair, which is unlikely.
  return (
    LIKELY.test(sequence) ||
    (family === 'western' && sequence < '\xdf' && /(?:[a-z]|[\xc2-\xdf][\x80-\xbf])$/.test(before))
  )
}

/** Counts the valid sequences that are likely and unlikely to be real UTF-8 text, and the invalid bytes. */
export function weighUtf8(bytes: Buffer, family: EncodingFamily): { likely: number; unlikely: number; stray: number } {
  const weight = { likely: 0, unlikely: 0, stray: 0 }
  const text = bytes.toString('latin1')
  for (const { 1: sequence, index } of text.matchAll(SEQUENCE_OR_STRAY)) {
    if (!sequence) weight.stray++
    else if (isLikely(sequence, text.substring(index - 2, index), text.charAt(index + sequence.length), family))
      weight.likely++
    else weight.unlikely++
  }
  return weight
}
