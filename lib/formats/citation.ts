import { identifiersAmong } from './content-identifiers.ts'
import { type CalendarDate, publicationDateAmong } from './dates.ts'
import { type Statement, type Term, textsOf } from './statements.ts'

/** Where in a journal or book a work is. */
interface Numbering {
  volume?: string | undefined
  issue?: string | undefined
  firstPage?: string | undefined
  lastPage?: string | undefined
}

/** What is needed to cite a work. */
export interface Citation extends Numbering {
  title: string | undefined
  authors: string[]
  published: CalendarDate | undefined
  /** At most one of these three is set. */
  journal: string | undefined
  conference: string | undefined
  book: string | undefined
  publisher: string | undefined
  thesisInstitution: string | undefined
  reportInstitution: string | undefined
  reportNumber: string | undefined
  issn: string[]
  isbn: string[]
  doi: string | undefined
  arxivId: string | undefined
}

/** Longer text is prose, and no name or citation. */
const LONGEST_VALUE = 600
const DATES_BY_PREFERENCE: Term[] = ['issued', 'date', 'copyrighted', 'created', 'available']

const DATE_MARK = String.raw`(?:(?:b|d|fl|ca?|geb|gest)\.\s*|(?:born|died|active|approximately|circa)\s+|[-–*†]\s?)`
const YEAR = String.raw`\d[\d.?]{2,}`
/** ", 1800-1870", " (1802-1885). Auteur du texte", ", b. 1900", ", active 12th century", and all that follows them. */
const LIFE_DATES = new RegExp(
  [
    String.raw`(?:,\s*|\s*[([])(?:${DATE_MARK}{1,3}${YEAR}|${YEAR}(?:\s?[-–)\]]| or \d|$)).*`,
    String.raw`\s\d{4}\s?[-–].*`,
    String.raw`,\s*${DATE_MARK}?\d\d?(?:st|nd|rd|th) cent.*`,
  ].join('|'),
  'i',
)
/** "Carson, Hampton L. (Hampton Lawrence)" */
const FULLER_FORM = /(?<=\p{Lu}\.) \([^()]*\)$/u
const ROLE = /(?:,\s*|\s*[([])(?:joint )?(?:author|creator|aut)\.?[)\]]?$/i

export function nameWithoutDates(name: string): string {
  const bare = name.replace(ROLE, '').replace(LIFE_DATES, '').replace(FULLER_FORM, '')
  return bare.replace(/ ,/g, ',').replace(/[,\s]+$/, '') || name
}

const VOLUME = /(?<!\p{L})(?:v|vol|volume|volumen|bd|band|jg|jahrg|t|tome|tom|том)\.?\s*(\d+\w?|[IVXLC]+\b)/iu
const ISSUE = /(?<!\p{L})(?:n|no|nr|n[uú]m|n[°º]|№|number|iss|issue|h|heft)\.?\s*(\d+(?:[-/]\d+)?\w?)/iu
const PAGES = /(?<!\p{L})(?:p|pp|pages?|s|seiten?)\.?\s*(\w?\d+)(?:\s*[-–]+\s*(\w?\d+))?/iu
/** "24(3):1082-1089", or MARC's "24:3<1082". */
const UNLABELLED = /(\d+)\s?\((\d{1,3}(?:[-/]\d+)?)\)(?:[:,]\s*(\d+)(?:[-–](\d+))?)?|^(\d+)(?::(\d+))?(?:<(\d+))?$/

function readNumbering(text: string): Numbering {
  const plain = UNLABELLED.exec(text)
  const pages = PAGES.exec(text) ?? /;\s*(\w?\d+)(?:\s*[-–]\s*(\w?\d+))?$/.exec(text)
  return {
    volume: VOLUME.exec(text)?.[1] ?? plain?.[1] ?? plain?.[5],
    issue: ISSUE.exec(text)?.[1] ?? plain?.[2] ?? plain?.[6],
    firstPage: pages?.[1] ?? plain?.[3] ?? plain?.[7],
    lastPage: pages?.[2] ?? plain?.[4],
  }
}

/** Open Journal Systems and Érudit write "Title; Vol. 2, No. 3 (2015); 29-57", and Zenodo "Title, 42(10), 1-9". */
const JOURNAL_THEN_NUMBERING = [/^([^;]+?) ?(; .+)$/, /^([^,.]+)(, (?:\d+\(\d+\)|vol\. ).*)$/]

