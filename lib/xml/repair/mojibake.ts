import { isUtf8 } from 'node:buffer'
import { isXmlCharacter } from '../escape.ts'
import { MOJIBAKE_TAILS } from '../suspect-bytes.ts'
import { fromWindows1252, toWindows1252 } from '../utf8.ts'
import type { XmlFindings, XmlRepairCode } from './findings.ts'

const TAIL = `[\\x80-\\xbf${Array.from({ length: 32 }, (_, index) => fromWindows1252(0x80 + index)).join('')}]`
const DOUBLE_ENCODED = new RegExp(`[\\xc2-\\xdf]${TAIL}|[\\xe0-\\xef]${TAIL}{2}|[\\xf0-\\xf4]${TAIL}{3}`, 'g')
/** Sequences that occur in no language. Others, such as "é", NBSP, "»" in French, need more evidence. */
const UNMISTAKABLE = /^(?:[ÂÃ]|â[€\x80])/

/** A quick test on bytes that rules out nearly all text. */
export function mayHoldMojibake(bytes: Buffer): boolean {
  for (let at = bytes.indexOf(0xc3); at >= 0; at = bytes.indexOf(0xc3, at + 2)) {
    if (MOJIBAKE_TAILS.has(bytes[at + 2] ?? 0)) return true
  }
  return false
}

function decodeAgain(sequence: string): string {
  const bytes = Buffer.from([...sequence].map((character) => toWindows1252(character) ?? 0xff))
  const decoded = bytes.toString()
  return isUtf8(bytes) && isXmlCharacter(decoded.codePointAt(0) ?? 0) ? decoded : sequence
}

/** Undoes UTF-8 that was read as windows-1252 and encoded again, in the text between tags. */
export function undoMojibake(markup: string, findings: XmlFindings, code: XmlRepairCode): string {
  return markup.replace(/>[^<>]+/g, (run, runStart: number) => {
    const sequences = run.match(DOUBLE_ENCODED)
    if (!sequences) return run
    const isAllDoubled = !/[^\0-\x7f]/.test(run.replace(DOUBLE_ENCODED, ''))
    // A single pair is not enough if it would become a letter of another script: "SPAß“" is correct German.
    const isPlausible = (mended: string) => sequences.length > 1 || /[\u0100-\u017f]/.test(mended)
    return run.replace(DOUBLE_ENCODED, (sequence, offset: number) => {
      const mended = decodeAgain(sequence)
      if (mended === sequence || !(UNMISTAKABLE.test(sequence) || (isAllDoubled && isPlausible(mended))))
        return sequence
      return findings.replace(code, markup, runStart + offset, runStart + offset + sequence.length, mended)
    })
  })
}
