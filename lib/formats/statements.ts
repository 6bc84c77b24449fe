import { DC_FIELDS, type DcField, type DublinCore, wrapDublinCore } from '../oai/dublin-core.ts'
import { leaf } from '../xml/escape.ts'
import { languageTagIn } from './language-tags.ts'

/** The terms that each Dublin Core element collects, in the order in which their values are written. */
const TERMS_OF_ELEMENT = {
  title: ['title', 'alternative'],
  // A variant is a second spelling of a name that is already listed, such as one in the original script.
  // A meeting is the creator of its proceedings in a catalogue, and no author in a citation.
  creator: ['creator', 'creatorVariant', 'meeting'],
  subject: ['subject'],
  description: ['abstract', 'description', 'degree'],
  publisher: ['publisher', 'institution'],
  contributor: ['contributor'],
  // `otherDate` says nothing about publication: when data were collected, or a record was changed.
  date: ['issued', 'date', 'copyrighted', 'created', 'available', 'otherDate'],
  type: ['type'],
  format: ['format'],
  identifier: ['identifier', 'citation'],
  source: ['source'],
  language: ['language'],
  relation: ['host', 'relation'],
  coverage: ['coverage'],
  rights: ['rights'],
} as const satisfies Record<DcField, readonly string[]>

/** Details for citing a work, which have no Dublin Core element of their own. */
type CitationTerm =
  | 'journal'
  | 'conference'
  | 'hostTitle'
  | 'volume'
  | 'issue'
  | 'firstPage'
  | 'lastPage'
  | 'pages'
  | 'numbering'
  | 'issn'
  | 'isbn'
  | 'publisherName'
  | 'reportNumber'

export type Term = (typeof TERMS_OF_ELEMENT)[DcField][number] | CitationTerm

/** One thing that a record says about its work. Every format is read into a list of these. */
export interface Statement {
  term: Term
  text: string
  /** A BCP 47 tag. */
  language?: string | undefined
}

/** A list of the one element that collects a term, or an empty list for a detail of the citation. */
export const elementsOf = (term: Term): DcField[] =>
  DC_FIELDS.filter((element) => TERMS_OF_ELEMENT[element].some((it) => it === term))

const WITHOUT_LANGUAGE = new Set<Term>([...TERMS_OF_ELEMENT.date, 'identifier', 'language'])

/** A list of one statement, or an empty list if there is no text. Only descriptions and rights keep line breaks. */
export function statement(term: Term, given: string | undefined, language?: string): Statement[] {
  const keepsLines = term === 'abstract' || term === 'description' || term === 'rights'
  const text = (keepsLines ? given : given?.replace(/[ \t\r\n]{2,}|[\t\r\n]/g, ' '))?.trim()
  const hasLanguage = language !== undefined && !WITHOUT_LANGUAGE.has(term)
  return text ? [{ term, text, language: hasLanguage ? languageTagIn(language) : undefined }] : []
}

export function textsOf(statements: readonly Statement[], ...terms: Term[]): string[] {
  const texts: string[] = []
  for (const term of terms) for (const it of statements) if (it.term === term) texts.push(it.text)
  return texts
}

export const joined = (parts: (string | false | undefined)[], separator: string): string =>
  parts.filter(Boolean).join(separator)

/** A poorer format calls an editor a creator, and a date of collection a date, so these terms are taken together. */
const TAKEN_TOGETHER: readonly (readonly Term[])[] = [
  ['creator', 'creatorVariant', 'meeting', 'contributor'],
  ['issued', 'date', 'copyrighted', 'created', 'available'],
]
const TAKEN_FROM_ALL = new Set<Term>(['identifier', 'type', 'relation'])

/** Joins several descriptions of one work, given best first. Most terms come from the first that has them. */
export function mergeDescriptions(descriptions: readonly Statement[][]): Statement[] {
  const merged: Statement[] = []
  for (const description of descriptions) {
    const known = new Set(merged.flatMap(({ term }) => TAKEN_TOGETHER.find((group) => group.includes(term)) ?? term))
    for (const it of description) if (!known.has(it.term) || TAKEN_FROM_ALL.has(it.term)) merged.push(it)
  }
  return merged
}

/** "Invented Tides, vol. 12, no. 3, pp. 1-9", so that Dublin Core keeps where an article appeared. */
function placeOfAppearance(statements: readonly Statement[]): Statement[] {
  const first = (...terms: Term[]) => textsOf(statements, ...terms)[0]
  const [volume, issue] = [first('volume'), first('issue')]
  const pages = first('pages') ?? joined([first('firstPage'), first('lastPage')], '-')
  const numbering = joined([volume && `vol. ${volume}`, issue && `no. ${issue}`, pages && `pp. ${pages}`], ', ')
  const title = numbering ? first('journal', 'hostTitle', 'host', 'conference') : first('journal', 'conference')
  return statement('source', joined([title, numbering], ', '))
}

/** The values of each Dublin Core element that has any, without repeats. */
export function byElement(statements: readonly Statement[]): Map<DcField, Statement[]> {
  const all = [...statements, ...placeOfAppearance(statements)]
  const elements = new Map<DcField, Statement[]>()
  for (const element of DC_FIELDS) {
    const distinct = new Map<string, Statement>()
    for (const term of TERMS_OF_ELEMENT[element])
      for (const it of all) if (it.term === term && !distinct.has(it.text)) distinct.set(it.text, it)
    if (distinct.size > 0) elements.set(element, [...distinct.values()])
  }
  return elements
}

export const toDublinCore = (statements: readonly Statement[]): DublinCore =>
  Object.fromEntries([...byElement(statements)].map(([element, values]) => [element, values.map(({ text }) => text)]))

export function toOaiDc(statements: readonly Statement[]): Buffer {
  const fields: string[] = []
  for (const [element, values] of byElement(statements)) {
    for (const { text, language } of values)
      fields.push(leaf(`dc:${element}`, text, language ? { 'xml:lang': language } : undefined))
  }
  return wrapDublinCore(fields)
}
