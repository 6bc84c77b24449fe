/** What a reference says about the work that it cites, as far as that is known. */
export interface ReferenceParts {
  authors?: string[] | undefined
  title?: string | undefined
  /** The journal, book or proceedings. */
  container?: string | undefined
  year?: number | undefined
  volume?: string | undefined
  pages?: string | undefined
  /** DOIs, Handles, URNs and arXiv ids, normalized. */
  ids?: string[] | undefined
}

export interface Reference {
  text: string
  /** The parts that the metadata marks up. The others are parsed from the text when they are needed. */
  given?: ReferenceParts | undefined
  /** The OAI identifier that the source names as the target. The relay may not hold it. */
  namedRecord?: string | undefined
}

/** A record of the aggregate, as far as matching needs it. */
export interface Work {
  identifier: string
  titles: string[]
  creators: string[]
  year?: number | undefined
  ids: string[]
}

/** What came of looking for a bibliography in a PDF. */
export const PDF_OUTCOMES = [
  'read',
  'noBibliography',
  'scanned',
  'encrypted',
  'damaged',
  'overLimit',
  'missing',
] as const
export type PdfOutcome = (typeof PDF_OUTCOMES)[number]

/** The outcomes that are reported, in words. */
export const UNREADABLE: Partial<Record<PdfOutcome, string>> = {
  scanned: 'scanned',
  encrypted: 'encrypted',
  damaged: 'damaged',
  overLimit: 'over the limit of time or memory',
  missing: 'missing from the folder of copies',
}

/** A commit ends after the record that reaches this number, so that the relay's other work does not wait long. */
export const REFERENCES_PER_COMMIT = 1000

export const MOST_REFERENCES = 2000
/** In characters. */
export const LONGEST_REFERENCE = 2000

export const tidy = (text: string): string =>
  text
    .replace(/[\s\p{Cc}\ufffe\uffff]+/gu, ' ')
    .trim()
    .slice(0, LONGEST_REFERENCE)
    .toWellFormed()
