import { idsIn, MOST_PER_REFERENCE, withoutIds } from './identifiers.ts'
import { LONGEST_REFERENCE, type Reference, type ReferenceParts } from './model.ts'

export const PARTICLES = 'van|von|der|den|de|del|della|di|da|dos|du|la|le|ten|ter|zu|el|al'

const NAME_WORD = "\\p{Lu}[\\p{L}\\p{M}'’-]{1,30}"
const SURNAME = `(?:(?:${PARTICLES}) ){0,2}${NAME_WORD}(?: (?:(?:${PARTICLES}) ){0,2}${NAME_WORD}){0,2}?`
const INITIALS = '\\p{Lu}\\.(?:[ -]?\\p{Lu}\\.){0,3}'
const NAME_END = '(?=[,;.:]| \\(| (?:and|&|und|et|\\d{4})|$)'
const INITIALS_FIRST = `${INITIALS} ?${SURNAME}${NAME_END}`
const GIVEN_FIRST = `${NAME_WORD}(?: ${INITIALS}| \\p{Lu})? ${SURNAME}${NAME_END}`
/** "Donald E. Knuth. The…" starts like "Pilot A. Tides of…", but its third word stands alone. */
const WITH_MIDDLE_INITIAL = `${NAME_WORD} \\p{Lu}\\. ${NAME_WORD}(?:[.,] [\\p{Lu}\\d(“"]|,? (?:and|&) ${NAME_WORD} \\p{Lu}| \\()`

const sticky = (pattern: string) => new RegExp(pattern, 'uy')

/** A list keeps to one way of writing names, except that its first name may be inverted. */
const NAME_STYLES = [
  { first: `${SURNAME}, ?${INITIALS}`, later: `${SURNAME}, ?${INITIALS}|(?<=(?:and|&) )${INITIALS_FIRST}` },
  { first: `(?!${WITH_MIDDLE_INITIAL})${SURNAME},? \\p{Lu}(?:-?\\p{Lu}){0,2}${NAME_END}` },
  { first: `${SURNAME} ${INITIALS}(?= ?[,;:(&]| and | \\d)`, later: `${SURNAME} ${INITIALS}` },
  { first: INITIALS_FIRST },
  { first: `\\p{Lu}{1,3} ${SURNAME}(?=,| and )`, later: `\\p{Lu}{1,3} ${SURNAME}${NAME_END}` },
  { first: `${SURNAME}, ${NAME_WORD}(?: ${NAME_WORD})?(?: ${INITIALS}|${NAME_END})`, later: GIVEN_FIRST },
  { first: GIVEN_FIRST },
].map(({ first, later = first }) => ({ first: sticky(first), later: sticky(later) }))

const BETWEEN_NAMES = sticky('[,;]? (?:and|&|und|et|y|e|en) |[,;] ?| ?/ ?')
const AFTER_NAMES = sticky(',? ?(?:et al\\.?|u\\. ?a\\.)?,? ?(?:\\(?(?:[Ee]ds?|Hrsg|Hg)\\b\\.?\\)?)?')

const LABEL = /^(?:\[[^\]\s]{1,12}\]|\(\d{1,3}\)|\d{1,3}[.)]?(?= ))\s*/
export const withoutLabel = (text: string): string => text.replace(LABEL, '')

function matchAt(pattern: RegExp, text: string, at: number): string {
  pattern.lastIndex = at
  return pattern.exec(text)?.[0] ?? ''
}

/** The names at the start of a text, and where they end. */
export function readAuthors(text: string): { authors: string[]; end: number } {
  const style = NAME_STYLES.find(({ first }) => matchAt(first, text, 0))
  if (!style) return { authors: [], end: 0 }
  const authors = [matchAt(style.first, text, 0)]
  let end = authors.join('').length
  for (let gap = matchAt(BETWEEN_NAMES, text, end); gap; gap = matchAt(BETWEEN_NAMES, text, end)) {
    const name = matchAt(style.later, text, end + gap.length)
    if (!name) break
    authors.push(name)
    end += gap.length + name.length
  }
  return { authors, end: end + matchAt(AFTER_NAMES, text, end).length }
}

const YEAR = /(?<![\p{N}])(?:1[4-9]|20)\d\d(?![\p{N}])/gu
/** A page, one end of a range of pages, or the day on which a web page was read. */
const BEFORE_OTHER_NUMBER = /(?:\bpp?\. ?|\d ?[-–] ?|\d\)?:|(?:accessed|retrieved|cited|visited)\b.{0,20})$/i
const AFTER_OTHER_NUMBER = /^ ?[-–] ?\d{2,4}(?![\d-])/

/** The numbers that may be the year of publication, the likeliest first. */
export function yearsIn(text: string): number[] {
  const found = [...text.matchAll(YEAR)].map(({ 0: digits, index }) => {
    const [before, after] = [text.slice(Math.max(0, index - 30), index), text.slice(index + 4, index + 12)]
    const isDoubtful = BEFORE_OTHER_NUMBER.test(before) || AFTER_OTHER_NUMBER.test(after)
    return { year: Number(digits), isDoubtful, isBracketed: before.endsWith('(') && /^[a-z]?[),]/.test(after) }
  })
  const likely = found.filter(({ isDoubtful }) => !isDoubtful)
  return (likely.length > 0 ? likely : found)
    .reverse()
    .sort((a, b) => Number(b.isBracketed) - Number(a.isBracketed))
    .map(({ year }) => year)
}

