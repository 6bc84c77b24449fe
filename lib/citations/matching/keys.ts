import { isName } from './names.ts'
import type { ReferenceProfile, WorkProfile } from './profiles.ts'
import { lettersOf, type Word } from './words.ts'

// A reference is compared only with the works that share a key with it. A key joins the first author's surname to the
// start or the end of the title, so a typing error spoils only one, and few works share one however many there are.
// The long start of a title is a key by itself, for names that are spelled differently.

/** In letters. */
const START = 8
const END = 6
const LONG = 24
const MOST_PHRASES = 24

const withSurnames = (surnames: string[], pieces: string[]) =>
  surnames.flatMap((surname) => pieces.map((piece) => `${surname} ${piece}`.toWellFormed()))

const startOf = (letters: string) => `${letters.slice(0, START)}>`
const endOf = (letters: string) => `<${letters.slice(-END)}`
const longStartOf = (letters: string) => (letters.length < LONG ? [] : `${letters.slice(0, LONG)}>`.toWellFormed())

/** As at the end of "A history of tides, 1900-1929". */
const isSpanOfYears = ({ letters, gap }: Word) => /^[-–]$/.test(gap) && /^(?:1[4-9]|20)\d\d$/.test(letters)

export const recordKey = (identifier: string): string => `@${identifier}`

export function titleKeysOfWork({ forms, firstAuthor, work }: WorkProfile): string[] {
  if (work.year === undefined || firstAuthor.surnames.length === 0) return []
  const pieces = forms.flatMap(({ letters }) => [startOf(letters), ...(letters.length > START ? [endOf(letters)] : [])])
  const long = forms.flatMap(({ letters }) => longStartOf(letters))
  return [...new Set([...withSurnames(firstAuthor.surnames, pieces), ...long])]
}

export function titleKeysOfReference({ words, starts, ends, authorsEnd, firstAuthor }: ReferenceProfile): string[] {
  const phrases = starts
    .map((start) => ({ start, end: ends.find((end) => end > start) ?? words.length }))
    .filter(({ start, end }) => {
      const count = words
        .slice(start, end)
        .filter((word) => (isName(word) && word.letters.length > 2) || isSpanOfYears(word)).length
      return count >= ((words[start]?.at ?? 0) < authorsEnd ? 2 : 1)
    })
    .slice(0, MOST_PHRASES)
  const keys = phrases.flatMap(({ start, end }) => {
    const [phrase, onward] = [lettersOf(words.slice(start, end)), lettersOf(words.slice(start, start + LONG))]
    const pieces = [startOf(phrase), startOf(onward), endOf(lettersOf(words.slice(Math.max(0, end - END), end)))]
    return withSurnames(firstAuthor.surnames, pieces).concat(phrase.length > LONG / 2 ? longStartOf(onward) : [])
  })
  return [...new Set(keys)]
}

/** Records that share one of these may be the same work. */
export function identityKeysOf({ work, title, firstAuthor }: WorkProfile): string[] {
  const isDescribed = title !== '' && work.year !== undefined
  return [...work.ids, ...withSurnames(firstAuthor.surnames, isDescribed ? [`${work.year}=${title}`] : [])]
}

export const keysOfWork = (work: WorkProfile): string[] => [...identityKeysOf(work), ...titleKeysOfWork(work)]

export const keysOfReference = (reference: ReferenceProfile): string[] => [
  ...(reference.namedRecord ? [recordKey(reference.namedRecord)] : []),
  ...reference.ids,
  ...titleKeysOfReference(reference),
]
