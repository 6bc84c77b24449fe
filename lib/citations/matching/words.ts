import { fold } from '../../search/words.ts'

export interface Word {
  /** Folded as in search. */
  letters: string
  written: string
  /** Where it starts in the text. */
  at: number
  /** The punctuation and spaces between it and the word before. */
  gap: string
}

const WORD = /[\p{L}\p{N}\p{M}]+/gu

/** Undoes ligatures, markup, and hyphens that were left at the ends of lines. */
export const plainText = (text: string): string =>
  text
    .replace(/[´¨ˆ˜¸ˇ˘\u00ad]|<\/?[a-z]{1,6}>/gi, '')
    .replaceAll('&amp;', '&')
    .normalize('NFKC')
    .replace(/(?<=\p{L})[-‐] (?=\p{Ll})/gu, '')

/** "and" counts as a gap, so that it equals "&". */
export function wordsIn(text: string): Word[] {
  const words: Word[] = []
  let end = 0
  for (const { 0: written, index: at } of text.matchAll(WORD)) {
    const letters = fold(written).replaceAll(' ', '')
    if (letters === '' || letters === 'and') continue
    words.push({ letters, written, at, gap: text.slice(end, at) })
    end = at + written.length
  }
  return words
}

export const lettersOf = (words: readonly Word[]): string => words.map(({ letters }) => letters).join('')

export const isInitials = ({ written }: Word): boolean => /^\p{Lu}{1,3}$/u.test(written)

/** Fewer letters than this between two differences make another word, as in "increase" and "decrease". */
const LETTERS_BETWEEN_ERRORS = 8

/** Whether two strings are equal except for so many letters that are missing, added, wrong or swapped. */
export function differByTypos(a: string, b: string, allowed: number, mustAgree = 0): boolean {
  if (a === b) return true
  if (allowed === 0 || Math.abs(a.length - b.length) > allowed) return false
  let same = 0
  while (a[same] === b[same]) same++
  if (same < mustAgree) return false
  const restAgrees = (inA: number, inB: number) =>
    differByTypos(a.slice(same + inA), b.slice(same + inB), allowed - 1, LETTERS_BETWEEN_ERRORS)
  const isSwap = a[same] === b[same + 1] && a[same + 1] === b[same]
  return restAgrees(1, 0) || restAgrees(0, 1) || restAgrees(1, 1) || (isSwap && restAgrees(2, 2))
}
