import { GREATER_THAN, LESS_THAN } from '../../xml/cursor.ts'
import { endOfDoctype } from '../../xml/document.ts'
import { mendCharacters } from '../../xml/repair/characters.ts'
import { type Token, tagAt } from '../../xml/repair/lexer.ts'
import { SectionEnds } from '../../xml/repair/sections.ts'
import { localOf, mendStartTag, prefixOf } from '../../xml/repair/start-tag.ts'
import { bindingOf, EMPTY_SCOPE, type Scope } from '../../xml/scope.ts'
import type { RepairFindings } from '../repairs.ts'
import { type Part, PartReader } from './parts.ts'
import { TruncationSigns } from './truncation.ts'
import { isEnvelopeNamespace, VOCABULARY } from './vocabulary.ts'

const ROOTS = ['OAI-PMH', 'Repository']
const LISTS = ['ListSets', 'ListIdentifiers', 'ListRecords']
const VERBS = ['Identify', 'ListMetadataFormats', 'GetRecord', ...LISTS]
const FRAMES = new Set([...ROOTS, ...VERBS])
const PARTS = new Set([
  'responseDate',
  'request',
  'requestURL',
  'error',
  'resumptionToken',
  'record',
  'header',
  'identifier',
  'metadata',
  'about',
  'set',
  'setSpec',
  'setName',
  'metadataFormat',
  'repositoryName',
  'baseURL',
  'protocolVersion',
  'adminEmail',
  'earliestDatestamp',
  'deletedRecord',
  'granularity',
  'compression',
  'description',
])
const normalized = (name: string) => name.toLowerCase().replace(/[_-]/g, '')
const SPELLINGS = new Map([...FRAMES, ...PARTS].map((name) => [normalized(name), name]))

const TAG_NAME = /^<(\/?)([A-Za-z_][\w.:-]*)/
const LONGEST_TAG = 20_000

/** The local name, as the protocol spells it if it differs only in case or by "_" and "-". */
const knownAs = (name: string) => SPELLINGS.get(normalized(localOf(name))) ?? localOf(name)

export interface EnvelopeListener {
  /** Called for the start tag of the root, and of a verb's element. */
  frame(local: string, namespace: string, metadataPrefix: string | undefined): void
  part(part: Part): void
  /** May read whole records from `start` by the fast path. Returns where it stopped. */
  records(start: number, scope: Scope): number
}

/** Walks through a reply, skips whatever is not OAI-PMH, and passes each part that the protocol defines to a listener. */
export class EnvelopeWalker {
  /** Whether the reply came to its end, rather than being cut off. */
  isComplete = false
  hasJunkInList = false
  readonly truncation = new TruncationSigns()
  #hasUnclosedPart = false
  readonly #bytes: Buffer
  readonly #parts: PartReader
  readonly #findings: RepairFindings
  readonly #listener: EnvelopeListener
  readonly #open: { name: string; scope: Scope }[] = []
  #root: string | undefined
  #isInVerb = false
  #isInList = false
  readonly #sectionEnds: SectionEnds
  #lastPart: { tag: string; local: string } | undefined

  constructor(bytes: Buffer, findings: RepairFindings, listener: EnvelopeListener, fixMojibake: boolean) {
    this.#bytes = bytes
    this.#parts = new PartReader(bytes, fixMojibake)
    this.#sectionEnds = new SectionEnds(bytes)
    this.#findings = findings
    this.#listener = listener
  }

