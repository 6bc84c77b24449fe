import type { Header } from '../../oai/model.ts'

export type XsltParameters = Record<string, string | number | boolean>

/** A stylesheet, as an engine is told of it. */
export interface XsltProgram {
  url: string
  /** Its content, if that is not to be read from `url`. */
  text?: string | undefined
}

export interface XsltInput {
  xml: string
  params: XsltParameters
}

export interface XsltOutput {
  /** The serialized result. Its XML declaration may name any encoding, and means nothing. */
  text: string
  /** From xsl:message, and warnings. */
  messages: string[]
}

/** How much of what a stylesheet prints for one record is kept. The end is kept, since it names the error. */
export const MAX_PRINTED = 16_000
export const MAX_RESULT_SIZE = 32 * 2 ** 20

export const STOPPED_SILENTLY = 'the stylesheet stopped without a message'

export const withoutDeclaration = (xml: string): string => xml.replace(/^\ufeff?\s*<\?xml\s[^>]*>/, '').trim()

/** What every stylesheet is told about the record. A setSpec has no spaces, so spaces separate the sets. */
export const recordParameters = ({ identifier, sets }: Header, source: string): XsltParameters => ({
  identifier,
  sets: sets.join(' '),
  source,
})
