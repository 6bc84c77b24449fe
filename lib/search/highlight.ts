import { DC_FIELDS, type DcField, type DublinCore } from '../oai/dublin-core.ts'
import type { Phrase } from './expression.ts'
import { isUnspaced, UNSPACED_LETTER, wordsOf } from './words.ts'

/** A part of a text, in UTF-16 code units. */
export interface Span {
  start: number
  end: number
}

/** Plain text, and where in it the query matched. */
export interface Highlighted {
  text: string
  matches: Span[]
}

const SNIPPET_LENGTH = 240
const LEAD_IN = 60
/** Snippets are made in the main thread, so only the start of a very long field is searched. */
const LONGEST_SCAN = 5000

/** A word, or one letter of a script without spaces. */
const UNIT = new RegExp(
  `${UNSPACED_LETTER}[\\u3099\\u309a]?|(?:(?!${UNSPACED_LETTER})[\\p{L}\\p{N}\\p{M}\\u00ad])+`,
  'gu',
)
const ASCII_UNIT = /[a-z0-9]+/gi

const unitsOf = (words: string[]) => words.flatMap((word) => (isUnspaced(word) ? [...word] : word))

function unitsIn(text: string): (Span & { unit: string })[] {
  const isAscii = !/[^\0-\x7f]/.test(text)
  const found: (Span & { unit: string })[] = []
  const folded = new Map<string, string[]>()
  for (const { 0: original, index: start } of text.matchAll(isAscii ? ASCII_UNIT : UNIT)) {
    const end = start + original.length
    if (isAscii) found.push({ unit: original.toLowerCase(), start, end })
    else {
      const units = folded.get(original) ?? unitsOf(wordsOf(original))
      folded.set(original, units)
      for (const unit of units) found.push({ unit, start, end })
    }
  }
  return found
}

/** Finds the phrases that apply to a field in one of its values. */
export function highlight(text: string, field: DcField, phrases: readonly Phrase[]): Highlighted {
  const wanted = phrases
    .filter((phrase) => (phrase.field ?? field) === field)
    .map(({ words, isPrefix }) => ({ parts: unitsOf(words), isPrefix }))
  const units = wanted.length > 0 ? unitsIn(text.slice(0, LONGEST_SCAN)) : []
  const matches: Span[] = []
  for (const [index, { start }] of units.entries()) {
    for (const { parts, isPrefix } of wanted) {
      const isHere = parts.every((part, offset) => {
        const unit = units[index + offset]?.unit
        return isPrefix && offset === parts.length - 1 ? unit?.startsWith(part) : unit === part
      })
      if (!isHere) continue
      const end = units[index + parts.length - 1]?.end ?? start
      const previous = matches.at(-1)
      if (previous && start <= previous.end + 1) previous.end = Math.max(previous.end, end)
      else matches.push({ start, end })
    }
  }
  return { text, matches }
}

/** Moves a cut to a space nearby, or at least out of a surrogate pair. */
function cutNear(text: string, at: number): number {
  if (at <= 0 || at >= text.length) return Math.max(0, Math.min(at, text.length))
  const space = text.lastIndexOf(' ', at)
  return space > 0 && at - space < 20 ? space : at - Number(/[\udc00-\udfff]/.test(text.charAt(at)))
}

/** The part of a text that has the most matches. */
function excerpt({ text, matches }: Highlighted): Highlighted {
  const matchesFrom = (from: number) =>
    matches.filter(({ start, end }) => start >= from && end <= from + SNIPPET_LENGTH - LEAD_IN).length
  const best = matches
    .slice(0, 50)
    .reduce<Span | undefined>((a, b) => (a && matchesFrom(a.start) >= matchesFrom(b.start) ? a : b), undefined)
  let from = cutNear(text, Math.min((best?.start ?? 0) - LEAD_IN, text.length - SNIPPET_LENGTH))
  if (text[from] === ' ') from++
  const to = text.length - from <= SNIPPET_LENGTH + 20 ? text.length : cutNear(text, from + SNIPPET_LENGTH)
  const opening = from > 0 ? '… ' : ''
  const shift = opening.length - from
  return {
    text: `${opening}${text.slice(from, to)}${to < text.length ? ' …' : ''}`,
    matches: matches
      .filter(({ start }) => start >= from && start < to)
      .map(({ start, end }) => ({ start: start + shift, end: Math.min(end, to) + shift })),
  }
}

/** The title and the creators are shown anyway. */
const SNIPPET_FIELDS = [
  'description',
  ...DC_FIELDS.filter((it) => !/^(?:title|creator|description)$/.test(it)),
] as DcField[]

/** From the first field that matches. Otherwise the start of the description, or else the title. */
export function snippetOf(values: DublinCore, phrases: readonly Phrase[]): Highlighted {
  const textOf = (field: DcField) =>
    (values[field] ?? [])
      .join(field === 'description' ? ' ' : '; ')
      .slice(0, LONGEST_SCAN)
      .toWellFormed()
      .replace(/\s{2,}|[^\S ]/g, ' ')
  for (const field of SNIPPET_FIELDS) {
    const found = values[field] && highlight(textOf(field), field, phrases)
    if (found?.matches.length) return excerpt(found)
  }
  return excerpt(
    values.description ? { text: textOf('description'), matches: [] } : highlight(textOf('title'), 'title', phrases),
  )
}