  get #scope(): Scope {
    return this.#open.at(-1)?.scope ?? EMPTY_SCOPE
  }

  walk(): void {
    const bytes = this.#bytes
    for (let at = 0; at < bytes.length; ) {
      const found = bytes[at] === LESS_THAN ? at : bytes.indexOf(LESS_THAN, at)
      const start = found < 0 ? bytes.length : found
      while (at < start && (bytes[at] as number) <= 0x20) at++
      if (at < start) this.#junk(at, start)
      at = found < 0 ? start : this.#markup(start)
    }
  }

  #junk(start: number, end: number): number {
    this.hasJunkInList ||= this.#isInVerb
    const original = this.#bytes.toString('utf8', start, start + 200)
    if (this.#isInVerb) this.truncation.examine(this.#bytes.toString('utf8', start, end))
    this.#findings.add('junk', { original, mended: '' })
    return end
  }

  #markup(start: number): number {
    const bytes = this.#bytes
    const last = this.#lastPart
    if (last && bytes.toString('latin1', start, start + last.tag.length) === last.tag)
      return this.#part(last.local, start)

    const opening = bytes.toString('latin1', start, start + 100)
    if (opening[1] === '!' || opening[1] === '?') return this.#section(opening, start)
    const [, slash, name] = TAG_NAME.exec(opening) ?? []
    if (!name) return this.#junk(start, start + 1)
    const local = knownAs(name)
    if (slash) return this.#close(name, start)
    if (this.#root && PARTS.has(local) && this.#isEnvelopeName(name)) {
      this.#lastPart = { tag: `<${name}>`, local }
      return this.#part(local, start)
    }
    return this.#wrapper(name, start)
  }

  #isEnvelopeName(name: string): boolean {
    const prefix = prefixOf(name)
    const binding = bindingOf(this.#scope, prefix)
    return !binding || prefix === prefixOf(this.#root ?? '') || isEnvelopeNamespace(binding.uri)
  }

  #part(local: string, start: number): number {
    const end = local === 'record' ? this.#listener.records(start, this.#scope) : start
    if (end > start) return end
    const part = this.#parts.read(local, start, this.#scope)
    this.#hasUnclosedPart = !part.isClosed
    this.truncation.hasTokenElement ||= local === 'resumptionToken'
    if (!part.isClosed && this.#isInList) this.truncation.examine(this.#bytes.toString('utf8', start, part.end))
    this.#listener.part(part)
    return Math.max(part.end, start + 1)
  }

  #section(opening: string, start: number): number {
    if (/^<!DOCTYPE/i.test(opening)) {
      const end = endOfDoctype(this.#bytes, start)
      this.#findings.add('doctype', { original: opening, mended: '' })
      return end
    }
    if (opening.startsWith('<!--')) return this.#sectionEnds.find('<!--', start) ?? this.#junk(start, start + 4)
    if (opening[1] !== '?') return this.#junk(start, start + 1)
    // A processing instruction ends at the first ">", so that an unclosed one does not swallow the records after it.
    const end = this.#bytes.indexOf(GREATER_THAN, start + 2)
    if (end < 0) return this.#junk(start, this.#bytes.length)

    if (start > 0 && /^<\?xml\s/.test(opening))
      this.#findings.add('inner-declaration', { original: opening, mended: '' })
    return end + 1
  }

  /** The furthest offset at which the tag at `start` can end. */
  #tagLimit(start: number): number {
    const next = this.#bytes.indexOf(LESS_THAN, start + 1)
    return Math.min(next < 0 ? this.#bytes.length : next, start + LONGEST_TAG)
  }

  #wrapper(name: string, start: number): number {
    const local = knownAs(name)
    const region = this.#bytes.subarray(start, this.#tagLimit(start))
    const length = region.lastIndexOf(GREATER_THAN) + 1
    if (!FRAMES.has(local) && !(this.#root && region.includes('xmlns'))) return this.#junk(start, start + (length || 1))

    const source = mendCharacters(region, this.#findings)
    const tag: Token = tagAt(source, 0) ?? { kind: 'start', start: 0, end: source.length, name, attributes: [] }
    const context = { source, findings: this.#findings, namespaces: VOCABULARY, undeclared: new Map<string, string>() }
    const { scope, uri } = mendStartTag(tag, this.#scope, context)
    if (FRAMES.has(local)) {
      const prefix = tag.attributes.find((attribute) => attribute.name === 'metadataPrefix')
      this.#root ??= name
      this.#isInVerb = VERBS.includes(local)
      this.#isInList = LISTS.includes(local) && knownAs(this.#root) !== 'Repository'
      this.isComplete = false
      this.#listener.frame(local, uri, prefix && source.slice(prefix.start, prefix.end).trim())
    }
    this.#open.push({ name, scope })
    if (tag.kind === 'empty') this.#leave(name)
    return start + Math.min(region.length, Buffer.byteLength(source.slice(0, tag.end)))
  }

  #close(name: string, start: number): number {
    const length = this.#bytes.subarray(start, this.#tagLimit(start)).indexOf(GREATER_THAN) + 1
    // An end tag such as "</ListRecord>" is misspelt, and still says that the list has ended.
    if (/^list/i.test(localOf(name))) this.#isInList = false
    if (length === 0 || !this.#leave(name)) return this.#junk(start, start + (length || 1))
    return start + length
  }

  #leave(name: string): boolean {
    const local = knownAs(name)
    const wasOpen = this.#open.at(-1)?.name === name
    if (wasOpen) this.#open.pop()
    if (!this.#root || !FRAMES.has(local)) return wasOpen
    if (this.#isInList && ROOTS.includes(local)) this.truncation.listWasLeftOpen()
    this.#isInVerb = false
    this.#isInList = false
    // Only the root's end tag counts in a static file, which has several lists, and after an unclosed part, whose text
    // may contain the verb's end tag.
    const needsRoot = knownAs(this.#root) === 'Repository' || this.#hasUnclosedPart
    this.isComplete ||= !needsRoot || local === knownAs(this.#root)
    return true
  }
}
