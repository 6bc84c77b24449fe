import { NS } from '../../oai/namespaces.ts'
import type { Element } from '../../xml/element.ts'
import { withScheme } from '../identifier-schemes.ts'
import { elementsOf, joined, type Statement, statement, type Term } from '../statements.ts'
import type { Reader } from './mapping.ts'

/**
 * The names under each term: every DCMI Metadata Term, then those of ETD-MS, uketd_dc, DSpace and bepress.
 * `element.qualifier` is looked up whole, and then by its element alone.
 */
const NAMES_OF_TERM: Partial<Record<Term, string>> = {
  title: 'title',
  alternative: 'alternative alternativeTitle title.alternative title.translated title.subtitle',
  creator: 'creator contributor.author',
  contributor: 'contributor advisor sponsor',
  subject: 'subject degree.discipline degree.major',
  abstract: 'abstract description.abstract',
  description: `description tableOfContents provenance audience educationLevel mediator instructionalMethod
    accrualMethod accrualPeriodicity accrualPolicy grantNumber`,
  degree: 'degree.name degree.level degree.program qualificationName qualificationLevel',
  publisher: 'publisher department commercial degree.department',
  institution: 'institution degree.grantor',
  issued: 'issued date.issued date.published',
  date: 'date',
  copyrighted: 'dateCopyrighted date.copyright',
  created: 'created date.created',
  available: 'available dateAccepted dateSubmitted date.available date.accepted date.submitted',
  otherDate: 'modified valid embargoDate date.accessioned date.updated date.modified date.embargo date.valid',
  type: 'type',
  format: 'format extent medium',
  identifier: 'identifier',
  citation: 'bibliographicCitation identifier.citation identifier.bibliographicCitation',
  source: 'source',
  language: 'language',
  host: 'isPartOf relation.isPartOf citation.title',
  relation: `relation conformsTo hasFormat hasPart hasVersion isFormatOf isReferencedBy isReplacedBy isRequiredBy
    isVersionOf references replaces requires`,
  coverage: 'coverage spatial temporal',
  rights: 'rights accessRights license rightsHolder embargoType embargoReason',

  journal:
    'relation.journal relation.ispartofjournal identifier.journal source.journal source.journaltitle citation.jtitle',
  conference: 'relation.conference citation.conference',
  volume: 'citation.volume bibliographicCitation.volume identifier.volume source.volume relation.volume',
  issue: 'citation.issue bibliographicCitation.issue identifier.issue source.issue relation.issue',
  firstPage: 'citation.startPage citation.spage identifier.startPage identifier.spage source.beginPage source.spage',
  lastPage: 'citation.endPage citation.epage identifier.endPage identifier.epage source.endPage source.epage',
  pages: 'citation.pages source.pages format.pagerange',
}

const NAMES = Object.entries(NAMES_OF_TERM).flatMap(([term, names]) =>
  names.split(/\s+/).map((name) => ({ name, term: term as Term })),
)
const TERM_OF_NAME = new Map(NAMES.map(({ name, term }) => [name.toLowerCase(), term]))

/** The Dublin Core element of each name that has one, such as `description` for `abstract`. */
export const FIELD_OF_TERM = new Map(
  NAMES.flatMap(({ name, term }) => elementsOf(term).map((element) => [name, element] as const)),
)

/** A field of qualified Dublin Core, however its format writes it. */
export interface QualifiedField {
  element: string
  qualifier?: string | undefined
  /** The scheme of an identifier, if the qualifier is not that. */
  scheme?: string | undefined
  text: string
  language?: string | undefined
}

export function qualifiedStatements({ element, qualifier, scheme = qualifier, text, language }: QualifiedField) {
  const term = TERM_OF_NAME.get(`${element}.${qualifier}`.toLowerCase()) ?? TERM_OF_NAME.get(element.toLowerCase())
  if (term !== 'identifier') return term ? statement(term, text, language) : []
  const number = /is[sb]n$/i.exec(scheme ?? '')?.[0].toLowerCase()
  return [
    ...statement('identifier', withScheme(scheme, text)),
    ...(number === 'issn' || number === 'isbn' ? statement(number, text) : []),
  ]
}

/** The text of a value that has a structure: the label of a resource in RDF, or else all its parts, as of a name. */
function textOfParts(value: Element): string {
  const label = value.child('prefLabel') ?? value.child('label') ?? value.child('value')
  if (label) return label.text.trim()
  if (!value.firstChild || value.ownText.trim()) return value.text.trim()
  return joined(value.children().map(textOfParts), ' ')
}

/** OLAC puts a controlled value in `code`, and RDF a link in `resource`. Beside a name, `code` is the role. */
function textsOfField(field: Element, element: string): (string | undefined)[] {
  const text = textOfParts(field)
  const addsCode = !text || element === 'language' || element === 'subject' || element === 'type'
  const isName = element === 'creator' || element === 'contributor'
  return [
    text || (field.attribute('resource') ?? field.firstChild?.attribute('about')),
    addsCode && !isName ? field.attribute('code') : undefined,
  ]
}

export function readQualifiedField(field: Element, parent: Element): Statement[] {
  const language = field.attribute('lang') ?? parent.attribute('lang')
  // bepress writes "date.created" and "thesis.degree.name"; ETD-MS nests `name` in `degree`.
  const name = parent.local === 'degree' ? `degree.${field.local}` : field.local.replace(/^thesis\./, '')
  const [element = '', qualifier] = name.split('.')
  if (field.firstChild && !TERM_OF_NAME.has(element.toLowerCase())) return readQualified(field)
  const scheme = element === 'identifier' ? (field.attribute('scheme') ?? field.attribute('type')) : undefined
  return textsOfField(field, element).flatMap((text = '') =>
    qualifiedStatements({ element, qualifier, scheme, text, language }),
  )
}

/** Qualified Dublin Core has no container of its own, so the fields are taken from any. */
export const readQualified: Reader = (root, only) =>
  root.children().flatMap((field) => {
    const term = TERM_OF_NAME.get(field.local.toLowerCase())
    return only && term && !only.has(term) ? [] : readQualifiedField(field, root)
  })

export const isDublinCoreField = ({ uri }: Element): boolean =>
  uri === NS.dc || uri === NS.dcterms || `${uri}/` === NS.dc || `${uri}/` === NS.dcterms
