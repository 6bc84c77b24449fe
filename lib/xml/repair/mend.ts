import { escapeAttribute } from '../escape.ts'
import { isOftenUnclosedHtml } from '../html-tags.ts'
import { MAX_DEPTH, tooDeep } from '../limits.ts'
import { QUALIFIED_NAME } from '../names.ts'
import { EMPTY_SCOPE, type Scope } from '../scope.ts'
import { mendCharacters } from './characters.ts'
import { Findings, type XmlFindings, type XmlRepairCode } from './findings.ts'
import { opensElement, type Token } from './lexer.ts'
import { pairTags, UNPAIRED } from './pairing.ts'
import { localOf, mendStartTag, type Namespaces, prefixOf, type TagContext } from './start-tag.ts'
import { mendText } from './text.ts'
import { Tokens } from './tokens.ts'

export interface ExpandedName {
  uri: string
  local: string
}

/** The caller's knowledge of the XML formats that it reads. */
export interface Vocabulary extends Namespaces {
  holdsOnlyText(element: ExpandedName, parent: ExpandedName | undefined): boolean
}

const LEGAL_INSTRUCTION = new RegExp(`^<\\?(?![^\\s?]*:)${QUALIFIED_NAME}(?:[ \\t\\r\\n]|\\?>$)`, 'u')

/** Small strings take many times the memory of their text, so this many are joined into one. */
const MOST_PIECES = 10_000

const lineBreaksIn = (text: string) => text.match(/\r\n?|\n/g)?.length ?? 0

interface Parent extends ExpandedName {
  scope: Scope
  depth: number
}

/** Writes a well-formed element from tokens that may be unbalanced. Positions are indexes of tokens. */
class Mender implements TagContext {
  readonly source: string
  readonly findings: XmlFindings
  readonly namespaces: Vocabulary
  readonly undeclared = new Map<string, string>()
  readonly #tokens: Tokens
  readonly #partners: number[]
  readonly #output: string[] = []
  /** How many pieces of the output stay as they are. The first, the root's start tag, may yet get declarations. */
  #joined = 1
  #lastUnclosedEnd = -1
  /** Whether to keep the line breaks inside start tags, so that every element stays on its line. */
  keepsLines = false

  constructor(source: string, vocabulary: Vocabulary, findings: XmlFindings) {
    this.source = source
    this.findings = findings
    this.namespaces = vocabulary
    this.#tokens = new Tokens(source)
    this.#partners = pairTags(this.#tokens)
  }

  run(scope: Scope): string | undefined {
    if (this.#tokens.get(0)?.kind !== 'start' && this.#tokens.get(0)?.kind !== 'empty') return undefined
    // The caller has decided where the element ends, so the root extends to the last token however tags were paired.
    const last = this.#tokens.length - 1
    const isClosed = this.#tokens.get(last)?.kind === 'end' && this.#tokens.get(last)?.name === this.#at(0).name
    if (this.#partners[0] !== last) this.#partners[this.#partners[0] ?? 0] = UNPAIRED
    this.#partners[0] = isClosed ? last : UNPAIRED
    this.#element(0, this.#tokens.length, undefined, scope)
    for (const [prefix, uri] of this.undeclared) this.#output[0] += ` xmlns:${prefix}="${escapeAttribute(uri)}"`
    return this.#output.join('')
  }

  #write(text: string): void {
    const output = this.#output
    if (output.push(text) - this.#joined >= MOST_PIECES)
      this.#joined = output.push(output.splice(this.#joined).join(''))
  }

  #at(index: number): Token {
    return this.#tokens.get(index) as Token
  }

  #raw({ start, end }: Token): string {
    return this.source.slice(start, end)
  }

