import { escapeAttribute } from '../escape.ts'
import { LimitExceeded, MAX_DEPTH } from '../limits.ts'
import { QUALIFIED_NAME } from '../names.ts'
import { EMPTY_SCOPE, type Scope } from '../scope.ts'
import { mendCharacters } from './characters.ts'
import { Findings, type XmlFindings, type XmlRepairCode } from './findings.ts'
import { lex, type Token } from './lexer.ts'
import { pairTags, UNPAIRED } from './pairing.ts'
import { localOf, mendStartTag, type Namespaces, prefixOf, type TagContext } from './start-tag.ts'
import { mendText } from './text.ts'

export interface ExpandedName {
  uri: string
  local: string
}

/** What the caller knows of the vocabularies that it reads. */
export interface Vocabulary extends Namespaces {
  holdsOnlyText(element: ExpandedName, parent: ExpandedName | undefined): boolean
}

/** Left open, these are more likely stray HTML than an element of the payload. */
const HTML_INLINE = /^(?:a|b|br|div|em|font|hr|i|img|li|p|span|strong|sub|sup|u)$/i
const LEGAL_INSTRUCTION = new RegExp(`^<\\?(?![^\\s?]*:)${QUALIFIED_NAME}(?:[ \\t\\r\\n]|\\?>$)`, 'u')

const lineBreaksIn = (text: string) => text.match(/\r\n?|\n/g)?.length ?? 0

interface Parent extends ExpandedName {
  scope: Scope
  depth: number
}

/** Writes a well-formed element from loose tokens. Each method takes a range of tokens and returns where it ended. */
class Mender implements TagContext {
  readonly source: string
  readonly findings: XmlFindings
  readonly namespaces: Vocabulary
  readonly undeclared = new Map<string, string>()
  readonly #tokens: Token[]
  readonly #mates: number[]
  readonly #output: string[] = []
  #lastUnclosedEnd = -1
  /** Whether to keep the line breaks inside start tags, so that every element stays on its line. */
  keepsLines = false

  constructor(source: string, vocabulary: Vocabulary, findings: XmlFindings) {
    this.source = source
    this.findings = findings
    this.namespaces = vocabulary
    this.#tokens = lex(source)
    this.#mates = pairTags(this.#tokens)
  }

  run(scope: Scope): string | undefined {
    if (this.#tokens[0]?.kind !== 'start' && this.#tokens[0]?.kind !== 'empty') return undefined
    // The caller chose the extent, so the root reaches the last token whatever pairs lie between.
    const last = this.#tokens.length - 1
    const isClosed = this.#tokens[last]?.kind === 'end' && this.#tokens[last]?.name === this.#tokens[0].name
    if (this.#mates[0] !== last) this.#mates[this.#mates[0] ?? 0] = UNPAIRED
    this.#mates[0] = isClosed ? last : UNPAIRED
    this.#element(0, this.#tokens.length, undefined, scope)
    for (const [prefix, uri] of this.undeclared) this.#output[0] += ` xmlns:${prefix}="${escapeAttribute(uri)}"`
    return this.#output.join('')
  }

  #at(index: number): Token {
    return this.#tokens[index] as Token
  }

  #raw({ start, end }: Token): string {
    return this.source.slice(start, end)
  }

