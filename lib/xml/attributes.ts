import { DOUBLE_QUOTE, EQUALS, GREATER_THAN, SINGLE_QUOTE, SLASH } from './cursor.ts'
import { unescapeText } from './escape.ts'
import { ByteCache, type Name, nameAt, parseName } from './names.ts'
import { declaredPrefix } from './scope.ts'

const SPACE = 0x20
/** Values as short as MARC's tags and codes repeat in every record. */
const LONGEST_CACHED_VALUE = 4
const NO_NAME = parseName('')

/** XML 1.0, 3.3.3: the value of an attribute, from the text between its quotes. */
export const attributeValue = (raw: string): string => unescapeText(raw.replace(/\r\n|[\t\n\r]/g, ' '))

const shortValues = new ByteCache(attributeValue)

/** Steps through the attributes of a well-formed start tag. It makes a string only for a value that is asked for. */
export class AttributeReader {
  name: Name = NO_NAME
  readonly #bytes: Buffer
  #valueStart = 0
  /** The offset of the closing quote. Before the first attribute, that of the last byte of the element's name. */
  #valueEnd: number

  constructor({ bytes, start }: { bytes: Buffer; start: number }) {
    let at = start
    while ((bytes[at] as number) > SPACE && bytes[at] !== GREATER_THAN && bytes[at] !== SLASH) at++
    this.#bytes = bytes
    this.#valueEnd = at - 1
  }

  get value(): string {
    const start = this.#valueStart
    const end = this.#valueEnd
    if (end - start <= LONGEST_CACHED_VALUE) return shortValues.get(this.#bytes, start, end)
    return attributeValue(this.#bytes.toString('utf8', start, end))
  }

  /** Moves to the next attribute that is not a namespace declaration. Returns false at the end of the tag. */
  next(): boolean {
    const bytes = this.#bytes
    do {
      let at = this.#valueEnd + 1
      while ((bytes[at] as number) <= SPACE) at++
      if (at >= bytes.length || bytes[at] === GREATER_THAN || bytes[at] === SLASH) return false
      const nameStart = at
      while ((bytes[at] as number) > SPACE && bytes[at] !== EQUALS) at++
      this.name = nameAt(bytes, nameStart, at)
      while (at < bytes.length && bytes[at] !== DOUBLE_QUOTE && bytes[at] !== SINGLE_QUOTE) at++
      const quote = bytes[at++]
      this.#valueStart = at
      while (at < bytes.length && bytes[at] !== quote) at++
      this.#valueEnd = at
    } while (declaredPrefix(this.name) !== undefined)
    return true
  }
}
