/** Letters that Unicode does not split into a base letter and an accent. */
const PLAIN_LETTERS: Record<string, string> = {
  ß: 'ss',
  æ: 'ae',
  œ: 'oe',
  þ: 'th',
  ð: 'd',
  đ: 'd',
  ø: 'o',
  ł: 'l',
  ħ: 'h',
  ŧ: 't',
  ı: 'i',
  ŋ: 'n',
  ĸ: 'k',
  ə: 'e',
  ǥ: 'g',
  ς: 'σ',
  ґ: 'г',
}
const SPECIAL_LETTER = new RegExp(`[${Object.keys(PLAIN_LETTERS).join('')}]`, 'g')

/** Accents, Hebrew and Arabic vowel signs, invisible characters, and the dot in the Catalan "l·l". */
const IGNORED =
  /[\u0300-\u036f\u1ab0-\u1aff\u1dc0-\u1dff\ufe00-\ufe0f\ufe20-\ufe2f\u0591-\u05bd\u05c1\u05c2\u0640\u064b-\u065f\u00ad\u200c-\u200f\u2060]|·(?<=l·)(?=l)/g

/** Unicode counts some apostrophes as letters. The first test is only there for speed. */
const SEPARATORS = /(?:(?![a-z0-9 ])(?:[^\p{L}\p{N}\p{M}]|[ʹ-ʿ]))+/gu

/** The scripts that are written without spaces between words. */
export const UNSPACED_LETTER =
  '[\\p{sc=Han}\\p{sc=Hiragana}\\p{sc=Katakana}ー\\p{sc=Hangul}\\p{sc=Thai}\\p{sc=Lao}\\p{sc=Khmer}\\p{sc=Myanmar}]'
const UNSPACED_RUN = new RegExp(`${UNSPACED_LETTER}+`, 'gu')
const STARTS_UNSPACED = new RegExp(`^${UNSPACED_LETTER}`, 'u')
const mayHaveUnspaced = (text: string) => /[\u0e00-\uffff]/.test(text)

/** Longer words are cut, since PostgreSQL refuses very long ones. */
const LONGEST_WORD = 64
const LONG_WORD = new RegExp(`(?<![^ ])([^ ]{${LONGEST_WORD}})[^ ]+`, 'gu')

/** It jumps from space to space, which is much quicker than the expression. */
function mayHaveLongWord(text: string): boolean {
  for (let start = 0; start + LONGEST_WORD < text.length; ) {
    const space = text.lastIndexOf(' ', start + LONGEST_WORD)
    if (space < start) return true
    start = space + 1
  }
  return false
}

/** Lower case without accents, with spaces in place of punctuation. Records and queries are folded alike. */
export function fold(text: string): string {
  if (!/[^\0-\x7f]/.test(text)) return text.toLowerCase().replace(/[^a-z0-9 ]+/g, ' ')
  const plain = text
    .normalize('NFKD')
    .toLowerCase()
    .replace(IGNORED, '')
    .replace(SPECIAL_LETTER, (letter) => PLAIN_LETTERS[letter] ?? letter)
    .replace(SEPARATORS, ' ')
  // Composing again restores Hangul syllables and voiced kana.
  return mayHaveUnspaced(plain) ? plain.normalize('NFC').replace(UNSPACED_RUN, ' $& ') : plain
}

export const wordsOf = (text: string): string[] => fold(text).split(' ').filter(Boolean)

export const isUnspaced = (word: string): boolean => STARTS_UNSPACED.test(word)

/** A token for each letter, made of it and the next. So every word of two or more letters is a phrase of tokens. */
const pairsOf = (run: string) => [...run].map((letter, index, all) => letter + (all[index + 1] ?? '')).join(' ')

/** What the engines index of a folded text: tokens with spaces between them. */
export function tokensOf(folded: string): string {
  const tokens = mayHaveUnspaced(folded) ? folded.replace(UNSPACED_RUN, pairsOf) : folded
  return mayHaveLongWord(tokens) ? tokens.replace(LONG_WORD, '$1') : tokens
}

/** The tokens that must follow one another in a record that has these words. The last may be only a token's start. */
export function phraseOf(words: readonly string[], isPrefix: boolean): { tokens: string[]; isPrefix: boolean } {
  const tokens = tokensOf(words.join(' ')).split(' ')
  const last = words.at(-1) ?? ''
  if (!isUnspaced(last)) return { tokens, isPrefix }
  // In a record, more letters may follow the last one.
  return [...last].length > 1 ? { tokens: tokens.slice(0, -1), isPrefix: false } : { tokens, isPrefix: true }
}
