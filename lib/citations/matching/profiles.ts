import { withoutIds } from '../identifiers.ts'
import type { Reference, Work } from '../model.ts'
import { idsOf, readAuthors, withoutLabel } from '../parse.ts'
import { type FirstAuthor, firstAuthorOf, isName } from './names.ts'
import { isInitials, lettersOf, plainText, type Word, wordsIn } from './words.ts'

/** A title, or its part before a subtitle. */
export interface TitleForm {
  words: Word[]
  letters: string
  /** The first word of the subtitle that is left out. Nothing, for a whole title. */
  subtitleStart?: string | undefined
}

/** A work, prepared for comparing. */
export interface WorkProfile {
  work: Work
  forms: TitleForm[]
  /** The letters of its first title. */
  title: string
  firstAuthor: FirstAuthor
  names: string[]
}

/** A reference, prepared for comparing. It is not parsed: any run of words between punctuation may be the title. */
export interface ReferenceProfile {
  text: string
  words: Word[]
  /** The positions in `words` at which a title may start, and before which it may end. */
  starts: number[]
  ends: number[]
  /** Where in `text` the list of authors seems to end. */
  authorsEnd: number
  firstAuthor: FirstAuthor
  ids: string[]
  namedRecord: string | undefined
}

const MOST_FORMS = 4
const BEFORE_SUBTITLE = /[:;—]|[.?!] | [-–/]+ | [([]/
const PUNCTUATION = /[.,;:?!()[\]"“”„«»‹›—*_。、《》「」]|\s\/|\s['‘’`]|['’]\s|\s[-–]|--/
/** After a comma, these words show that the title is over. Other words in lower case continue it. */
const AFTER_TITLE =
  /^(?:in|im|en|dans|eds?|edited|hrsg|hg|vol|volume|pp?|pages|no|trans|translated|by|paper|presented|unpublished|preprint|arxiv|submitted|to|available|tech|technical|thesis|doctoral|manuscript)$/
/** A subtitle that makes it another work than the main title alone. */
export const startsNumberedPart = (words: (string | undefined)[]): boolean =>
  /^(?:[ivx]{1,4}|(?:part|teil|partie|parte|tome|tomo|band) (?:\d+|[ivx]+|[a-d]|one|two|three))\b/.test(words.join(' '))
export const ABOUT_ANOTHER_WORK =
  /^(?:errat(?:um|a)|corrigend(?:um|a)|correction|addendum|retraction|reply|rejoinder|comments?|supplement(?:ary)?)$/
/** As in "Vol. 2" or "2. Winter". Only of a work's title: in a reference, such a number may be the journal's. */
const startsWithVolume = ([first, second]: Word[]) =>
  /^\d{1,2}$/.test(first?.letters ?? '')
    ? second?.gap !== ' '
    : /^(?:vol|volume|bd)$/.test(first?.letters ?? '') && /^(?:\d+|[ivx]+)$/.test(second?.letters ?? '')
const WORDS_OF_SHORT_SUBTITLE = 3

const isArticle = (word: Word | undefined) => /^(?:the|an?)$/.test(word?.letters ?? '')
const isYear = (word: Word | undefined) => /^\d{4}[a-z]?$/.test(word?.letters ?? '')

function formsOf(title: string): TitleForm[] {
  const all = wordsIn(plainText(title))
  const words = all.length > 1 && isArticle(all[0]) ? all.slice(1) : all
  const forms: TitleForm[] = words.length > 0 ? [{ words, letters: lettersOf(words) }] : []
  for (let end = words.length - 1; end > 0 && forms.length < MOST_FORMS; end--) {
    if (!BEFORE_SUBTITLE.test(words[end]?.gap ?? '')) continue
    const subtitle = words.slice(end, end + WORDS_OF_SHORT_SUBTITLE).map(({ letters }) => letters)
    const isPart = startsNumberedPart(subtitle) || startsWithVolume(words.slice(end))
    if (isPart || subtitle.some((it) => ABOUT_ANOTHER_WORK.test(it))) break
    const main = words.slice(0, end)
    forms.push({ words: main, letters: lettersOf(main), subtitleStart: subtitle[0] })
  }
  return forms
}

export function profileOfWork(work: Work): WorkProfile {
  const creators = work.creators.map((creator) => wordsIn(plainText(creator)))
  const forms = work.titles.flatMap(formsOf)
  return {
    work,
    forms,
    title: forms[0]?.letters ?? '',
    firstAuthor: firstAuthorOf(creators[0] ?? []),
    names: creators.flatMap((words) => words.filter(isName).map(({ letters }) => letters)),
  }
}

export function profileOfReference(reference: Reference): ReferenceProfile {
  const text = withoutIds(withoutLabel(plainText(reference.text))).trim()
  const words = wordsIn(text)
  const starts = new Set<number>()
  const ends: number[] = []
  for (const [index, word] of words.entries()) {
    const before = words[index - 1]
    const isBreak = PUNCTUATION.test(word.gap)
    const followsName = before && word.gap === ' ' && isInitials(before) && /^\p{Lu}/u.test(word.written)
    if (!before || isBreak || isYear(before) || followsName) starts.add(isArticle(word) ? index + 1 : index)
    const goesOn = /^, (?:and |& )?$/.test(word.gap) && /^\p{Ll}/u.test(word.written) && !AFTER_TITLE.test(word.letters)
    if (before && ((isBreak && !goesOn) || word.written === 'In' || (isYear(word) && index === words.length - 1)))
      ends.push(index)
  }
  return {
    text,
    words,
    starts: [...starts].filter((start) => start < words.length),
    ends: [...ends, words.length],
    authorsEnd: readAuthors(text).end,
    firstAuthor: firstAuthorOf(words),
    ids: idsOf(reference),
    namedRecord: reference.namedRecord,
  }
}
