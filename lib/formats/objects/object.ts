import { parseDocument } from '../../xml/document.ts'
import { mergeDescriptions, type Statement, statement, type Term } from '../statements.ts'
import { recognize } from '../to-dc/descriptive-formats.ts'

export const UNKNOWN_TYPE = 'application/octet-stream'

/** One file of an object. Its URLs and its content all give the same bytes. */
export interface Datastream {
  mimeType: string
  urls: string[]
  content?: Buffer | undefined
}

/** What DIDL, METS and ORE have in common. */
export interface DigitalObject {
  identifiers: string[]
  /** Descriptive records, each a payload of its own. */
  descriptions: Buffer[]
  datastreams: Datastream[]
  /** Pages for people about the object; they are not part of it. */
  splashPages: string[]
}

export const essenceOf = (mimeType: string | undefined): string =>
  /^\s*([\w.+-]+\/[\w.+-]+)/.exec(mimeType ?? '')?.[1]?.toLowerCase() ?? UNKNOWN_TYPE

function readDescription(payload: Buffer, only?: ReadonlySet<Term>): Statement[] {
  const found = recognize(parseDocument(payload))
  return found?.format.read(found.record, only) ?? []
}

/**
 * What the descriptions say, with the identifiers and media types that the structure adds.
 * `wholeFiles` are the files that hold the whole work, whose URLs identify it.
 */
export function describeObject(
  { identifiers, descriptions, datastreams, splashPages }: DigitalObject,
  only?: ReadonlySet<Term>,
  wholeFiles = datastreams,
): Statement[] {
  const described = descriptions.map((description) => readDescription(description, only))
  const all = (term: Term, texts: string[]) => texts.flatMap((text) => statement(term, text))
  const mimeTypes = datastreams.map(({ mimeType }) => mimeType).filter((type) => type !== UNKNOWN_TYPE)
  return [
    ...all('identifier', identifiers),
    ...mergeDescriptions(described),
    ...all('identifier', [...splashPages, ...wholeFiles.flatMap(({ urls }) => urls.slice(0, 1))]),
    ...all('format', [...new Set(mimeTypes)]),
  ]
}