  #isText(index: number): boolean {
    const token = this.#tokens.get(index)
    return token?.kind === 'cdata' || (token?.kind === 'text' && /\S/.test(this.#raw(token)))
  }

  #element(index: number, limit: number, parent: Parent | undefined, outer: Scope): number {
    const depth = (parent?.depth ?? 0) + 1
    if (depth > MAX_DEPTH) throw tooDeep()
    const tag = this.#at(index)
    const { markup, scope, uri } = mendStartTag(tag, outer, this)
    if (tag.kind === 'simple') {
      this.#write(this.#raw(tag))
      return index + 1
    }
    const lostLines = this.keepsLines ? lineBreaksIn(this.#raw(tag)) - lineBreaksIn(markup) : 0
    this.#write(markup + '\n'.repeat(Math.max(0, lostLines)))
    this.#write(tag.kind === 'empty' ? '/>' : '>')
    if (tag.kind === 'empty') return index + 1

    const self = { uri, local: localOf(tag.name), scope, depth }
    const isTextOnly = this.namespaces.holdsOnlyText(self, parent)
    const partner = this.#partners[index] ?? UNPAIRED
    const { end, resume } =
      partner === UNPAIRED ? this.#closeUnclosed(index, limit, isTextOnly) : { end: partner, resume: partner + 1 }
    if (isTextOnly) for (let at = index + 1; at < end; at++) this.#asText(this.#at(at), 'markup-in-value')
    else this.#content(index + 1, end, self)
    if (partner === UNPAIRED && resume === end) this.#noteUnclosedAt(end)
    this.#write(`</${tag.name}>`)
    return resume
  }

  /** One missing end tag may be a typing error. Several in one place suggest that the text was truncated there. */
  #noteUnclosedAt(end: number): void {
    const at = this.#tokens.get(end)?.start ?? this.source.length
    if (this.#lastUnclosedEnd === end) this.findings.replace('cut-off', this.source, at, at, '…')
    this.#lastUnclosedEnd = end
  }

  /** A value ends before the next field. A container ends before the next element of its name, or with its parent. */
  #closeUnclosed(index: number, limit: number, isTextOnly: boolean): { end: number; resume: number } {
    const { name } = this.#at(index)
    const isValue = isTextOnly || (index > 0 && this.#isText(index + 1))
    let end = index + 1
    let isMisspelt = false
    for (; end < limit; end++) {
      const token = this.#at(end)
      const { kind, name: other } = token
      const partner = this.#partners[end] ?? UNPAIRED
      const isSiblingField = prefixOf(other) === prefixOf(name) && !isOftenUnclosedHtml(other)
      isMisspelt =
        kind === 'end' && partner === UNPAIRED && isValue && (isSiblingField || localOf(other) === localOf(name))
      if (isMisspelt || (opensElement(token) && (isValue ? isSiblingField : other === name))) break
      if (partner > end) end = partner
    }
    const { start, end: tagEnd } = this.#tokens.get(end) ?? { start: this.source.length, end: 0 }
    this.findings.replace('unclosed-tag', this.source, start, isMisspelt ? tagEnd : start, `</${name}>`)
    return { end, resume: isMisspelt ? end + 1 : end }
  }

  #content(from: number, to: number, parent: Parent): void {
    let hasText = false
    for (let at = from; at < to; ) {
      const token = this.#at(at)
      const isUnpaired = this.#partners[at] === UNPAIRED
      const isStrayStart: boolean = token.kind === 'start' && isUnpaired && (hasText || isOftenUnclosedHtml(token.name))
      if (opensElement(token) && !isStrayStart) {
        at = this.#element(at, to, parent, parent.scope)
        hasText = false
        continue
      }
      if (token.kind === 'end' && !hasText && !this.#isText(at + 1)) this.#drop(token, 'stray-tag')
      else this.#asText(token, 'stray-tag')
      hasText ||= isStrayStart || this.#isText(at)
      at++
    }
  }

  #drop({ start, end }: Token, code: XmlRepairCode): void {
    this.findings.replace(code, this.source, start, end, '')
  }

  #asText(token: Token, tagCode: XmlRepairCode): void {
    const { kind, start, end } = token
    const raw = this.#raw(token)
    if (kind === 'doctype' && tagCode !== 'markup-in-value') this.#drop(token, 'doctype')
    else if (kind === 'instruction' && /^<\?xml[\s?]/i.test(raw)) this.#drop(token, 'inner-declaration')
    else if (kind === 'cdata' || (kind === 'instruction' && LEGAL_INSTRUCTION.test(raw))) this.#write(raw)
    else if (kind === 'comment') {
      const legal = `<!--${raw.slice(4, -3).replace(/-(?=-|$)/g, '- ')}-->`
      this.#write(legal === raw ? raw : this.findings.replace('malformed-comment', this.source, start, end, legal))
    } else if (kind === 'text') this.#pushText(mendText(this.source, start, end, this.findings))
    else if (kind === 'simple') {
      const textStart = start + `<${token.name}>`.length
      const textEnd = end - `</${token.name}>`.length
      this.#asText({ ...token, kind: 'start', end: textStart }, tagCode)
      this.#write(this.source.slice(textStart, textEnd))
      this.#asText({ ...token, kind: 'end', start: textEnd }, tagCode)
    } else {
      const escaped = `&lt;${mendText(this.source, start + 1, end - 1, this.findings)}&gt;`
      this.#pushText(this.findings.replace(tagCode, this.source, start, end, escaped))
    }
  }

  /** Escapes a ">" that would form "]]>" once something between the two parts has been removed. */
  #pushText(text: string): void {
    this.#write(text.includes('>') ? text.replace(/(^\]?|\]\])>/g, '$1&gt;') : text)
  }
}

/** Repairs bytes that begin with a start tag into one well-formed element. No text is lost. */
export function mendElement(bytes: Buffer, scope: Scope, vocabulary: Vocabulary, findings: XmlFindings) {
  const mended = new Mender(mendCharacters(bytes, findings), vocabulary, findings).run(scope)
  return mended === undefined ? undefined : Buffer.from(mended)
}

/** Repairs the root element at `start` so that it can be validated. Its descendants keep their line numbers. */
export function mendRoot(bytes: Buffer, start: number, vocabulary: Vocabulary): Buffer | undefined {
  const findings = new Findings()
  const mender = new Mender(mendCharacters(bytes.subarray(start), findings).trimEnd(), vocabulary, findings)
  mender.keepsLines = true
  const mended = mender.run(EMPTY_SCOPE)
  return mended ? Buffer.from('\n'.repeat(lineBreaksIn(bytes.toString('latin1', 0, start))) + mended) : undefined
}
