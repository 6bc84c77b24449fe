import type { Reference } from '../../citations/model.ts'
import { partsOf } from '../../citations/parse.ts'
import { CitedBy, type ListedWork, pdfFaultOf, referencesOf } from '../../citations/queries.ts'
import { aggregateIdentifierOf } from '../../followers/shown.ts'
import { resolverUrlOf } from '../../formats/identifier-schemes.ts'
import { counted, number } from '../../oai/numbers.ts'
import { wordsOf } from '../../search/words.ts'
import { recordPath } from '../browse/lists.ts'
import { card, type RecordContext } from '../browse/record-sections.ts'
import { type Content, html, isWebUrl } from '../html.ts'
import { href, type Site } from '../layout.ts'

const CITING_WORKS_SHOWN = 50
const CITED_WITH_SHOWN = 10
const MOST_SEARCH_WORDS = 12
/** A longer span lists only the years that have citations. */
const MOST_YEARS_IN_CHART = 40

const linkTo = (site: Site, { home }: ListedWork, label: string) =>
  html`<a href="${site.root + recordPath(home.source, home.identifier)}">${label}</a>`

/** A reference that is only an identifier gets the title of its work. */
const linkedReference = (site: Site, text: string, work: ListedWork) =>
  linkTo(site, work, text.includes(' ') || !work.title ? text : `${work.title} (${text})`)

/** For a work that the relay does not hold: its DOI or other address, or else a search. */
function wayToFind({ site, deps }: RecordContext, reference: Reference): Content {
  const { ids = [], title = reference.text } = partsOf(reference)
  const [resolvable] = ids.filter(resolverUrlOf)
  if (resolvable) return html`<a class="tag" rel="nofollow" href="${resolverUrlOf(resolvable)}">${resolvable}</a>`
  if (isWebUrl(reference.text)) return html`<a class="tag" rel="nofollow" href="${reference.text}">Open</a>`
  const q = wordsOf(title).slice(0, MOST_SEARCH_WORDS).join(' ')
  const url = deps.config.search
    ? href(site, '/search', { q })
    : `https://search.crossref.org/search/works?${new URLSearchParams({ q, from_ui: 'yes' })}`
  return q && html`<a class="tag" rel="nofollow" href="${url}">Search</a>`
}

const workList = (site: Site, works: (ListedWork & { count?: number })[]) =>
  works.length > 0 &&
  html`<ul class="bare cited-works">${works.map((work) => {
    const notes = [work.year, work.count && `cited together by ${counted(work.count, 'work')}`].filter(Boolean)
    return html`<li>${linkTo(site, work, work.title ?? work.identifier)}<small>${notes.join(' · ')}</small></li>`
  })}</ul>`

function yearChart(counts: { year: number; count: number }[]): Content {
  const [first, last] = [counts[0]?.year, counts.at(-1)?.year]
  if (first === undefined || last === undefined) return false
  const everyYear = (_: unknown, index: number) =>
    counts.find(({ year }) => year === first + index) ?? { year: first + index, count: 0 }
  const rows = last - first < MOST_YEARS_IN_CHART ? Array.from({ length: last - first + 1 }, everyYear) : counts
  const most = Math.max(...counts.map(({ count }) => count))
  return html`<table class="citation-years">${rows.map(
    ({ year, count }) =>
      html`<tr><th scope="row">${year}</th><td><progress aria-hidden="true" max="${most}" value="${String(count)}"></progress></td><td>${number(count)}</td></tr>`,
  )}</table>`
}

export function citationCards(context: RecordContext): Promise<Content> {
  const { deps, site, record } = context
  return deps.store.read(async (snapshot) => {
    const identifier = await aggregateIdentifierOf(snapshot, record.source.id, record.identifier)
    if (identifier === undefined) return false
    const [references, citedBy] = await Promise.all([
      referencesOf(snapshot, identifier),
      CitedBy.read(snapshot, identifier),
    ])
    const pdfFault = references.length === 0 && (await pdfFaultOf(snapshot, identifier))
    if (references.length === 0 && citedBy.total === 0 && !pdfFault) return false
    const [citing, citedWith] = await Promise.all([
      citedBy.page(0, CITING_WORKS_SHOWN),
      citedBy.citedWith(CITED_WITH_SHOWN),
    ])
    const items = references.map(
      (it) =>
        html`<li>${it.target ? linkedReference(site, it.text, it.target) : html`${it.text} ${wayToFind(context, it)}`}</li>`,
    )
    const more =
      citedBy.total > CITING_WORKS_SHOWN &&
      html`<p>These are the newest ${CITING_WORKS_SHOWN}. <a rel="nofollow" href="${href(site, '/api/citations', { identifier })}">The whole list as JSON</a></p>`
    return [
      html`<link rel="stylesheet" href="${href(site, '/assets/citations.css')}">`,
      card('References', items.length > 0 && html`<ol class="references">${items}</ol>`),
      card('References', pdfFault && html`<p class="muted">They could not be read, since the PDF is ${pdfFault}.</p>`),
      card(`Cited by ${counted(citedBy.total, 'work')}`, citing.length > 0 && [workList(site, citing), more]),
      card('Citations by year', yearChart(citedBy.byYear())),
      card('Most often cited with', workList(site, citedWith)),
    ]
  })
}
