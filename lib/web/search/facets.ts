import { counted, number } from '../../oai/numbers.ts'
import type { Facets } from '../../search/execute.ts'
import type { Facet } from '../../search/keys.ts'
import { type Content, type Html, html } from '../html.ts'
import { href } from '../layout.ts'
import { hiddenInputs, isSameFilter, linkWith, linkWithout, type SearchView } from './view.ts'

/** In the order in which the page shows them. */
export const FACET_NAMES: Record<Facet, string> = {
  year: 'Year',
  source: 'Source',
  type: 'Type',
  subject: 'Subject',
  creator: 'Creator',
  language: 'Language',
  set: 'Collection',
}

const SHOWN_AT_FIRST = 5
const MOST_BARS = 16
const BAR_SPANS = [1, 2, 5, 10, 20, 50, 100, 200]
const CHART = { width: 240, height: 56 }

/** Groups years into bars of a round number of years. */
function barsOf(years: Facets['year']) {
  const all = years.map(({ value }) => Number(value))
  const [first, last] = [Math.min(...all), Math.max(...all)]
  const barCount = (length: number) => Math.floor(last / length) - Math.floor(first / length) + 1
  const span = BAR_SPANS.find((length) => barCount(length) <= MOST_BARS) ?? 500
  const bars = Array.from({ length: barCount(span) }, (_, index) => {
    const start = first - (first % span) + index * span
    const [from, to] = [Math.max(start, first), Math.min(start + span - 1, last)]
    const inside = years.filter(({ value }) => Number(value) >= from && Number(value) <= to)
    return {
      value: from === to ? `${from}` : `${from}-${to}`,
      count: inside.reduce((sum, { count }) => sum + count, 0),
    }
  })
  return { first, last, bars }
}

function histogram(view: SearchView): Html {
  const { first, last, bars } = barsOf(view.result.facets.year)
  const tallest = Math.max(...bars.map(({ count }) => count))
  const width = CHART.width / bars.length
  const links = bars.map(({ value, count }, index) => {
    const height = Math.max(2, Math.round((CHART.height * count) / tallest))
    const label = `${view.labelOf({ facet: 'year', value })}: ${counted(count, 'record')}`
    const x = index * width
    // The first rectangle is invisible. It makes the whole column clickable, however short the bar is.
    return (
      count > 0 &&
      html`<a href="${linkWith(view, { facet: 'year', value })}" aria-label="${label}"><title>${label}</title><rect class="column" x="${x.toFixed(1)}" width="${width.toFixed(1)}" height="${CHART.height}"/><rect x="${(x + 1).toFixed(1)}" y="${CHART.height - height}" width="${(width - 2).toFixed(1)}" height="${height}" rx="1.5"/></a>`
    )
  })
  return html`<svg class="histogram" viewBox="0 0 ${CHART.width} ${CHART.height}" preserveAspectRatio="none" role="group" aria-label="Records by year">${links}</svg>
<p class="axis" aria-hidden="true"><span>${first}</span><span>${last}</span></p>`
}

function yearFacet(view: SearchView): Html {
  const { site, request, result } = view
  const chosen = request.filters.find(({ facet }) => facet === 'year')?.value
  return html`${result.facets.year.length > 1 ? histogram(view) : valueList(view, 'year')}
<form class="years" action="${href(site, '/search')}">${hiddenInputs(request, 'year')}<input name="year" value="${chosen}" placeholder="1980-1989" aria-label="A year or a range of years" pattern="\\d{1,4}|\\d{0,4} ?(-|–|\\.\\.) ?\\d{0,4}" title="A year such as 1982, or a range such as 1980-1989"><button>Apply</button></form>`
}

function valueList(view: SearchView, facet: Facet): Html {
  const items = view.result.facets[facet].map(({ value, count }) => {
    const filter = { facet, value }
    const label = html`<span dir="auto">${view.labelOf(filter)}</span>`
    return view.request.filters.some((other) => isSameFilter(other, filter))
      ? html`<li><a class="chosen" href="${linkWithout(view, filter)}">${label} <span class="count"><span class="unseen">Remove this filter</span><span aria-hidden="true">✕</span></span></a></li>`
      : html`<li><a href="${linkWith(view, filter)}">${label} <span class="count">${view.result.approximate.facets && '~'}${number(count)}</span></a></li>`
  })
  const more = items.slice(SHOWN_AT_FIRST)
  return html`<ul class="bare">${items.slice(0, SHOWN_AT_FIRST)}</ul>${more.length > 0 && html`<details><summary>${more.length} more</summary><ul class="bare">${more}</ul></details>`}`
}

export function facetSections(view: SearchView): Content {
  return (Object.keys(FACET_NAMES) as Facet[])
    .filter((facet) => view.result.facets[facet].length > 0)
    .map(
      (facet) =>
        html`<section class="facet"><h3>${FACET_NAMES[facet]}</h3>${facet === 'year' ? yearFacet(view) : valueList(view, facet)}</section>`,
    )
}
