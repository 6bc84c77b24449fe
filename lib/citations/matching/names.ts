import { PARTICLES } from '../parse.ts'
import { differByTypos, isInitials, type Word } from './words.ts'

const NOT_A_NAME = new RegExp(`^(?:${PARTICLES}|the|of|for|jr|sr|eds?|hrsg|et|und|\\d.*|.)$`)
const MOST_WORDS_OF_NAME = 4

export const isName = ({ letters }: Word): boolean => !NOT_A_NAME.test(letters) || /^[^\0-\u0fff]$/.test(letters)

/** The first author of a list, in either order of names. */
export interface FirstAuthor {
  /** The words that may be the surname: "Wang Wei" has two. */
  surnames: string[]
  /** The first letters of all other words. */
  initials: string[]
  /** The words before the first comma that are no initials. */
  spelled: Word[]
}

export function firstAuthorOf(words: readonly Word[]): FirstAuthor {
  const start = words.findIndex(isName)
  if (start < 0) return { surnames: [], initials: [], spelled: [] }
  const endsName = (word: Word, before: Word | undefined) =>
    /[,;:&(/"“«]|and/.test(word.gap) ||
    /^(?:\d|et$|und$)/.test(word.letters) ||
    (word.gap.includes('.') && before?.letters.length !== 1)
  let end = start + 1
  for (let word = words[end]; word && end - start < MOST_WORDS_OF_NAME; word = words[++end])
    if (endsName(word, words[end - 1])) break
  const names = words.slice(start, end).filter(isName)
  const spelled = names.filter((word) => !isInitials(word))
  const chosen = (spelled.length > 0 ? spelled : names).map(({ letters }) => letters)
  const others = words.slice(0, end).filter(({ letters }) => chosen.length > 1 || letters !== chosen[0])
  const given = others.some(isInitials) || !words[end]?.gap.includes(',') ? others : [...others, words[end] as Word]
  return {
    surnames: [...new Set([...chosen.slice(0, 1), ...chosen.slice(-1)])],
    initials: given.flatMap((word) => (isInitials(word) ? [...word.letters] : word.letters.slice(0, 1))),
    spelled,
  }
}

const SHORTEST_NAME_WITH_TYPO = 6
const withoutUmlautE = (name: string) => name.replace(/(?<=[aou])e/g, '')

export const isSameName = (a: string, b: string): boolean =>
  differByTypos(a, b, Math.min(a.length, b.length) >= SHORTEST_NAME_WITH_TYPO ? 1 : 0) ||
  withoutUmlautE(a) === withoutUmlautE(b)