function journalIn(text: string): (Numbering & { journal: string }) | undefined {
  for (const pattern of JOURNAL_THEN_NUMBERING) {
    const [, journal, rest = ''] = pattern.exec(text) ?? []
    const numbering = readNumbering(rest)
    if (journal && (numbering.volume || (numbering.issue && /\(\d{4}\)/.test(rest)))) return { journal, ...numbering }
  }
  return undefined
}

const ISSN = /^(?:urn:)?(?:[ep]-?)?(?:issn:?\s*)?(\d{4}-\d{3}[\dX])$/i
const ISBN = /^(?:urn:)?isbn:?\s*(\d[\d-]{8,15}[\dX])/i

function kindOfHost(types: string, hasIsbn: boolean, isNumbered: boolean) {
  if (/conference|proceeding/i.test(types)) return 'conference'
  if (/chapter|book ?(?:part|section)/i.test(types) || (hasIsbn && isNumbered)) return 'book'
  // Without any sign of an article, the host is more likely a collection or a series.
  return /article/i.test(types) || (isNumbered && !/book|monograph|report/i.test(types)) ? 'journal' : undefined
}

export function citationOf(statements: readonly Statement[]): Citation {
  const all = (...terms: Term[]) => textsOf(statements, ...terms).filter(({ length }) => length <= LONGEST_VALUE)
  const first = (...terms: Term[]) => all(...terms)[0]
  const matches = (pattern: RegExp, texts: string[]) => [...new Set(texts.flatMap((it) => pattern.exec(it)?.[1] ?? []))]
  const types = all('type').join(' ')
  const isArticle = /article/i.test(types)

  const inText = all('source', ...(isArticle ? (['relation'] as const) : []))
    .map(journalIn)
    .find(Boolean)
  const stated = readNumbering(first('numbering') ?? '')
  const pages = first('pages')?.match(/\w*\d\w*/g)
  const hasOwnFirstPage = first('firstPage') !== undefined
  const numbering = {
    volume: first('volume') ?? stated.volume ?? inText?.volume,
    issue: first('issue') ?? stated.issue ?? inText?.issue,
    firstPage: first('firstPage') ?? pages?.[0] ?? stated.firstPage ?? inText?.firstPage,
    lastPage: first('lastPage') ?? (hasOwnFirstPage ? undefined : (pages?.[1] ?? stated.lastPage ?? inText?.lastPage)),
  }
  const issn = matches(ISSN, all('issn', 'source'))
  const isbn = matches(ISBN, [...all('isbn').map((it) => it.replace(/^(?=\d)/, 'isbn:')), ...all('identifier')])
  const isNumbered = Object.values(numbering).some(Boolean) || issn.length > 0
  const kind = first('journal') ? 'journal' : kindOfHost(types, isbn.length > 0, isNumbered)
  const host = first('journal', 'hostTitle') ?? all('host').find((it) => !/^\w+:\S+$/.test(it)) ?? inText?.journal
  const conference = first('conference')

  // After a name, old versions of Open Journal Systems add the affiliation. Other software lists further names.
  const names = all('creator').flatMap((it) => it.split(/;\s+/).slice(0, inText ? 1 : undefined))
  const identifiers = identifiersAmong(statements)
  const inScheme = (scheme: string) => identifiers.find((it) => it.startsWith(scheme))?.slice(scheme.length)
  const publisher = first('publisherName', 'publisher')
  const institution = first('institution') ?? publisher
  const isThesis = /thesis|dissertation/i.test(types) || first('degree') !== undefined
  return {
    title: textsOf(statements, 'title', 'alternative')[0],
    authors: [...new Set(names.map(nameWithoutDates))],
    published: DATES_BY_PREFERENCE.map((term) => publicationDateAmong(all(term))).find(Boolean),
    journal: kind === 'journal' ? host : undefined,
    conference: kind === 'journal' && host ? undefined : (conference ?? (kind === 'conference' ? host : undefined)),
    book: kind === 'book' && !conference ? host : undefined,
    ...numbering,
    publisher,
    thesisInstitution: isThesis ? institution : undefined,
    reportInstitution: !isThesis && /report|working ?paper/i.test(types) ? institution : undefined,
    reportNumber: first('reportNumber'),
    issn,
    isbn,
    doi: inScheme('doi:'),
    arxivId: inScheme('arxiv:'),
  }
}
