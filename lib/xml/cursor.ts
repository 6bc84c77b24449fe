import { isXmlCharacter } from './escape.ts'
import { type Name, nameAt } from './names.ts'

/** Does not extend Error, because capturing a stack trace for every fault is slow. */
export class Malformed {
  readonly offset: number
  readonly reason: string

  constructor(offset: number, reason: string) {
    this.offset = offset
    this.reason = reason
  }
}

export const LESS_THAN = 0x3c
export const GREATER_THAN = 0x3e
export const SLASH = 0x2f
export const EQUALS = 0x3d
export const EXCLAMATION_MARK = 0x21
export const QUESTION_MARK = 0x3f
export const DOUBLE_QUOTE = 0x22
export const SINGLE_QUOTE = 0x27
const SEMICOLON = 0x3b
const AMPERSAND = 0x26
const CLOSING_BRACKET = 0x5d
/** The first byte of U+FFFE and U+FFFF, which XML forbids. */
const NONCHARACTER_LEAD = 0xef

const byteClass = (pattern: RegExp) =>
  Uint8Array.from({ length: 256 }, (_, byte) => Number(pattern.test(String.fromCharCode(byte))))

const PLAIN_IN_TEXT = byteClass(/[^\0-\x08\x0b\x0c\x0e-\x1f<&\]\xef]/)
const PLAIN_IN_VALUE = byteClass(/[^\0-\x08\x0b\x0c\x0e-\x1f<&"'\xef]/)
const IN_NAME = byteClass(/[\w:.\-\x80-\xff]/)
const SPACE = byteClass(/[ \t\r\n]/)
const IN_REFERENCE = byteClass(/[\w#]/)

/** A strict reader of XML 1.0 names, text and sections. The caller must check that the bytes are valid UTF-8. */
export class Cursor {
  readonly bytes: Buffer
  at: number

  constructor(bytes: Buffer, at: number) {
    this.bytes = bytes
    this.at = at
  }

  fail(reason: string, offset = this.at): never {
    throw new Malformed(offset, offset >= this.bytes.length ? 'the document ends too early' : reason)
  }

  isAt(ascii: string): boolean {
    for (let index = 0; index < ascii.length; index++) {
      if (this.bytes[this.at + index] !== ascii.charCodeAt(index)) return false
    }
    return true
  }

  expect(byte: number): void {
    if (this.bytes[this.at] !== byte) this.fail(`"${String.fromCharCode(byte)}" is expected`)
    this.at++
  }

  /** Returns whether there was any white space. */
  skipSpace(): boolean {
    const from = this.at
    this.at = this.#endOfRun(SPACE, from)
    return this.at > from
  }

  name(): Name {
    const from = this.at
    this.at = this.#endOfRun(IN_NAME, from)
    const name = nameAt(this.bytes, from, this.at)
    if (!name.isLegal) this.fail('"<" must start a tag with a legal name, or be written "&lt;"', from)
    return name
  }

  /** Moves to the next "<". */
  skipText(): void {
    for (;;) {
      this.at = this.#endOfRun(PLAIN_IN_TEXT, this.at)
      const byte = this.bytes[this.at]
      if (byte === LESS_THAN) return
      if (byte === CLOSING_BRACKET && this.isAt(']]>')) this.fail('"]]>" is not allowed in text')
      if (byte === AMPERSAND) this.#skipReference()
      else this.#skipCharacter()
    }
  }

  /** Moves past a quoted attribute value. */
  skipValue(): void {
    const quote = this.bytes[this.at]
    if (quote !== DOUBLE_QUOTE && quote !== SINGLE_QUOTE) this.fail('an attribute value must be quoted')
    this.at++
    for (;;) {
      this.at = this.#endOfRun(PLAIN_IN_VALUE, this.at)
      const byte = this.bytes[this.at]
      if (byte === LESS_THAN) this.fail('"<" is not allowed in an attribute value')
      if (byte === AMPERSAND) this.#skipReference()
      else this.#skipCharacter()
      if (byte === quote) return
    }
  }

  /** Moves past the CDATA section, comment or processing instruction at the cursor. */
  skipSection(): void {
    if (this.isAt('<![CDATA[')) {
      this.#skipThrough('<![CDATA[', ']]>')
    } else if (this.isAt('<!--')) {
      this.#skipThrough('<!--', '--')
      if (this.bytes[this.at++] !== GREATER_THAN) this.fail('"--" is not allowed in a comment', this.at - 1)
    } else if (this.isAt('<?')) {
      this.at += 2
      const target = this.name()
      if (target.qualified.toLowerCase() === 'xml')
        this.fail('an XML declaration is allowed only at the start of the document')
      if (target.prefix || !(this.skipSpace() || this.isAt('?>'))) this.fail('a processing instruction is malformed')
      this.#skipThrough('', '?>')
    } else {
      this.fail('"<!" must start a comment or a CDATA section')
    }
  }

  #endOfRun(allowed: Uint8Array, from: number): number {
    const { bytes } = this
    const { length } = bytes
    let at = from
    while (at < length && allowed[bytes[at] as number] === 1) at++
    return at
  }

  #skipThrough(opener: string, terminator: string): void {
    const end = this.bytes.indexOf(terminator, this.at + opener.length, 'latin1')
    if (end < 0) this.fail('', this.bytes.length)
    while (this.at < end) this.#skipCharacter()
    this.at = end + terminator.length
  }

  #skipCharacter(): void {
    const { bytes, at } = this
    const byte = bytes[at] ?? 0
    const isNoncharacter = byte === NONCHARACTER_LEAD && bytes[at + 1] === 0xbf && (bytes[at + 2] ?? 0) >= 0xbe
    if (isNoncharacter || (byte < 0x20 && !SPACE[byte])) this.fail('this character is not allowed in XML')
    this.at++
  }

  #skipReference(): void {
    if (this.isAt('&amp;')) {
      this.at += 5
      return
    }
    const end = this.#endOfRun(IN_REFERENCE, this.at + 1)
    if (this.bytes[end] !== SEMICOLON) this.fail('"&" must start a reference, or be written "&amp;"')
    const name = this.bytes.toString('latin1', this.at + 1, end)
    if (/^#(?:\d+|x[0-9a-fA-F]+)$/.test(name)) {
      const code = Number(name.replace('#', '0'))
      if (!isXmlCharacter(code)) this.fail('the reference is to a character that XML does not allow')
    } else if (!/^(?:lt|gt|quot|apos)$/.test(name)) {
      this.fail(`the entity "&${name.slice(0, 40)};" is not one of the five that XML predefines`)
    }
    this.at = end + 1
  }
}
