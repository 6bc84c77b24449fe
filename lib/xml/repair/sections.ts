export const SECTION_OPENER = '<!\\[CDATA\\[|<!--|<\\?'
const TERMINATORS: Record<string, string> = { '<![CDATA[': ']]>', '<!--': '-->', '<?': '?>' }

/** Finds where CDATA sections, comments and processing instructions end, in linear time over a whole text. */
export class SectionEnds {
  readonly #text: string | Buffer
  readonly #searches = new Map<string, { from: number; found: number }>()

  constructor(text: string | Buffer) {
    this.#text = text
  }

  /** The offset after the section. Undefined if it has no terminator, or if the next one belongs to a later section. */
  find(opener: string, start: number): number | undefined {
    const terminator = TERMINATORS[opener] ?? ''
    const end = this.#next(terminator, start + opener.length)
    if (end === Number.POSITIVE_INFINITY) return undefined
    const isSuspect = this.#next(opener, start + opener.length) < end && this.#next('</', start) < end
    return isSuspect ? undefined : end + terminator.length
  }

  hasTerminator(opener: string, start: number): boolean {
    return this.#next(TERMINATORS[opener] ?? '', start + opener.length) !== Number.POSITIVE_INFINITY
  }

  #next(needle: string, from: number): number {
    const last = this.#searches.get(needle)
    if (last && last.from <= from && from <= last.found) return last.found
    const index = this.#text.indexOf(needle, from)
    const found = index < 0 ? Number.POSITIVE_INFINITY : index
    this.#searches.set(needle, { from, found })
    return found
  }
}
