import { type Html, html } from './html.ts'

/** Part of a word in a script that has spaces between words, or half of a surrogate pair. */
const INSEPARABLE = /[\p{sc=Latin}\p{sc=Greek}\p{sc=Cyrillic}\p{sc=Arabic}\p{sc=Hebrew}\p{N}\p{M}\p{Cs}]/u

const isInsideWord = (text: string, at: number) =>
  INSEPARABLE.test(text.charAt(at - 1)) && INSEPARABLE.test(text.charAt(at))

/** Marks the words in which a text differs from another. */
export function differing(text: string, other: string): Html {
  let [start, end] = [0, 0]
  while (start < text.length && text[start] === other[start]) start++
  while (end < Math.min(text.length, other.length) - start && text.at(-1 - end) === other.at(-1 - end)) end++
  while (isInsideWord(text, start) || isInsideWord(other, start)) start--
  while (isInsideWord(text, text.length - end) || isInsideWord(other, other.length - end)) end--
  const stop = text.length - end
  // What was only added to, as "&" is by "amp;", is marked too.
  if (text[start - 1] === '&') start--
  return html`${text.slice(0, start)}${stop > start && html`<mark>${text.slice(start, stop)}</mark>`}${text.slice(stop)}`
}
