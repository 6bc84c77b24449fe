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
const FULLER_FORM = /(?<=, [^()]+) \([^()]*\)$/
const ROLE = /(?:,\s*|\s*[([])(?:joint )?(?:author|creator|aut)\.?[)\]]?$/i

export function nameWithoutDates(name: string): string {
  const bare = name.replace(ROLE, '').replace(LIFE_DATES, '').replace(FULLER_FORM, '')
  return bare.replace(/ ,/g, ',').replace(/[,\s]+$/, '') || name
}

const VOLUME = /(?<!\p{L})(?:v|vol|volume|volumen|bd|band|jg|jahrg|t|tome|tom|том)\.?\s*(\d+\w?|[IVXLC]+\b)/iu
const ISSUE = /(?<!\p{L})(?:n|no|nr|n[uú]m|n[°º]|№|number|iss|issue|h|heft)\.?\s*(\d+(?:[-/]\d+)?\w?)/iu
const PAGES = /(?<!\p{L})(?:p|pp|pages?|s(?=\.)|seiten?)\.?\s*(\w?\d+)(?:\s*[-–]+\s*(\w?\d+))?/iu
/** "24(3):1082-1089", or MARC's "24:3<1082". */
const UNLABELLED =
  /(\d+)\s?\((?!(?:19|20)\d\d\))(\d+(?:[-/]\d+)?)\)(?:[:,]\s*(\d+)(?:[-–](\d+))?)?|^(\d+)(?::(\d+))?(?:<(\d+))?$/

function readNumbering(text: string): Numbering {
  const plain = UNLABELLED.exec(text)
  const pages = PAGES.exec(text) ?? /;\s*(\w?\d+)(?:\s*[-–]\s*(\w?\d+))?$/.exec(text)
  return {
    volume: VOLUME.exec(text)?.[1] ?? plain?.[1] ?? plain?.[5],
    // After "91 (2)", a number is that of the article.
    issue: plain?.[2] ?? ISSUE.exec(text)?.[1] ?? plain?.[6],
    firstPage: pages?.[1] ?? plain?.[3] ?? plain?.[7],
    lastPage: pages?.[2] ?? plain?.[4],
  }
}