const LEADING_YEAR = /^[\s.,:;]*[([]?((?:1[4-9]|20)\d\d)[a-z]?(?:,[^()]{1,20}(?=\)))?[)\]]?[\s.,:;]+/
const QUOTED = /^(?:["“„«]|‘‘|``)\s?(.{3,}?)[\s.,]*(?:["”“»]|’’|'')|^[‘'](.{3,}?)[.,]?[’'](?!\p{L})/u
/**
 * All names, also those that `readAuthors` cannot read, up to a year that a title follows. They have no long word in lower
 * case, and no word that ends a sentence.
 */
const NAMES_BEFORE_YEAR =
  /^(?:(?!(?<![\p{L}'’-])\p{Ll}{4})(?!\p{L}{3}\. )[^\d"“«:]){1,600}?(?:\p{L}{3}\. )?(?=\((?:1[4-9]|20)\d\d[a-z]?\)[.,:]? \S|(?<=[.,] )(?:1[4-9]|20)\d\d[a-z]?\. \S)/u
/** A title does not start with a conjunction or an initial, nor end in initials. */
const LIKE_NAMES = /^(?:(?:and|&|et|und) |\p{Lu}[.,])|^\p{Lu}[\p{L}-]+,? (?:\p{Lu}\.? ?){1,3}$/u
const UP_TO_FULL_STOP = /^(.{2,}?(?:[\p{L}\p{N})]{2}(?=\.(?: |$))|[?!](?= )|(?=, [Ii]n:? \p{Lu}| \(\d{4}|$)))/u
const UP_TO_COMMA = /^(.{2,}?(?:[\p{L}\p{N})]{2}(?=\.(?: |$))|[?!](?= )|(?=, (?:[Ii]n:? )?\p{Lu}| \(\d{4}|$)))/u
const NUMBERING =
  /(?:\b[Vv]ol\.? ?)?\b(\d{1,4})(?: ?\([\d–-]{1,7}\)|, no\. ?\d{1,4})?[,:] ?(?:pp?\. ?)?(\d{1,6}(?: ?[-–]{1,2} ?\d{1,6})?)/
const PAGES = /\bpp?\. ?(\d{1,6}(?: ?[-–]{1,2} ?\d{1,6})?)/
const JOURNAL = /^[\s.,]*(?:[Ii]n:? )?(\p{Lu}[\p{L}\p{M} .&'’:-]{1,150}?)[ ,.]+(?:[Vv]ol\b|\(?\d)/u

/** The title, from the text that starts with it. A style that ends the names with a comma ends the title with one. */
function readTitle(rest: string, { isAfterComma }: { isAfterComma: boolean }): RegExpExecArray | undefined {
  // Physics and astronomy give no title: the journal's short name and its volume follow the authors.
  if (/^(?:\p{Lu}\p{L}{0,4}\. ?|\p{Lu}[\p{L}&]{0,7} ?){1,5},? \d{1,4}[,:]/u.test(rest)) return undefined
  const found = QUOTED.exec(rest) ?? (isAfterComma ? UP_TO_COMMA : UP_TO_FULL_STOP).exec(rest)
  return found && !LIKE_NAMES.test(found[0]) ? found : undefined
}

/** Splits a reference into its parts. Each part is a piece of the text, and one that is not clear is left out. */
export function parseReference(given: string): ReferenceParts {
  const whole = given.slice(0, LONGEST_REFERENCE).replace(/\s+/g, ' ').trim()
  const text = withoutIds(withoutLabel(whole)).trim()
  const { authors, end: endOfKnownNames } = readAuthors(text)
  const end = Math.max(endOfKnownNames, NAMES_BEFORE_YEAR.exec(text)?.[0].length ?? 0)
  const [dated = '', leadingYear] = LEADING_YEAR.exec(text.slice(end)) ?? []
  const rest = text.slice(end + dated.length).replace(/^[\s.,:;]+/, '')
  const isAfterComma = /[,:] ?$/.test(text.slice(0, text.length - rest.length))
  const found = authors.length > 0 ? readTitle(rest, { isAfterComma }) : undefined
  const tail = rest.slice(found?.[0].length ?? 0)
  const [, volume, pages = PAGES.exec(tail)?.[1]] = NUMBERING.exec(tail.replace(/\b\d{4}[;,] ?(?=\d+[(:,])/, '')) ?? []
  const ids = idsIn(whole)
  return {
    authors: authors.length > 0 ? authors : undefined,
    title: found?.[1] ?? found?.[2],
    container: authors.length > 0 && pages ? JOURNAL.exec(tail)?.[1] : undefined,
    year: leadingYear ? Number(leadingYear) : yearsIn(tail)[0],
    volume,
    pages,
    ids: ids.length > 0 ? ids : undefined,
  }
}

export const idsOf = ({ text, given }: Reference): string[] =>
  [...new Set([...(given?.ids ?? []), ...idsIn(text)])].slice(0, MOST_PER_REFERENCE)

/** Marked-up parts are trusted whole. Only where there is no more than an identifier is the text parsed. */
export function partsOf(reference: Reference): ReferenceParts {
  const { text, given } = reference
  const isMarkedUp = given?.title ?? given?.authors ?? given?.container
  return { ...(isMarkedUp ? given : parseReference(text)), ids: idsOf(reference) }
}
