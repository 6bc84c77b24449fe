import { AttributeReader } from './attributes.ts'
import { unescapeText } from './escape.ts'
import type { Name } from './names.ts'
import { bindingOf, type Scope } from './scope.ts'

const MARKUP = /<!\[CDATA\[(.*?)\]\]>|<!--.*?-->|<\?.*?\?>|<(?:"[^"]*"|'[^']*'|[^>"'])*>|([^<]+)/gs

export interface Attribute extends Name {
  readonly uri: string
  readonly value: string
}

function characterData(markup: string): string {
  const source = markup.includes('\r') ? markup.replace(/\r\n?/g, '\n') : markup
  if (!source.includes('<')) return unescapeText(source)
  return source.replace(MARKUP, (_, section?: string, text?: string) => section ?? unescapeText(text ?? ''))
}

/** A well-formed element, as offsets into the bytes that it was scanned from. Strings are made only on demand. */
export class Element {
  readonly bytes: Buffer
  readonly name: Name
  /** The declaration that gives this element its namespace. */
  readonly binding: Scope
  /** The declarations around the element, and those inside it, which include its own. */
  readonly outerScope: Scope
  readonly scope: Scope
  readonly start: number
  readonly contentStart: number
  contentEnd: number
  end: number
  firstChild: Element | undefined = undefined
  next: Element | undefined = undefined

  constructor(bytes: Buffer, name: Name, binding: Scope, outerScope: Scope, scope: Scope, start: number, end: number) {
    this.bytes = bytes
    this.name = name
    this.binding = binding
    this.outerScope = outerScope
    this.scope = scope
    this.start = start
    this.contentStart = end
    this.contentEnd = end
    this.end = end
  }

  get local(): string {
    return this.name.local
  }

  get uri(): string {
    return this.binding.uri
  }

  /** The offset just after the name in the start tag. */
  get nameEnd(): number {
    return this.start + 1 + Buffer.byteLength(this.name.qualified)
  }

  get source(): Buffer {
    return this.bytes.subarray(this.start, this.end)
  }

  /** All the text inside, descendants included. */
  get text(): string {
    return characterData(this.bytes.toString('utf8', this.contentStart, this.contentEnd))
  }

  /** The text directly inside this element, without that of its children. */
  get ownText(): string {
    let markup = ''
    let from = this.contentStart
    for (let child = this.firstChild; child; child = child.next) {
      markup += this.bytes.toString('utf8', from, child.start)
      from = child.end
    }
    return characterData(markup + this.bytes.toString('utf8', from, this.contentEnd))
  }

  /** The attributes, without namespace declarations. */
  get attributes(): Attribute[] {
    const found: Attribute[] = []
    for (const reader = new AttributeReader(this); reader.next(); ) {
      const { qualified, prefix, local, isLegal } = reader.name
      const uri = prefix ? (bindingOf(this.scope, prefix)?.uri ?? '') : ''
      found.push({ qualified, prefix, local, isLegal, uri, value: reader.value })
    }
    return found
  }

  /** The value of the first attribute with this local name. */
  attribute(local: string): string | undefined {
    for (const reader = new AttributeReader(this); reader.next(); ) if (reader.name.local === local) return reader.value
    return undefined
  }

  children(local?: string): Element[] {
    const found: Element[] = []
    for (let child = this.firstChild; child; child = child.next) {
      if (local === undefined || child.local === local) found.push(child)
    }
    return found
  }

  child(local: string): Element | undefined {
    let child = this.firstChild
    while (child && child.local !== local) child = child.next
    return child
  }

  /** The elements reached by a path of local names. */
  select(...path: string[]): Element[] {
    return path.reduce<Element[]>((found, local) => found.flatMap((element) => element.children(local)), [this])
  }

  descendants(local?: string, found: Element[] = []): Element[] {
    for (let child = this.firstChild; child; child = child.next) {
      if (local === undefined || child.local === local) found.push(child)
      child.descendants(local, found)
    }
    return found
  }

  /** Whether the test holds for this element or any inside it. */
  some(test: (element: Element) => boolean): boolean {
    if (test(this)) return true
    for (let child = this.firstChild; child; child = child.next) if (child.some(test)) return true
    return false
  }
}
