import { lex, NO_ATTRIBUTES, type Token, tagAt } from './lexer.ts'

/** Real records have fewer tokens. Millions of objects would take thirty times the memory of their text. */
const MOST_OBJECTS = 20_000
const KINDS: Token['kind'][] = ['text', 'simple', 'start', 'empty', 'end', 'cdata', 'comment', 'instruction', 'doctype']
/** The numbers of a packed token: kind, start, end, the length of its name, and how many attributes it has. */
const FIELDS = 5

/** The tokens of a text. Past the first thousands they are kept as numbers, and made anew when they are asked for. */
export class Tokens {
  length = 0
  readonly #text: string
  readonly #objects: Token[] = []
  #packed: Int32Array | undefined

  constructor(text: string) {
    this.#text = text
    lex(text, (token) => this.#add(token))
  }

  get(index: number): Token | undefined {
    if (index < MOST_OBJECTS || index >= this.length || !this.#packed) return this.#objects[index]
    const [text, packed, at] = [this.#text, this.#packed, (index - MOST_OBJECTS) * FIELDS]
    const kind = KINDS[packed[at] as number] as Token['kind']
    const start = packed[at + 1] as number
    const end = packed[at + 2] as number
    const nameStart = start + (kind === 'end' ? 2 : 1)
    const name = text.slice(nameStart, nameStart + (packed[at + 3] as number))
    if (packed[at + 4] === 0) return { kind, start, end, name, attributes: NO_ATTRIBUTES }
    return new TagWithAttributes(kind, start, end, name, text)
  }

  #add(token: Token): void {
    const at = (this.length++ - MOST_OBJECTS) * FIELDS
    if (at < 0) return void this.#objects.push(token)
    if (!this.#packed || at === this.#packed.length) {
      const larger = new Int32Array(Math.max(MOST_OBJECTS * FIELDS, at * 2))
      larger.set(this.#packed ?? [])
      this.#packed = larger
    }
    this.#packed[at] = KINDS.indexOf(token.kind)
    this.#packed[at + 1] = token.start
    this.#packed[at + 2] = token.end
    this.#packed[at + 3] = token.name.length
    this.#packed[at + 4] = token.attributes.length
  }
}

/** Most who look at a tag need only its name, so its attributes are read again only on demand. */
class TagWithAttributes implements Token {
  readonly kind: Token['kind']
  readonly start: number
  readonly end: number
  readonly name: string
  readonly #text: string
  #attributes: Token['attributes'] | undefined

  constructor(kind: Token['kind'], start: number, end: number, name: string, text: string) {
    this.kind = kind
    this.start = start
    this.end = end
    this.name = name
    this.#text = text
  }

  get attributes(): Token['attributes'] {
    this.#attributes ??= tagAt(this.#text, this.start)?.attributes ?? NO_ATTRIBUTES
    return this.#attributes
  }
}
