/** Beyond the longest string. Unlike Infinity it is a small integer, so V8 need not compile the reader again. */
const NOWHERE = 2 ** 30 - 1
const ORDINARY_REFERENCE =
  /&(?:amp|lt|gt|quot|apos|#(?:9|1[03]|3[2-9]|[4-9]\d|[1-9]\d{2,3})|#x0*(?:[9aAdD]|[2-9a-fA-F][\da-fA-F]|[1-9a-cA-C][\da-fA-F]{2,3}));/y
/** The lead bytes of what follows "Ã" or its like when UTF-8 has been encoded twice. */
export const MOJIBAKE_TAILS = new Set([0xc2, 0xc5, 0xc6, 0xcb, 0xe2])

/**
 * Finds where UTF-8 text may be illegal XML or encoded twice; control characters are left to the caller. Searching for
 * a few rare bytes is faster than classifying each byte. There may be false positives, but nothing is missed.
 */
export class SuspectBytes {
  readonly #searches: { next: number; find(from: number): number }[]
  #next = -1

  /** `text` is the bytes read as Latin-1. */
  constructor(bytes: Buffer, text: string) {
    const search = (needle: string, isSuspect: (at: number) => boolean) => (from: number) => {
      let at = text.indexOf(needle, from)
      while (at >= 0 && !isSuspect(at)) at = text.indexOf(needle, at + 1)
      return at < 0 ? NOWHERE : at
    }
    const isUnusualReference = (at: number) => {
      ORDINARY_REFERENCE.lastIndex = at
      return !ORDINARY_REFERENCE.test(text)
    }
    this.#searches = [
      search(']]>', () => true),
      search('&', isUnusualReference),
      search('\xc3', (at) => MOJIBAKE_TAILS.has(bytes[at + 2] ?? 0)),
      search('\xef\xbf', (at) => (bytes[at + 2] ?? 0) >= 0xbe),
    ].map((find) => ({ next: -1, find }))
  }

  /** The first suspect offset at or after `from`. `from` must not decrease between calls. */
  nextFrom(from: number): number {
    if (this.#next >= from) return this.#next
    for (const search of this.#searches) if (search.next < from) search.next = search.find(from)
    this.#next = Math.min(...this.#searches.map(({ next }) => next))
    return this.#next
  }
}
