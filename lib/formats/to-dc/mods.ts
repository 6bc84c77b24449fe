import type { Element } from '../../xml/element.ts'
import { withScheme } from '../identifier-schemes.ts'
import { joined } from '../statements.ts'
import { attribute, row, tableReader, textAndAttribute, textAt, typedBy, type Value } from './mapping.ts'
import { isCreator, isCreatorAsMainEntry } from './roles.ts'

const textOf = (element: Element) => element.text.trim()

function titleOf(info: Element): string {
  const nonSort = textAt(info, 'nonSort')
  const title = joined([nonSort, textAt(info, 'title')], /['’-]$/.test(nonSort) ? '' : ' ')
  const parts = info.children().filter(({ local }) => local === 'partNumber' || local === 'partName')
  return (
    joined([joined([title, ...info.children('subTitle').map(textOf)], ': '), ...parts.map(textOf)], '. ') ||
    textOf(info)
  )
}

function nameOf(name: Element): string {
  const parts = (type: string | undefined) =>
    name
      .children('namePart')
      .filter((part) => (part.attribute('type') || undefined) === type)
      .flatMap((part) => textOf(part) || [])
  const [whole, family, given] = [parts(undefined), parts('family').join(' '), parts('given').join(' ')]
  // The untyped parts of a corporate name are its units, from the largest down.
  const untyped = whole.join(name.attribute('type') === 'corporate' ? '. ' : ', ').replaceAll('.. ', '. ')
  const usesUntyped = untyped && !(family && given) && untyped.includes(family)
  const main = usesUntyped ? joined([untyped, !untyped.includes(given) && given], ', ') : joined([family, given], ', ')
  return joined(
    [main || textAt(name, 'displayForm') || name.ownText.trim(), ...parts('termsOfAddress'), ...parts('date')],
    ', ',
  )
}

function namesCreator(name: Element): boolean {
  const roles = name.select('role', 'roleTerm').flatMap((term) => textOf(term) || term.attribute('valueURI') || [])
  return name.attribute('usage') === 'primary' ? isCreatorAsMainEntry(roles) : isCreator(roles)
}

/** The first date with `point="start"` and the first with `point="end"` become one ISO 8601 interval, and so on. */
function datesIn(parent: Element, name: string): string[] {
  const dates = parent.children(name)
  const ends = dates.filter((date) => date.attribute('point') === 'end').map(textOf)
  const found = dates.flatMap((date) => {
    const [text, point] = [textOf(date), date.attribute('point')]
    if (point !== 'start') return point === 'end' ? [] : text
    // 9999 means that it has not ended.
    const end = ends.shift()?.replace('9999', '') ?? ''
    return end === text ? text : `${text}/${end}`
  })
  return [...found, ...ends.map((end) => end && `/${end}`)]
}

/** Digitized books have a second `originInfo`, about the scan. */
const isAboutScan = (origin: Element) =>
  /digiti[sz]|captur/i.test(origin.attribute('eventType') ?? '') || /^\[electronic ed/i.test(textAt(origin, 'edition'))

const datesOfWork =
  (name: string): Value =>
  (origin) =>
    isAboutScan(origin) ? [] : datesIn(origin, name)

const otherDates: Value = (origin) =>
  ['dateCaptured', 'dateValid', 'dateModified']
    .concat(isAboutScan(origin) ? ['dateIssued', 'dateCreated', 'copyrightDate', 'dateOther'] : [])
    .flatMap((name) => datesIn(origin, name))

const placeHierarchy = (place: Element) => joined(place.children().map(textOf), ' -- ')

const HEADING_PARTS: Record<string, (part: Element) => string> = {
  topic: textOf,
  name: nameOf,
  titleInfo: titleOf,
  occupation: textOf,
  genre: textOf,
  geographic: textOf,
  temporal: textOf,
  hierarchicalGeographic: placeHierarchy,
}
const ONLY_COVERAGE = /^(?:geographic|temporal|hierarchicalGeographic|cartographics|geographicCode)$/

/** The parts of one `subject` are a heading and its subdivisions. */
function headingOf(subject: Element): string {
  const parts = subject.children()
  if (parts.length === 0) return textOf(subject) || (subject.attribute('valueURI') ?? '')
  if (parts.every(({ local }) => ONLY_COVERAGE.test(local))) return subject.ownText
  return joined(
    parts.map((part) => Object.hasOwn(HEADING_PARTS, part.local) && HEADING_PARTS[part.local]?.(part)),
    ' -- ',
  )
}

/** DSpace keeps its log in notes, with the submitter's e-mail address. */
const isDspaceLog = ({ text }: Element) =>
  /^\s*(?:Made available in DSpace on|(?:Submitted|Approved for entry into archive|Rejected) by .*@)/.test(text)

const isValid = (identifier: Element) => identifier.attribute('invalid') !== 'yes'

const linksOf = (item: Element): (string | undefined)[] => [
  item.attribute('href'),
  ...item.select('location', 'url').map(textOf),
  ...item
    .children('identifier')
    .filter(isValid)
    .map((identifier) => withScheme(identifier.attribute('type'), identifier.text)),
]

/** Related items may be nested, as a folder is in a series, and the series in a collection. */
const titlesAndLinks = (item: Element): (string | undefined)[] => [
  ...item.children('titleInfo').map(titleOf),
  ...linksOf(item),
  ...item.children('relatedItem').flatMap(titlesAndLinks),
]

/** The date of a host is that of the work only if the work is a numbered part of it, as an article is of an issue. */
const dateOfIssue: Value = (host) => (host.child('part') ? textAt(host, 'originInfo', 'dateIssued') : undefined)

const HOST = 'relatedItem[type=host]'
const inPart = (path: string) => `${HOST}/part/${path} part/${path}`

/** After the Library of Congress's "MODS to Dublin Core Metadata Element Set Mapping". */
export const readMods = tableReader('MODS', 'mods', [
  row('title', 'titleInfo[type=]', titleOf),
  row('alternative', 'titleInfo[type!=]', titleOf),
  row('creator', 'name', (name) => (namesCreator(name) ? nameOf(name) : [])),
  row('contributor', 'name', (name) => (namesCreator(name) ? [] : nameOf(name))),

  row('subject', 'subject', headingOf),
  row('subject', 'classification'),
  row('coverage', 'subject/geographic subject/geographicCode subject/cartographics/*'),
  row('coverage', 'subject/hierarchicalGeographic', placeHierarchy),
  row('coverage', 'subject', (subject) => datesIn(subject, 'temporal')),

  row('abstract', 'abstract'),
  row('description', 'tableOfContents'),
  row('description', 'note', (note) => (isDspaceLog(note) ? undefined : note.text)),
  row('description', 'physicalDescription/note targetAudience originInfo/edition'),
  row('publisher', 'originInfo/publisher'),
  row('publisher', 'originInfo/agent', nameOf),
  row('publisherName', 'originInfo', (origin) => (isAboutScan(origin) ? [] : textAt(origin, 'publisher'))),
  row('publisherName', `${HOST}/originInfo/publisher`),
  row('degree', 'extension/degree/name extension/degree/level'),
  row('institution', 'extension/degree/grantor'),

  row('issued', 'originInfo', datesOfWork('dateIssued')),
  row('date', `${HOST}/part/date part/date`),
  row('date', HOST, dateOfIssue),
  row('copyrighted', 'originInfo', datesOfWork('copyrightDate')),
  row('created', 'originInfo', datesOfWork('dateCreated')),
  row('available', 'originInfo', datesOfWork('dateOther')),
  row('otherDate', 'originInfo', otherDates),

  row('type', 'typeOfResource genre'),
  row('type', 'typeOfResource[collection=yes]', () => 'Collection'),
  row('format', 'physicalDescription/internetMediaType physicalDescription/form'),
  row('format', 'physicalDescription/extent', (extent) =>
    joined([textOf(extent), textOf(extent) && extent.attribute('unit')], ' '),
  ),
  row('language', 'language/languageTerm'),
  row('language', 'language', ({ ownText }) => ownText),

  row('identifier', 'identifier[invalid!=yes]', typedBy('type')),
  row('identifier', 'location/url[access!=preview]'),
  row('relation', 'location/url[access=preview]'),
  row('source', 'relatedItem[type=original]', titlesAndLinks),
  row('host', `${HOST}/titleInfo`, titleOf),
  row('relation', HOST, linksOf),
  row('relation', `relatedItem[type!=original|host] ${HOST}/relatedItem`, titlesAndLinks),
  row('rights', 'accessCondition', textAndAttribute('href')),
  row('rights', 'accessCondition', attribute('valueURI')),

  row('volume', inPart('detail[type=volume]/number')),
  row('issue', inPart('detail[type=issue|number]/number')),
  row('firstPage', inPart('extent[unit=page|pages|]/start')),
  row('lastPage', inPart('extent[unit=page|pages|]/end')),
  row('pages', inPart('extent[unit=page|pages|]/list')),
  row('pages', inPart('detail[type=page|pages]/number')),
  row('numbering', inPart('text')),
  row('issn', `identifier[type=issn][invalid!=yes] ${HOST}/identifier[type=issn|eissn][invalid!=yes]`),
  row('isbn', `identifier[type=isbn][invalid!=yes] ${HOST}/identifier[type=isbn][invalid!=yes]`),
])