  #isWords(index: number): boolean {
    const token = this.#tokens[index]
    return token?.kind === 'cdata' || (token?.kind === 'text' && /\S/.test(this.#raw(token)))
  }

  #element(index: number, limit: number, parent: Parent | undefined, outer: Scope): number {
    const depth = (parent?.depth ?? 0) + 1
    if (depth > MAX_DEPTH) throw new LimitExceeded(`elements are nested more than ${MAX_DEPTH} deep`)
    const tag = this.#at(index)
    const { markup, scope, uri } = mendStartTag(tag, outer, this)
    const lostLines = this.keepsLines ? lineBreaksIn(this.#raw(tag)) - lineBreaksIn(markup) : 0
    this.#output.push(markup + '\n'.repeat(Math.max(0, lostLines)), tag.kind === 'empty' ? '/>' : '>')
    if (tag.kind === 'empty') return index + 1

    const self = { uri, local: localOf(tag.name), scope, depth }
    const isTextOnly = this.namespaces.holdsOnlyText(self, parent)
    const mate = this.#mates[index] ?? UNPAIRED
    const { end, resume } =
      mate === UNPAIRED ? this.#closeUnclosed(index, limit, isTextOnly) : { end: mate, resume: mate + 1 }
    if (isTextOnly) for (let at = index + 1; at < end; at++) this.#asText(this.#at(at), 'markup-in-value')
    else this.#content(index + 1, end, self)
    if (mate === UNPAIRED && resume === end) this.#noteUnclosedAt(end)
    this.#output.push(`</${tag.name}>`)
    return resume
  }

  /** One end tag is easily forgotten. Several that are missing in one place say that the text stops short there. */
  #noteUnclosedAt(end: number): void {
    const at = this.#tokens[end]?.start ?? this.source.length
    if (this.#lastUnclosedEnd === end) this.findings.replace('cut-off', this.source, at, at, '…')
    this.#lastUnclosedEnd = end
  }

  /** A value ends before the next field; a container ends before its next namesake, or with its parent. */
  #closeUnclosed(index: number, limit: number, isTextOnly: boolean): { end: number; resume: number } {
    const { name } = this.#at(index)
    const isValue = isTextOnly || (index > 0 && this.#isWords(index + 1))
    let end = index + 1
    let isMisspelt = false
    for (; end < limit; end++) {
      const { kind, name: other } = this.#at(end)
      const mate = this.#mates[end] ?? UNPAIRED
      const isKin = prefixOf(other) === prefixOf(name) && !HTML_INLINE.test(other)
      isMisspelt = kind === 'end' && mate === UNPAIRED && isValue && (isKin || localOf(other) === localOf(name))
      if (isMisspelt || ((kind === 'start' || kind === 'empty') && (isValue ? isKin : other === name))) break
      if (mate > end) end = mate
    }
    const { start, end: tagEnd } = this.#tokens[end] ?? { start: this.source.length, end: 0 }
    this.findings.replace('unclosed-tag', this.source, start, isMisspelt ? tagEnd : start, `</${name}>`)
    return { end, resume: isMisspelt ? end + 1 : end }
  }

  #content(from: number, to: number, parent: Parent): void {
    let hasWords = false
    for (let at = from; at < to; ) {
      const token = this.#at(at)
      const isUnpaired = this.#mates[at] === UNPAIRED
      const isStrayStart: boolean = token.kind === 'start' && isUnpaired && (hasWords || HTML_INLINE.test(token.name))
      if (token.kind === 'empty' || (token.kind === 'start' && !isStrayStart)) {
        at = this.#element(at, to, parent, parent.scope)
        hasWords = false
        continue
      }
      if (token.kind === 'end' && !hasWords && !this.#isWords(at + 1)) this.#drop(token, 'stray-tag')
      else this.#asText(token, 'stray-tag')
      hasWords ||= isStrayStart || this.#isWords(at)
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
    else if (kind === 'cdata' || (kind === 'instruction' && LEGAL_INSTRUCTION.test(raw))) this.#output.push(raw)
    else if (kind === 'comment') {
      const legal = `<!--${raw.slice(4, -3).replace(/-(?=-|$)/g, '- ')}-->`
      this.#output.push(
        legal === raw ? raw : this.findings.replace('malformed-comment', this.source, start, end, legal),
      )
    } else if (kind === 'text') this.#pushText(mendText(this.source, start, end, this.findings))
    else {
      const escaped = `&lt;${mendText(this.source, start + 1, end - 1, this.findings)}&gt;`
      this.#pushText(this.findings.replace(tagCode, this.source, start, end, escaped))
    }
  }

  /** Dropping what stood between "]]" and ">" must not bring them together. */
  #pushText(text: string): void {
    this.#output.push(text.includes('>') ? text.replace(/(^\]?|\]\])>/g, '$1&gt;') : text)
  }
}

/** Rewrites bytes that start with a start tag as one well-formed element, keeping all their text. */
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
