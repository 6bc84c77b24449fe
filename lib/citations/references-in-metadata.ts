import { joined } from '../formats/statements.ts'
import { NS } from '../oai/namespaces.ts'
import type { Element } from '../xml/element.ts'
import { idsIn, workIdOf } from './identifiers.ts'
import { mentionsTitle } from './matching/match.ts'
import { profileOfReference, profileOfWork } from './matching/profiles.ts'
import { type Reference, type ReferenceParts, tidy, type Work } from './model.ts'
import { parseReference, yearsIn } from './parse.ts'

/** A payload without any of these has no references, and need not be parsed. */
const SIGNS = ['eferences', 'bibliographicCitation', 'ref-list', 'Cites', '999']
export const mayHaveReferences = (payload: Buffer): boolean => SIGNS.some((sign) => payload.includes(sign))

const textOf = (element: Element | undefined) => (element && tidy(element.text)) || undefined
const idsAmong = (texts: (string | undefined)[]) => texts.flatMap((text) => (text && workIdOf(text)) || [])

/** A reference that has only parts gets a text in a common style. */
function fromParts(given: ReferenceParts, written?: string): Reference {
  const { authors = [], title, container, year, volume, pages, ids = [] } = given
  const head = joined([authors.join(', '), year !== undefined && `(${year})`], ' ')
  const place = joined([joined([container, volume], ' '), pages], ', ')
  return { text: written ?? tidy(joined([head, title?.replace(/\.$/, ''), place, ids[0]], '. ')), given }
}

const fromText = (text: string): Reference => ({ text, namedRecord: /^oai:\S+$/.test(text) ? text : undefined })

const NUMBERING = /\b(?:Vol|Volume|Issue|Bd)\b|^\d+\W/i

/** `bibliographicCitation` is meant for the record's own citation, but some repositories list references in it. */
function namesAnotherWork(text: string, own: Work): boolean {
  const { authors, title, year, ids = [] } = parseReference(text)
  if (!authors || !title || !year || ids.some((id) => own.ids.includes(id))) return false
  const [reference, work] = [profileOfReference({ text }), profileOfWork(own)]
  // "Invented Tides, Vol. 3 (1905)" parses like a name and a title.
  const isJournal = [authors[0] ?? '', title].some((part) => NUMBERING.test(part))
  // The record's own citation may have its title in another language.
  const sharesAuthor = reference.firstAuthor.surnames.some((name) => work.firstAuthor.surnames.includes(name))
  const isOwn = mentionsTitle(reference, work) || (sharesAuthor && year === own.year)
  return !isJournal && !isOwn && title.includes(' ')
}

const isTerm = ({ uri }: Element) => uri === NS.dcterms || uri === NS.dc

function inQualifiedDublinCore(all: Element[], own: Work): Reference[] {
  return all.flatMap((element) => {
    const { local } = element
    if (local === 'bibliographicCitation' && isTerm(element))
      return namesAnotherWork(textOf(element) ?? '', own) ? fromText(textOf(element) ?? '') : []
    if (local === 'references' && isTerm(element))
      return fromText(textOf(element) ?? tidy(element.attribute('resource') ?? ''))
    // DSpace's dim and xoai spell the term in attributes.
    if (local === 'field' && [element.attribute('element'), element.attribute('qualifier')].includes('references'))
      return fromText(textOf(element) ?? '')
    if (local !== 'element' || element.attribute('name') !== 'references') return []
    const values = element.descendants('field').filter((field) => field.attribute('name') === 'value')
    return values.map((value) => fromText(textOf(value) ?? ''))
  })
}

/** Nothing if elements touch, as `<surname>` and `<given-names>` may: their words would run together. */
const readableText = (element: Element) =>
  element.some(({ next, end }) => next?.start === end && end < element.end) ? undefined : textOf(element)

