import { LimitExceeded, MAX_ATTRIBUTES, MAX_ELEMENTS, tooManyAttributes, tooManyElements } from '../limits.ts'
import { QUALIFIED_NAME } from '../names.ts'
import { SECTION_OPENER, SectionEnds } from './sections.ts'

export interface LooseAttribute {
  name: string
  /** Where the value lies, without its quotes. */
  start: number
  end: number
  /** Empty if the value was unquoted or missing. */
  quote: string
  isSpaced: boolean
}

export interface Token {
  /** `simple` is a whole element, without attributes, whose text needs no repair. It saves two tokens. */
  kind: 'text' | 'simple' | 'start' | 'empty' | 'end' | 'cdata' | 'comment' | 'instruction' | 'doctype'
  start: number
  end: number
  name: string
  attributes: readonly LooseAttribute[]
}

/** End tags, comments, CDATA sections and processing instructions: enough for two of them in every element. */
const MAX_OTHER_MARKUP = 2 * MAX_ELEMENTS
export const NO_ATTRIBUTES: readonly LooseAttribute[] = []
const TAG_NAME = new RegExp(`</?(${QUALIFIED_NAME})`, 'uy')
const SIMPLE_ELEMENT = /<([A-Za-z_][\w.-]*(?::[A-Za-z_][\w.-]*)?)>[^<>&]*<\/\1>/y
const TAG_END = /[ \t\r\n]*\/?>/y
// A value may contain "<" only if it is short and properly closed. Otherwise a missing quote would swallow text.
const quoted = (quote: string) =>
  `${quote}[^${quote}<]*${quote}|${quote}(?:[^${quote}<]|<(?!/)){0,1000}${quote}(?=[\\s/>])`
const MISQUOTED = `["']{0,2}(?:[^\\s"'<>/]|/(?!>))+["']{0,2}(?=[\\s>]|/>)`
const attributePattern = (wellQuoted: string) =>
  new RegExp(`([ \\t\\r\\n]*)(${QUALIFIED_NAME})(?:\\s*=\\s*(?:(${wellQuoted})|(${MISQUOTED})))?`, 'uy')
const ATTRIBUTE = attributePattern(`(?!""\\w+"")(?:${quoted('"')}|${quoted("'")})`)
/** For a tag that cannot be read otherwise: a value ends at the quote before the next attribute, or the tag's end. */
const ATTRIBUTE_WITH_QUOTES = attributePattern('"[^<>]{0,300}?"(?=\\s{1,40}[\\w:.-]{1,60}=|\\s{0,40}/?>)')
const OPENER = new RegExp(SECTION_OPENER, 'y')
const DOCTYPE = /<!DOCTYPE[^<>[]*(?:\[[^[\]]*\]\s*)?>/iy
const SECTION_KINDS: Record<string, Token['kind']> = { '<![CDATA[': 'cdata', '<!--': 'comment', '<?': 'instruction' }

function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at
  return pattern.exec(text)
}

const token = (kind: Token['kind'], start: number, end: number, name = '', attributes = NO_ATTRIBUTES): Token => ({
  kind,
  start,
  end,
  name,
  attributes,
})

/** The tag at `start`, if the text there can be read as one. */
export const tagAt = (text: string, start: number): Token | undefined =>
  readTag(text, start, ATTRIBUTE) ?? readTag(text, start, ATTRIBUTE_WITH_QUOTES)

function readTag(text: string, start: number, pattern: RegExp): Token | undefined {
  const name = matchAt(TAG_NAME, text, start)?.[1]
  if (!name) return undefined
  const isEnd = text[start + 1] === '/'
  const attributes: LooseAttribute[] = []
  let at = TAG_NAME.lastIndex
  while (text[at] !== '>' && !matchAt(TAG_END, text, at)) {
    const match = isEnd ? null : matchAt(pattern, text, at)
    if (!match) return undefined
    if (attributes.length === MAX_ATTRIBUTES) {
      // Words after an unescaped "<" look like attributes without values. They are text, however many there are.
      if (attributes.filter(({ start, end, quote }) => quote || end > start).length > MAX_ATTRIBUTES / 2)
        throw tooManyAttributes()
      return undefined
    }
    const [, space, attribute = '', wellQuoted, value = wellQuoted ?? ''] = match
    const quote = wellQuoted?.[0] ?? ''
    const lengthOf = (quotes: RegExp) => (quote ? 1 : (quotes.exec(value)?.[0].length ?? 0))
    at = pattern.lastIndex
    const from = at - value.length + lengthOf(/^["']*/)
    const to = at - lengthOf(/["']*$/)
    attributes.push({ name: attribute, start: from, end: to, quote, isSpaced: space !== '' })
  }
  const end = text[at] === '>' ? at + 1 : TAG_END.lastIndex
  const isEmpty = end - at > 1 && text[end - 2] === '/'
  if (isEnd) return isEmpty ? undefined : token('end', start, end, name)
  return token(isEmpty ? 'empty' : 'start', start, end, name, attributes.length > 0 ? attributes : NO_ATTRIBUTES)
}

/** The first and the last tag stay tokens of their own, because they may belong to the root. */
function simpleElementAt(text: string, start: number): Token | undefined {
  const name = start > 0 ? matchAt(SIMPLE_ELEMENT, text, start)?.[1] : undefined
  const end = SIMPLE_ELEMENT.lastIndex
  return name && end < text.length ? token('simple', start, end, name) : undefined
}

export const opensElement = ({ kind }: Token): boolean => kind === 'simple' || kind === 'start' || kind === 'empty'

function sectionAt(text: string, start: number, ends: SectionEnds): Token | undefined {
  if (matchAt(DOCTYPE, text, start)) return token('doctype', start, DOCTYPE.lastIndex)
  const opener = matchAt(OPENER, text, start)?.[0]
  const end = opener && ends.find(opener, start)
  return opener && end ? token(SECTION_KINDS[opener] ?? 'text', start, end) : undefined
}

/** Splits any text into tokens, without gaps. Whatever cannot be read as markup becomes a text token. */
export function lex(text: string, onToken: (token: Token) => void): void {
  const ends = new SectionEnds(text)
  let covered = 0
  let elements = 0
  let otherMarkup = 0
  for (let at = text.indexOf('<'); at >= 0; at = text.indexOf('<', Math.max(covered, at + 1))) {
    const marker = text[at + 1]
    const markup =
      marker === '!' || marker === '?' ? sectionAt(text, at, ends) : (simpleElementAt(text, at) ?? tagAt(text, at))
    if (!markup) continue
    if (at > covered) onToken(token('text', covered, at))
    onToken(markup)
    if (opensElement(markup)) elements++
    else otherMarkup++
    if (elements > MAX_ELEMENTS) throw tooManyElements()
    if (otherMarkup > MAX_OTHER_MARKUP)
      throw new LimitExceeded(`there are more than ${MAX_OTHER_MARKUP} end tags and sections`)
    covered = markup.end
  }
  if (covered < text.length) onToken(token('text', covered, text.length))
}
