const CONTEXT = 50
const LONGEST_EXCERPT = 300

/** The repairs that this layer makes. Callers add codes of their own. */
export type XmlRepairCode =
  | 'encoding'
  | 'false-encoding'
  | 'stray-byte'
  | 'forbidden-character'
  | 'forbidden-reference'
  | 'surrogates'
  | 'mojibake'
  | 'mojibake-mended'
  | 'bare-ampersand'
  | 'bare-less-than'
  | 'html-entity'
  | 'cdata-end'
  | 'malformed-attribute'
  | 'duplicate-attribute'
  | 'unclosed-tag'
  | 'cut-off'
  | 'stray-tag'
  | 'markup-in-value'
  | 'malformed-comment'
  | 'inner-declaration'
  | 'doctype'
  | 'undeclared-prefix'
  | 'illegal-declaration'
  | 'misspelt-namespace'

/** One kind of fault in one record or envelope: how often it occurs, and its first occurrence before and after repair. */
export interface Finding<Code extends string = string> {
  code: Code
  element?: string
  original: string
  mended: string
  count: number
}

/** Where XML repair reports what it did. */
export type XmlFindings = Pick<Findings, 'add' | 'replace'>

type Occurrence = Pick<Finding, 'element' | 'original' | 'mended'>

/** Makes text safe to show: control and direction characters become \xNN or \uNNNN, and so do invalid bytes. */
export function visible(text: string): string {
  return text.replace(
    /[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ufffe\uffff\ud800-\udfff]/gu,
    (character) => {
      const code = character.charCodeAt(0)
      // Repair carries an invalid byte as a lone surrogate.
      const byte = code >= 0xdc80 && code <= 0xdcff ? code - 0xdc00 : code
      return `\\${byte < 0x100 ? 'x' : 'u'}${byte
        .toString(16)
        .toUpperCase()
        .padStart(byte < 0x100 ? 2 : 4, '0')}`
    },
  )
}

const excerpt = (text: string) => visible(text.length > LONGEST_EXCERPT ? `${text.slice(0, LONGEST_EXCERPT)}…` : text)

const lastElementIn = (markup: string) => /^.*<([A-Za-z_][\w:.-]*)/s.exec(markup)?.[1]

/** Collects faults by kind, so that a fault that occurs a million times needs only one entry. */
export class Findings<Code extends string = XmlRepairCode> {
  readonly list: Finding<Code>[] = []

  add(code: Code, occurrence: Occurrence): void {
    if (this.#countAgain(code)) return
    const { element, original, mended } = occurrence
    this.list.push({ code, element, original: excerpt(original), mended: excerpt(mended), count: 1 })
  }

  addAll(other: Findings<Code>): void {
    for (const finding of other.list) this.add(finding.code, finding)
  }

  /** Notes that `text.slice(start, end)` became `replacement`, which it returns. */
  replace(code: Code, text: string, start: number, end: number, replacement: string): string {
    if (this.#countAgain(code)) return replacement
    // Trims the context so that it does not start or end inside a tag.
    const before = text.slice(Math.max(0, start - CONTEXT), start).replace(/^[^<]*(?=<)/, '')
    const after = text.slice(end, end + CONTEXT).replace(/>[^>]*$/, '>')
    this.add(code, {
      element: lastElementIn(text.slice(Math.max(0, start - 4000), start)),
      original: before + text.slice(start, end) + after,
      mended: before + replacement + after,
    })
    return replacement
  }

  #countAgain(code: Code): boolean {
    const known = this.list.find((finding) => finding.code === code)
    if (known) known.count++
    return known !== undefined
  }
}
