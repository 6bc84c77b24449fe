import { isUnspaced } from '../../search/words.ts'
import { yearsIn } from '../parse.ts'
import { isName, isSameName } from './names.ts'
import {
  ABOUT_ANOTHER_WORK,
  type ReferenceProfile,
  startsNumberedPart,
  type TitleForm,
  type WorkProfile,
} from './profiles.ts'
import { differByTypos, lettersOf, type Word } from './words.ts'

/** Lengths of titles, in letters. The shorter a title, the more works have it, and the more must agree. */
const DISTINCTIVE = 10
const LONG = 30
const VERY_LONG = 60

/** How many years a preprint may lie from its publication. */
export const MOST_YEARS_APART = 2

/** Preprint servers and general repositories. A work has a DOI of theirs beside its publisher's. */
const REPOSITORY_DOI = /^doi:10\.(?:1101|2139|5281|6084|13140|20944|21203|26434|312\d\d|36227)\//

/** Where a reference has a work's title. */
interface TitleMatch {
  start: number
  end: number
  form: TitleForm
  isExact: boolean
}

/** "Part I" and "Part II", or "vitamin C" and "vitamin D", differ by one letter that is no typing error. */
const numeralsIn = (words: readonly Word[]) =>
  words.flatMap(({ letters }) => letters.match(/^(?:[ivx]+|[b-zα-ω])$|\d+/g) ?? []).join()

/** A chapter may have the title of its book. More occurrences only cost time. */
const MOST_OCCURRENCES = 2

function findTitle({ words, starts, ends }: ReferenceProfile, form: TitleForm): TitleMatch[] {
  const { length } = form.letters
  // In Chinese or Japanese, another character makes another word.
  const typos = length < DISTINCTIVE || isUnspaced(form.letters) ? 0 : length < VERY_LONG ? 1 : 2
  const found: TitleMatch[] = []
  for (const start of starts) {
    if (found.length >= MOST_OCCURRENCES) break
    let letters = ''
    for (let end = start + 1; end <= words.length && letters.length < length + typos; end++) {
      letters += words[end - 1]?.letters
      if (!differByTypos(letters, form.letters, typos) || !ends.includes(end)) continue
      const isExact = letters === form.letters
      if (isExact || numeralsIn(words.slice(start, end)) === numeralsIn(form.words))
        found.push({ start, end, form, isExact })
    }
  }
  return found
}

const ROLE = /^(?:editors?|edited|others|press|forthcoming|trans|with|hrsg|january|february|march|april|june|july)$/
const CLOSING_QUOTE = /[”»’]|"[\s,.]/
/** Names of people and journals have few words in lower case. More than these are part of a title. */
const MOST_OTHER_WORDS = 2

const isProse = (word: Word) => /^\p{Ll}{4}/u.test(word.written) && isName(word) && !ROLE.test(word.letters)

