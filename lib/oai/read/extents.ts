import { SECTION_OPENER, SectionEnds } from '../../xml/repair/sections.ts'

const PREFIX = '(?:[\\w.-]{1,40}:)?'
const opening = (names: string) => `<${PREFIX}(?:${names})(?:\\s[^<>]{0,2000})?>`
const HEADER = `${opening('header')}\\s*${opening('identifier|datestamp|setSpec')}`
/** MARC has a `record` too, so a start tag counts only with an OAI child after it. */
const RECORD = `${opening('record')}(?=\\s*${opening('header|metadata|about|identifier')})`
const LIST_END = `${opening('resumptionToken')}|</${PREFIX}(?:List[A-Za-z]+|GetRecord|Identify|OAI-PMH|Repository)\\s*>`

const METADATA_TAG = new RegExp(`<(/?)${PREFIX}metadata(?:\\s[^<>]{0,2000})?(?<!/)>`)
const RECORD_END = `</${PREFIX}record\\s*>`
const NEXT_RECORD = new RegExp(`${RECORD_END}[^]{0,500}?${HEADER}`)
const NEXT_HEADER = new RegExp(HEADER)
/** An element with more nested elements of its own name than this counts as unclosed. */
const MOST_NESTED = 200
const FIRST_LOOK_AHEAD = 400_000
/** The window does not grow further than this to find the terminator of a section. */
const LONGEST_SECTION = 12_000_000
const CONTAINERS = new Set(['record', 'header', 'metadata', 'about', 'set', 'metadataFormat', 'description'])

/** Whether a CDATA section, comment or instruction is really unclosed: its terminator belongs to a later record. */
export function swallowsRecord(section: string): boolean {
  if (section.includes('<![CDATA[', 1) && NEXT_HEADER.test(section)) return true
  // A section that quotes whole records opens their metadata before it closes any.
  return METADATA_TAG.exec(section)?.[1] === '/' && NEXT_RECORD.test(section)
}

const patterns = new Map<string, RegExp>()

function landmarksOf(local: string): RegExp {
  const sibling = /^(?:record|header|metadata|about)$/.test(local) ? RECORD : opening(local)
  const pattern =
    patterns.get(local) ??
    new RegExp(
      `(${SECTION_OPENER})|(</${PREFIX}${local}\\s*>)|(${sibling})|(${HEADER})|(${LIST_END})|(${opening('metadata')})`,
      'gi',
    )
  patterns.set(local, pattern)
  return pattern
}

export interface Extent {
  end: number
  /** Whether the part has an end tag. */
  isClosed: boolean
}

/** Searches one window of a reply. Offsets are relative to the window. */
class WindowSearch {
  /** Set when a search reaches the end of the window, so that a longer window might give another result. */
  hasReachedEnd = false
  readonly text: string
  readonly #sectionEnds: SectionEnds
  /** How many more tags `#endOfBalanced` may visit. This keeps the time linear if no element is ever closed. */
  #tagBudget: number

  constructor(bytes: Buffer) {
    // Latin-1 keeps offsets in the text equal to offsets in the bytes.
    this.text = bytes.toString('latin1')
    this.#sectionEnds = new SectionEnds(this.text)
    this.#tagBudget = bytes.length
  }

