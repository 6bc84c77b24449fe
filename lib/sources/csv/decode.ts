import { isUtf8 } from 'node:buffer'
import iconv from 'iconv-lite'
import { fromWindows1252, MULTIBYTE, weighUtf8 } from '../../xml/utf8.ts'
import { quoted, SheetError } from './errors.ts'

export interface Decoded {
  text: string
  /** Says what was assumed, if the file does not show its encoding. */
  note?: string
}

const BYTE_ORDER_MARKS = { fffe0000: 'utf-32le', '0000feff': 'utf-32be', fffe: 'utf-16le', feff: 'utf-16be' }
/** The first bytes of .xlsx and .ods files, and of .xls files. */
const WORKBOOK = /^(?:504b0304|d0cf11e0)/
const SAVE_AS_UTF8 = 'Save the file as "CSV UTF-8", or name its code page with the setting "encoding"'

/**
 * What Western text does not contain, and other code pages give when they are read as windows-1252: unassigned bytes,
 * four accented letters in a row, a symbol or a capital Š, Ž, Œ or Ÿ inside a word, and Czech "řá" as "øá".
 */
const NOT_WESTERN =
  /[\x80-\x9f\ufffd]|[À-ÿ]{4}|[a-z](?:[¡-¬¯±³µ¶¸¹¼-¿×÷ƒ†‡ˆ‰˜‚„]+[a-z]|[ŠŽŒŸ])|Ÿ[a-z]|ø[áí]|(?<!\S)[£¥¯³¹¼¾][a-zà-ÿ]{3}/

/** UTF-16 without a byte-order mark shows in its zero bytes, since delimiters and most column names are ASCII. */
function wideEncoding(bytes: Buffer): string | undefined {
  const opening = bytes.toString('hex', 0, 4)
  const marked = Object.entries(BYTE_ORDER_MARKS).find(([mark]) => opening.startsWith(mark))?.[1]
  if (marked) return marked
  const sample = bytes.subarray(0, 1000)
  const zerosAt = (parity: number) => sample.filter((byte, at) => byte === 0 && at % 2 === parity).length
  const [even, odd] = [zerosAt(0), zerosAt(1)]
  if (even + odd <= sample.length / 10) return undefined
  return odd > even ? 'utf-16le' : 'utf-16be'
}

/** The line and the words around a place in the text. */
function placeOf(text: string, at: number): string {
  const line = text.slice(0, at).split(/\r\n|\r|\n/).length
  const before = /[^,;\t\r\n"]*$/.exec(text.slice(Math.max(0, at - 20), at))?.[0]
  const after = /^[^,;\t\r\n"]*/.exec(text.slice(at, at + 20))?.[0]
  return `line ${line} reads ${quoted(`${before}${after}`)}`
}

function decodeAs(bytes: Buffer, encoding: string): Decoded {
  if (!iconv.encodingExists(encoding))
    throw new SheetError(`The encoding "${encoding}" is unknown. Use a name such as "windows-1250" or "shift_jis"`)
  const text = iconv.decode(bytes, encoding)
  const fault = text.indexOf('\ufffd')
  if (fault >= 0) throw new SheetError(`The file is not in ${encoding}: ${placeOf(text, fault)}. ${SAVE_AS_UTF8}`)
  return { text }
}

/** A UTF-8 file into which rows from an older file were pasted. */
function decodeMixed(bytes: Buffer): Decoded {
  const text = bytes
    .toString('latin1')
    .replace(new RegExp(`((?:${MULTIBYTE})+)|[\\x80-\\xff]`, 'g'), (found, sequences?: string) =>
      sequences ? Buffer.from(sequences, 'latin1').toString() : fromWindows1252(found.charCodeAt(0)),
    )
  const place = placeOf(text, bytes.toString().indexOf('\ufffd'))
  return { text, note: `The file is UTF-8, but some bytes are not, and were read as windows-1252: ${place}` }
}

function decodeCodePage(bytes: Buffer): Decoded {
  const text = iconv.decode(bytes, 'windows-1252')
  const odd = text.search(NOT_WESTERN)
  if (odd >= 0) {
    throw new SheetError(
      `The file is not UTF-8, and does not look like Western European text: as windows-1252, ${placeOf(text, odd)}. ` +
        `${SAVE_AS_UTF8}, such as "windows-1250" (Central European), "windows-1251" (Cyrillic) or "macintosh"`,
    )
  }
  const place = placeOf(text, text.search(/[^\0-\x7f]/))
  return {
    text,
    note: `The file is not UTF-8, so it was read as windows-1252 (Western European): ${place}. If that is wrong: ${SAVE_AS_UTF8}`,
  }
}

/** A file that shows that it is Unicode is read as such, so a setting from an older file cannot garble it. */
export function decodeSheet(bytes: Buffer, encoding: string | undefined): Decoded {
  if (WORKBOOK.test(bytes.toString('hex', 0, 4)))
    throw new SheetError('This is a workbook, not a CSV file. Open it, choose "Save as", and pick "CSV UTF-8"')
  const wide = wideEncoding(bytes)
  if (wide) return { text: iconv.decode(bytes, wide) }
  if (isUtf8(bytes)) return { text: bytes.toString() }
  if (encoding) return decodeAs(bytes, encoding)
  const { likely, stray } = weighUtf8(bytes, 'other')
  return likely >= stray ? decodeMixed(bytes) : decodeCodePage(bytes)
}