/** As in "Data from: Tides" or "Code for “Tides”". */
const isIntroduced = (before: Word | undefined, first: Word | undefined) =>
  /^(?:from|for|of|on|to)$/i.test(before?.written ?? '') && /[:"“‘„«]/.test(first?.gap ?? '')

/** After "Pilot, A. (1905).", the title comes next. What comes later is a subtitle, a journal or a series. */
function followsAnotherTitle(before: Word[]): boolean {
  const year = before.findLastIndex(
    ({ letters, gap }, index) =>
      /^\d{4}[a-z]?$/.test(letters) && gap.endsWith('(') && before[index + 1]?.gap.startsWith(').'),
  )
  return year >= 0 && before.slice(year + 1).some((word) => isName(word) && !/^(?:an|chapter)$/.test(word.letters))
}

/** False where the words are the title of the book that has the cited chapter, or only the end of the cited title. */
function startsCitedTitle({ words }: ReferenceProfile, { start }: TitleMatch, { names }: WorkProfile): boolean {
  const before = words.slice(0, start).filter(({ letters }) => !names.includes(letters))
  const isLater = (word: Word, index: number) =>
    ABOUT_ANOTHER_WORK.test(word.letters) ||
    (word.letters === 'in' && /[.,"”’]/.test(word.gap) && before[index + 1]?.letters !== 'press')
  return !(
    before.some(isLater) ||
    before.filter(isProse).length > MOST_OTHER_WORDS ||
    isIntroduced(words[start - 1], words[start]) ||
    followsAnotherTitle(before)
  )
}

/** False where the cited title goes on as that of a part, an erratum or a reply. */
function endsCitedTitle({ words }: ReferenceProfile, { end }: TitleMatch): boolean {
  const [next, afterNext] = [words[end], words[end + 1]]
  if (!next || CLOSING_QUOTE.test(next.gap)) return true
  const subject = /^an?$/.test(next.letters) ? afterNext : next
  // After a full stop, such a word may start the name of a journal.
  if (/[:(—–-]/.test(next.gap) && ABOUT_ANOTHER_WORK.test(subject?.letters ?? '')) return false
  const isInitial = next.letters.length === 1 && next.letters !== 'i' && afterNext?.gap.includes('.')
  return isInitial || !startsNumberedPart([next.letters, afterNext?.letters])
}

/** Where only a work's main title is cited, the reference must not go on with a different subtitle. */
function hasOtherSubtitle({ words, ends }: ReferenceProfile, { start, end, form }: TitleMatch): boolean {
  const next = words[end]
  if (form.subtitleStart === undefined || !next) return false
  if (next.letters === form.subtitleStart && next.letters !== 'the') return true
  if (CLOSING_QUOTE.test(next.gap)) return false
  const isInQuotes =
    /["“„«]/.test(words[start]?.gap ?? '') &&
    /["”»]/.test(
      words
        .slice(end)
        .map(({ gap }) => gap)
        .join(''),
    )
  const following = words.slice(
    end,
    ends.find((it) => it > end),
  )
  return isInQuotes || /[:;—–-]/.test(next.gap) || following.filter(isProse).length > MOST_OTHER_WORDS
}

function authorsAgree(reference: ReferenceProfile, { start, end, form }: TitleMatch, work: WorkProfile): boolean {
  const includes = (names: string[], wanted: string[]) => names.some((a) => wanted.some((b) => isSameName(a, b)))
  const [cited, held] = [reference.firstAuthor, work.firstAuthor]
  if (form.letters.length < LONG) {
    const areKnown = cited.initials.length > 0 && held.initials.length > 0
    const initialsAgree = !areKnown || cited.initials.some((letter) => held.initials.includes(letter))
    // "Anne Keeper" is not "Anne Pilot", and "University of Kent" is not "University of Leeds".
    const ours = cited.spelled.filter(({ at }) => at < (reference.words[start]?.at ?? 0)).map(({ letters }) => letters)
    const theirs = held.spelled.map(({ letters }) => letters)
    const oneHasOther = ours.every((it) => includes([it], theirs)) || theirs.every((it) => includes([it], ours))
    return start > 0 && initialsAgree && oneHasOther && includes(cited.surnames, held.surnames)
  }
  // A library catalogue puts the authors after the title.
  const listed = start === 0 ? reference.words.slice(end) : reference.words.slice(0, start)
  const names = listed.filter(isName).map(({ letters }) => letters)
  if (start === 0) return includes(names, held.surnames)
  const sharesMoreThanGivenName =
    includes(names, held.surnames.slice(-1)) || includes(work.names, cited.surnames.slice(-1))
  return includes(names, held.surnames) && includes(work.names, cited.surnames) && sharesMoreThanGivenName
}

function yearsApart({ text, words }: ReferenceProfile, { start, end }: TitleMatch, year: number): number {
  const last = words[end - 1]
  const outside = `${text.slice(0, words[start]?.at)} title ${text.slice((last?.at ?? 0) + (last?.written.length ?? 0))}`
  return Math.min(...yearsIn(outside).map((cited) => Math.abs(cited - year)))
}

/** One that only starts like the other was cut at the end of a line. */
function haveDifferentDois(a: string[], b: string[]): boolean {
  const [ours = [], theirs = []] = [a, b].map((ids) => ids.filter((id) => /^doi:/.test(id) && !REPOSITORY_DOI.test(id)))
  return ours.length > 0 && theirs.length > 0 && !ours.some((x) => theirs.some((y) => y.startsWith(x)))
}

/** Higher for a better match. Nothing, unless title, authors and year all agree. */
function scoreOf(reference: ReferenceProfile, work: WorkProfile): number | undefined {
  const { year, ids } = work.work
  if (year === undefined || haveDifferentDois(reference.ids, ids)) return undefined
  const scores = work.forms
    .flatMap((form) => findTitle(reference, form))
    .filter(
      (match) =>
        startsCitedTitle(reference, match, work) &&
        endsCitedTitle(reference, match) &&
        !hasOtherSubtitle(reference, match) &&
        authorsAgree(reference, match, work),
    )
    .flatMap((match) => {
      const { form, isExact } = match
      const { length } = form.letters
      const apart = yearsApart(reference, match, year)
      if (apart > (form.words.length < 2 ? 0 : length < LONG ? 1 : MOST_YEARS_APART)) return []
      // More of the title counts most, then its spelling, then the year, then having no further subtitle.
      const covered = lettersOf(reference.words.slice(match.start, match.end)).length
      return covered * 100 + (isExact ? 10 : 0) - apart * 2 + (form.subtitleStart ? 0 : 1)
    })
  return scores.length > 0 ? Math.max(...scores) : undefined
}

/** Whether two records describe one work. An identifier alone is not enough: chapters often carry their book's DOI. */
export function isSameWork(a: WorkProfile, b: WorkProfile): boolean {
  const sharesAuthor = a.firstAuthor.surnames.some((name) => b.firstAuthor.surnames.includes(name))
  if (a.work.ids.some((id) => b.work.ids.includes(id))) {
    const sharesTitle = a.forms.some((x) =>
      b.forms.some((y) => !(x.subtitleStart && y.subtitleStart) && differByTypos(x.letters, y.letters, 1)),
    )
    return sharesTitle || a.title === '' || b.title === ''
  }
  const isDescribedAlike = a.title === b.title && a.work.year !== undefined && a.work.year === b.work.year
  return isDescribedAlike && a.title.length >= DISTINCTIVE && sharesAuthor && !haveDifferentDois(a.work.ids, b.work.ids)
}

export const byIdentifier = (a: WorkProfile, b: WorkProfile): number => (a.work.identifier < b.work.identifier ? -1 : 1)

/** The first of equally good candidates, if they are all one work. */
function soleWork(candidates: WorkProfile[]): WorkProfile | undefined {
  const [first, ...others] = candidates.toSorted(byIdentifier)
  return first && others.every((other) => isSameWork(first, other)) ? first : undefined
}

/** The work that a reference cites. Nothing, if none fits or if different works fit equally well. */
export function bestMatch(reference: ReferenceProfile, candidates: WorkProfile[]): WorkProfile | undefined {
  const named = candidates.find(({ work }) => work.identifier === reference.namedRecord)
  if (named) return named
  const identified = reference.ids
    .map((id) => candidates.filter(({ work }) => work.ids.includes(id)))
    .find((it) => it.length > 0)
  const sole = identified && soleWork(identified)
  if (sole) return sole
  const scored = (identified ?? candidates).map((work) => ({ work, score: scoreOf(reference, work) }))
  const best = Math.max(...scored.flatMap(({ score }) => score ?? []))
  return soleWork(scored.filter(({ score }) => score === best).map(({ work }) => work))
}

/** Whether a text has one of a work's titles anywhere. */
export const mentionsTitle = ({ words }: ReferenceProfile, { forms }: WorkProfile): boolean =>
  forms.some(({ letters }) => lettersOf(words).includes(letters.slice(0, LONG)))