  /** A part that holds elements ends at its last end tag before the next part of its kind. */
  ofContainer(local: string, start: number): Extent {
    const balanced = local === 'description' ? this.#endOfBalanced(start) : undefined
    if (balanced) return { end: balanced, isClosed: true }
    const landmarks = landmarksOf(local)
    let expectsHeader = local === 'record'
    let lastEndTag: number | undefined
    let listEnd: number | undefined
    landmarks.lastIndex = start + 1
    let match = landmarks.exec(this.text)
    for (; match; match = landmarks.exec(this.text)) {
      const [found, section, endTag, sibling, header, , payload] = match
      if (section) landmarks.lastIndex = this.#endOfSection(section, match.index) ?? landmarks.lastIndex
      // The payload is skipped, since it may use element names of the envelope.
      else if (payload) landmarks.lastIndex = (!lastEndTag && this.#endOfBalanced(match.index)) || landmarks.lastIndex
      else if (endTag) {
        lastEndTag = match.index + found.length
        listEnd = undefined
      } else if (sibling || (header && !expectsHeader)) break
      else if (header) expectsHeader = false
      else listEnd ??= match.index
      // Once the part is closed, the end of the list is the real one and not text inside a value.
      if (lastEndTag && listEnd) break
    }
    this.hasReachedEnd ||= !match
    if (lastEndTag) return { end: lastEndTag, isClosed: true }
    return { end: listEnd ?? match?.index ?? this.text.length, isClosed: false }
  }

  #endOfSection(opener: string, start: number): number | undefined {
    const end = this.#sectionEnds.find(opener.toUpperCase(), start)
    const isNearEnd = this.text.length - start < LONGEST_SECTION
    this.hasReachedEnd ||= isNearEnd && !this.#sectionEnds.hasTerminator(opener.toUpperCase(), start)
    return end && !swallowsRecord(this.text.slice(start, end)) ? end : undefined
  }

  /** The end of the element at `start` found by counting tags of its name. Undefined if that crosses into the next record. */
  #endOfBalanced(start: number): number | undefined {
    const name = /^<([\w.:-]+)/.exec(this.text.slice(start, start + 100))?.[1]?.replaceAll('.', '\\.')
    const tags = new RegExp(
      `<(/?)${name}(?:\\s[^<>]{0,2000})?(?<!/)>|(${RECORD_END}\\s*${opening('record')}\\s*${HEADER})`,
      'y',
    )
    let depth = 0
    let at = start
    for (; at >= 0 && depth < MOST_NESTED && this.#tagBudget-- > 0; at = this.text.indexOf('<', at + 1)) {
      tags.lastIndex = at
      const match = tags.exec(this.text)
      if (match?.[2]) return undefined
      if (match) depth += match[1] ? -1 : 1
      if (depth === 0) return match ? tags.lastIndex : undefined
    }
    this.hasReachedEnd ||= at < 0
    return undefined
  }

  /** A part that holds text ends at its end tag if that is near, and else at the next tag. */
  ofValue(local: string, start: number): Extent {
    const near = this.text.slice(start + 1, start + 20_000)
    const match = new RegExp(`(</${PREFIX}${local}\\s*>)|${opening(`${local}|record|header`)}`, 'i').exec(near)
    if (match?.[1]) return { end: start + 1 + match.index + match[1].length, isClosed: true }
    const nextTag = this.text.indexOf('<', start + 1)
    this.hasReachedEnd ||= nextTag < 0
    return { end: nextTag < 0 ? this.text.length : nextTag, isClosed: false }
  }
}

/**
 * Finds where a damaged part of a reply ends, so that the damage affects no other part. It does not parse: it looks for
 * landmarks, which are tags of the envelope such as the start of the next record.
 */
export class Extents {
  readonly #bytes: Buffer
  /** How far a search sees at least. It grows when needed, so a large reply is rarely held as one string. */
  #lookAhead = FIRST_LOOK_AHEAD
  #window: { start: number; end: number; search: WindowSearch } | undefined

  constructor(bytes: Buffer) {
    this.#bytes = bytes
  }

  of(local: string, start: number): Extent {
    for (; ; this.#lookAhead *= 2) {
      const window = this.#windowAt(start)
      const { search } = window
      const at = start - window.start
      search.hasReachedEnd = false
      const { end, isClosed } = CONTAINERS.has(local) ? search.ofContainer(local, at) : search.ofValue(local, at)
      if (!search.hasReachedEnd || window.end === this.#bytes.length) return { end: window.start + end, isClosed }
    }
  }

  #windowAt(start: number) {
    const needed = Math.min(this.#bytes.length, start + this.#lookAhead)
    if (!this.#window || this.#window.end < needed) {
      const end = Math.min(this.#bytes.length, needed + this.#lookAhead)
      this.#window = { start, end, search: new WindowSearch(this.#bytes.subarray(start, end)) }
    }
    return this.#window
  }
}