function inJats(ref: Element): Reference {
  const citations = ref.descendants().filter(({ local }) => /^(?:(?:mixed|element|nlm)-)?citation$/.test(local))
  const citation = citations.find(({ local }) => local !== 'mixed-citation') ?? citations[0] ?? ref
  const first = (...names: string[]) => names.map((name) => textOf(citation.descendants(name)[0])).find(Boolean)
  const groups = citation.children('person-group')
  const group =
    groups.find((it) => (it.attribute('person-group-type') ?? 'author') === 'author') ?? groups[0] ?? citation
  const authors = group
    .children()
    .filter(({ local }) => /^(?:name|string-name|collab)$/.test(local))
    .map((name) => joined([textOf(name.child('surname')), textOf(name.child('given-names'))], ', ') || tidy(name.text))
  const ids = ref.descendants().flatMap((element) => {
    if (element.local === 'pub-id')
      return idsAmong([`${element.attribute('pub-id-type')}:${element.text.trim()}`, element.text])
    return element.local === 'ext-link' ? idsAmong([element.attribute('href')]) : []
  })
  const partTitle = first('article-title', 'chapter-title', 'part-title', 'data-title')
  const isJournal = citation.attribute('publication-type') === 'journal' || first('volume') !== undefined
  const given = {
    authors: authors.length > 0 ? authors : undefined,
    title: partTitle ?? (isJournal ? undefined : first('source')),
    container: partTitle || isJournal ? first('source') : undefined,
    year: yearsIn(first('year') ?? '')[0],
    volume: first('volume'),
    pages: joined([first('fpage'), first('lpage')], '-') || undefined,
    ids: [...new Set(ids)],
  }
  const written = citations.find((it) => it.ownText.trim() !== '' || it.local === 'mixed-citation')
  const isMarkedUp = given.title && given.authors
  const text = written && (isMarkedUp ? readableText(written) : textOf(written))
  const reference = fromParts(given, text)
  return reference.text ? reference : { text: textOf(citation) ?? '' }
}

function inDatacite(all: Element[]): Reference[] {
  const isCited = (element: Element) =>
    /^related(?:Identifier|Item)$/.test(element.local) &&
    /^(?:References|Cites)$/.test(element.attribute('relationType') ?? '')
  return all.filter(isCited).map((related) => {
    const identifier = related.local === 'relatedItem' ? related.child('relatedItemIdentifier') : related
    const type = identifier?.attributes.find(({ local }) => local.endsWith('IdentifierType'))?.value
    const value = textOf(identifier)
    const ids = value ? idsAmong([`${type}:${value}`, value]).slice(0, 1) : []
    const title = textOf(related.descendants('title')[0])
    if (!title) return { text: value ?? '', given: { ids } }
    const authors = related.descendants('creatorName').flatMap((name) => textOf(name) ?? [])
    return fromParts({ authors, title, year: yearsIn(textOf(related.child('publicationYear')) ?? '')[0], ids })
  })
}

/** Field 999 with the indicators C and 5, as Invenio and INSPIRE write it. */
function inMarc(all: Element[]): Reference[] {
  const isReference = (field: Element) =>
    field.local === 'datafield' &&
    ['tag', 'ind1', 'ind2']
      .map((name) => field.attribute(name))
      .join('')
      .toUpperCase() === '999C5'
  return all.filter(isReference).map((field) => {
    const values = (code: string) =>
      field.children('subfield').flatMap((it) => (it.attribute('code') === code && textOf(it)) || [])
    const [container, volume, pages] = values('s')[0]?.split(',') ?? []
    const ids = [...values('a'), ...values('r'), ...values('u')].flatMap((it) => workIdOf(it) ?? idsIn(it))
    const [[title], [raw], authors] = [values('t'), values('x'), values('h')]
    const given = { authors, title, container, volume, pages, year: yearsIn(values('y').join(' '))[0], ids }
    if (title) return fromParts(given, raw)
    // Subfield m has whatever was not recognized, which is often the title.
    const rest = [
      ...authors,
      ...values('m'),
      ...values('s'),
      ...values('y'),
      ...values('r'),
      ...values('a'),
      ...values('u'),
    ]
    return { text: raw ?? tidy(rest.join(', ')), given: { ids } }
  })
}

/** The references that a payload lists, in their order, also inside a wrapper such as DIDL or METS. */
export function referencesIn(root: Element, own: Work): Reference[] {
  const all = root.descendants()
  const refs = all.filter(({ local }) => local === 'ref-list').flatMap((list) => list.children('ref'))
  return [...refs.map(inJats), ...inMarc(all), ...inDatacite(all), ...inQualifiedDublinCore(all, own)]
}
