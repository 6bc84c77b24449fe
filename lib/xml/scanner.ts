import { attributeValue } from './attributes.ts'
import { Cursor, EQUALS, EXCLAMATION_MARK, GREATER_THAN, Malformed, QUESTION_MARK, SLASH } from './cursor.ts'
import { Element } from './element.ts'
import { MAX_ATTRIBUTES, MAX_DEPTH, MAX_ELEMENTS, tooDeep, tooManyAttributes, tooManyElements } from './limits.ts'
import { ByteCache, type Name } from './names.ts'
import { bindingOf, declare, declaredPrefix, isLegalDeclaration, type Scope } from './scope.ts'

const hasPrefix = ({ prefix }: Name) => prefix !== '' && prefix !== 'xmlns'

const namespaceNames = new ByteCache(attributeValue)

/** Called with the byte range of each comment, CDATA section and processing instruction. */
export type SectionListener = (start: number, end: number) => void

/** The structure of XML 1.0 with namespaces: tags, nesting, attributes and prefixes. */
class Scanner extends Cursor {
  onSection: SectionListener | undefined = undefined
  #elements = 0

  element(outerScope: Scope, depth: number): Element {
    if (depth > MAX_DEPTH) throw tooDeep()
    if (++this.#elements > MAX_ELEMENTS) throw tooManyElements()
    const start = this.at++
    const name = this.name()
    const nameEnd = this.at
    const scope = this.bytes[nameEnd] === GREATER_THAN ? outerScope : this.#attributes(outerScope)
    const isEmpty = this.bytes[this.at] === SLASH
    if (isEmpty) this.at++
    this.expect(GREATER_THAN)
    const element = new Element(this.bytes, name, this.#binding(scope, name), outerScope, scope, start, this.at)
    if (!isEmpty) {
      this.#content(element, depth)
      this.#endTag(element, nameEnd)
    }
    return element
  }

  #content(element: Element, depth: number): void {
    let lastChild: Element | undefined
    for (;;) {
      this.skipText()
      const start = this.at
      const marker = this.bytes[start + 1]
      if (marker === SLASH) return
      if (marker === EXCLAMATION_MARK || marker === QUESTION_MARK) {
        this.skipSection()
        this.onSection?.(start, this.at)
        continue
      }
      const child = this.element(element.scope, depth + 1)
      if (lastChild) lastChild.next = child
      else element.firstChild = child
      lastChild = child
    }
  }

  #endTag(element: Element, nameEnd: number): void {
    const { bytes } = this
    element.contentEnd = this.at
    let at = this.at + 2
    let opened = element.start + 1
    while (opened < nameEnd && bytes[opened] === bytes[at]) {
      opened++
      at++
    }
    this.at = at
    if (bytes[at] !== GREATER_THAN) this.skipSpace()
    if (opened < nameEnd || bytes[this.at] !== GREATER_THAN) {
      this.fail(`the end tag of <${element.name.qualified}> is expected`, element.contentEnd)
    }
    element.end = ++this.at
  }

  #attributes(outerScope: Scope): Scope {
    const names: Name[] = []
    let scope = outerScope
    while (this.skipSpace() && this.bytes[this.at] !== GREATER_THAN && this.bytes[this.at] !== SLASH) {
      const name = this.name()
      for (const earlier of names) if (earlier.qualified === name.qualified) this.#givenTwice(name)
      names.push(name)
      if (names.length > MAX_ATTRIBUTES) throw tooManyAttributes()
      this.skipSpace()
      this.expect(EQUALS)
      this.skipSpace()
      const valueStart = this.at + 1
      this.skipValue()
      const prefix = declaredPrefix(name)
      if (prefix === undefined) continue
      const uri = namespaceNames.get(this.bytes, valueStart, this.at - 1)
      if (!isLegalDeclaration(prefix, uri)) this.fail(`${name.qualified} may not have this value`)
      scope = declare(scope, prefix, uri)
    }
    this.#checkPrefixes(names, scope)
    return scope
  }

  #checkPrefixes(attributes: Name[], scope: Scope): void {
    if (!attributes.some(hasPrefix)) return
    const bound: { local: string; uri: string }[] = []
    for (const name of attributes) {
      if (!hasPrefix(name)) continue
      const { uri } = this.#binding(scope, name)
      if (bound.some((earlier) => earlier.local === name.local && earlier.uri === uri)) this.#givenTwice(name)
      bound.push({ local: name.local, uri })
    }
  }

  #binding(scope: Scope, name: Name): Scope {
    return bindingOf(scope, name.prefix) ?? this.fail(`the prefix "${name.prefix}" is not declared`, this.at - 1)
  }

  #givenTwice(attribute: Name): never {
    this.fail(`the attribute ${attribute.qualified} is given twice`)
  }
}

/** Scans the element whose "<" is at `start`. Throws only `LimitExceeded`. */
export function scanElement(bytes: Buffer, start: number, scope: Scope, onSection?: SectionListener) {
  const scanner = new Scanner(bytes, start)
  scanner.onSection = onSection
  try {
    return scanner.element(scope, 1)
  } catch (fault) {
    if (fault instanceof Malformed) return fault
    throw fault
  }
}