/** Citations in which the journal's title can be told from the rest with some certainty. */
const JOURNAL_THEN_NUMBERING = [
  // Open Journal Systems and Érudit: "Title; Vol. 2, No. 3 (2015); 29-57"
  /^([^;"“]+?)(?<!\d{4}) ?(; (?:\p{L}+\.? ?\d|\d).*)$/u,
  // Zenodo: "Title, 42(10), 1-9". EPrints: "Author (1980) Article. Title, 209 (4452). pp. 26-32."
  /(?:^|\(\d{4}\).*[.?!] )([^,.]+)(, (?:\d+ ?\(\d+\)|vol\. ).*)$/,
  // HAL: "Title, Publisher, 2013, 87 (3), pp.1-9."
  /^([^.]+?), [^,.]+, \d{4}(, \d+ \(\d+\).*)$/,
]

/** As physicists and arXiv cite: "Phys. Tides D76:013009,2007", "Title 34, 96-116 (2013)", "Title 435 (1995) 1-20". */
const VOLUME_THEN_PAGES = [
  /^([^\d;"“(]{3,80}?)[,:]? ?(\d{1,4})[:,] ?([a-z]?\d+)(?:-+([a-z]?\d+))?(?:, ?\d{4}| ?\(\d{4}\))\.?$/i,
  /^([^\d;"“(]{3,80}?)[,:]? ?(\d{1,4}) ?\(\d{4}\),? (?:pp?\. ?)?([a-z]?\d+)(?:-+([a-z]?\d+))?\.?$/i,
]

const LINK_AT_END = /[\s.,]*(?:\bdoi\b|https?:|\b10\.\d{4}).*/i

function journalIn(text: string): (Numbering & { journal: string }) | undefined {
  for (const pattern of JOURNAL_THEN_NUMBERING) {
    const [, journal, rest = ''] = pattern.exec(text.replace(LINK_AT_END, '')) ?? []
    const numbering = readNumbering(rest)
    // A series has a volume too, but no issue, year or pages.
    const signs = [numbering.volume, numbering.issue, numbering.firstPage, /\(\d{4}\)/.test(rest)].filter(Boolean)
    if (journal && (numbering.volume || numbering.issue) && signs.length > 1) return { journal, ...numbering }
  }
  for (const pattern of VOLUME_THEN_PAGES) {
    const [, journal, volume, firstPage, lastPage] = pattern.exec(text) ?? []
    // A comma means that authors or a title come first.
    if (journal && !/,|\b(?:vol|no|nr|pp?)\.?$/i.test(journal)) return { journal, volume, firstPage, lastPage }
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

/** The values of some terms, in the order of the terms. */
type Values = (...terms: Term[]) => string[]

/** Separate fields are preferred to a note such as MARC's 773 $g, and that to a citation in running text. */
function numberingOf(all: Values, inText: Numbering = {}): Numbering {
  const noted = readNumbering(all('numbering')[0] ?? '')
  const [firstPage, lastPage] = all('pages')[0]?.match(/\w*\d\w*/g) ?? []
  const stated = { firstPage: all('firstPage')[0], lastPage: all('lastPage')[0] }
  const pages = [stated, { firstPage, lastPage }, noted, inText].find((it) => it.firstPage)
  return {
    volume: all('volume')[0] ?? noted.volume ?? inText.volume,
    issue: all('issue')[0] ?? noted.issue ?? inText.issue,
    firstPage: pages?.firstPage,
    lastPage: pages?.lastPage,
  }
}

/** The journal, proceedings or book that holds the work, and the work's place in it. */
function hostOf(all: Values, types: string) {
  const matches = (pattern: RegExp, texts: string[]) => [...new Set(texts.flatMap((it) => pattern.exec(it)?.[1] ?? []))]
  // `dc:relation` may cite other works, so only Érudit's form counts there.
  const relations = all('relation').filter((text) => / ; vol\. /.test(text))
  const inText = [...all('source', 'citation', 'identifier'), ...relations].map(journalIn).find(Boolean)
  const numbering = numberingOf(all, inText)
  const issn = matches(ISSN, all('issn', 'source'))
  const isbn = matches(ISBN, [...all('isbn').map((it) => it.replace(/^(?=\d)/, 'isbn:')), ...all('identifier')])
  const isNumbered = Object.values(numbering).some(Boolean) || issn.length > 0
  const hostTitles = all('host').filter((text) => !/^\w+:\S+$/.test(text))
  const title = all('journal', 'conference', 'hostTitle')[0] ?? inText?.journal ?? hostTitles[0]
  const statedKind = (['journal', 'conference'] as const).find((term) => all(term).length > 0)
  const kind = statedKind ?? kindOfHost(types, isbn.length > 0, isNumbered)
  const titleIf = (wanted: typeof kind) => (kind === wanted ? title : undefined)
  return {
    journal: titleIf('journal'),
    conference: titleIf('conference'),
    book: titleIf('book'),
    ...numbering,
    issn,
    isbn,
  }
}

/** Pure writes "Name; id_orcid 0000-…", and others the ORCID after "|||" or as a URL. */
const ORCID = /[\s;|,([]*(?:id_orcid|orcid:?|(?:https?:\/\/)?orcid\.org\/)? ?\d{4}-\d{4}-\d{4}-\d{3}[\dX][)\]]?/gi

/** After a name, old versions of Open Journal Systems add the affiliation. Other software lists further names. */
function authorsOf(all: Values): string[] {
  const isFromOjs = all('source').some((text) => text.includes('; ') && journalIn(text))
  const names = all('creator').flatMap((text) =>
    text
      .replace(ORCID, '')
      .split(/;\s+/)
      .slice(0, isFromOjs ? 1 : undefined),
  )
  return [...new Set(names.filter(Boolean).map(nameWithoutDates))]
}

export function citationOf(statements: readonly Statement[]): Citation {
  const all: Values = (...terms) => textsOf(statements, ...terms).filter(({ length }) => length <= LONGEST_VALUE)
  const types = all('type').join(' ')
  const identifiers = identifiersAmong(statements)
  const inScheme = (scheme: string) => identifiers.find((it) => it.startsWith(scheme))?.slice(scheme.length)
  const [publisher] = all('publisherName', 'publisher')
  const institution = all('institution')[0] ?? publisher
  const isThesis = /thesis|dissertation/i.test(types) || all('degree').length > 0
  return {
    title: textsOf(statements, 'title', 'alternative')[0],
    authors: authorsOf(all),
    published: DATES_BY_PREFERENCE.map((term) => publicationDateAmong(all(term))).find(Boolean),
    ...hostOf(all, types),
    publisher,
    thesisInstitution: isThesis ? institution : undefined,
    reportInstitution: !isThesis && /report|working ?paper/i.test(types) ? institution : undefined,
    reportNumber: all('reportNumber')[0],
    doi: inScheme('doi:'),
    arxivId: inScheme('arxiv:'),
  }
}
