import { counted, number } from '../../oai/numbers.ts'
import { type Highlighted, highlight } from '../../search/highlight.ts'
import { LARGEST_DOWNLOAD, LONGEST_QUERY } from '../../search/limits.ts'
import type { Hit } from '../../search/search.ts'
import { recordPath } from '../browse/lists.ts'
import { type Content, type Html, html } from '../html.ts'
import { href, layout, NOT_FOR_CRAWLERS, type Site } from '../layout.ts'
import { pager } from '../parts.ts'
import { FACET_NAMES, facetSections } from './facets.ts'
import { hiddenInputs, linkTo, linkWithout, type SearchView } from './view.ts'

const MOST_CREATORS = 4

const TIPS = [
  ['tide tables', 'both words'],
  ['"tide tables"', 'the exact phrase'],
  ['tide OR current', 'either word'],
  ['tide -harbour', 'without a word'],
  ['harb*', 'words with this beginning'],
  ['creator:müller', 'in one field, such as title, creator or subject'],
  ['year:1900-1950', 'in a range of years'],
]

const tips = (isOpen: boolean) =>
  html`<details class="plain tips"${isOpen && html` open`}><summary>Search tips</summary><dl>${TIPS.map(([example, meaning]) => html`<dt><code>${example}</code></dt><dd>${meaning}</dd>`)}</dl><p class="muted">Capitals and accents make no difference.</p></details>`

function marked({ text, matches }: Highlighted): Html {
  const parts = matches.map(
    ({ start, end }, index) =>
      html`${text.slice(matches[index - 1]?.end ?? 0, start)}<mark>${text.slice(start, end)}</mark>`,
  )
  return html`${parts}${text.slice(matches.at(-1)?.end ?? 0)}`
}

const searchBox = (site: Site, q: string, hidden?: Content) =>
  html`<form class="search-box" role="search" action="${href(site, '/search')}"><input type="search" name="q" value="${q}" maxlength="${LONGEST_QUERY}" aria-label="Search all records" placeholder="Title, creator, subject or DOI" dir="auto">${hidden}<button class="primary">Search</button></form>`

function hitItem({ site, result, labelOf }: SearchView, hit: Hit): Html {
  const { identifier, source, sourceIdentifier, values, year, title, snippet } = hit
  const { creator: creators = [], type: [type] = [] } = values
  const names = creators
    .slice(0, MOST_CREATORS)
    .map((name, index) => html`${index > 0 && '; '}${marked(highlight(name, 'creator', result.phrases))}`)
  const facts = [year, type && labelOf({ facet: 'type', value: type }), labelOf({ facet: 'source', value: source })]
  return html`<li><h3 dir="auto"><a href="${site.root + recordPath(source, sourceIdentifier)}">${title ? marked(title) : identifier}</a></h3>
${names.length > 0 && html`<p dir="auto">${names}${creators.length > MOST_CREATORS && ' and others'}</p>`}
${snippet.text && snippet.text !== title?.text && html`<p class="snippet" dir="auto">${marked(snippet)}</p>`}
<small>${facts.filter(Boolean).join(' · ')}</small></li>`
}

function chosenFilters(view: SearchView): Content {
  const { filters } = view.request
  const chips = filters.map((filter) => {
    const label = `${FACET_NAMES[filter.facet]}: ${view.labelOf(filter)}`
    return html`<a class="tag" href="${linkWithout(view, filter)}" aria-label="Remove the filter ${label}">${label} <span aria-hidden="true">✕</span></a> `
  })
  const clear = filters.length > 1 && html`<a href="${linkTo(view, { filters: [] })}">Remove all</a>`
  return filters.length > 0 && html`<p class="chosen-filters">${chips}${clear}</p>`
}

function resultList(view: SearchView): Html {
  const { request, result } = view
  const { offset, limit } = request
  const { total, hits, hasMore, approximate } = result
  const sorts = Object.entries(result.sorts).map(
    ([sort, label]) =>
      html`<a href="${linkTo(view, { sort })}"${sort === request.sort && html` aria-current="true"`}>${label}</a>`,
  )
  const file = (format: string) => html`<a href="${linkTo(view, {})}&amp;format=${format}">${format.toUpperCase()}</a>`
  const shortcuts = [
    approximate.ranking &&
      `There are too many results to rank them all: ${request.sort === 'relevance' ? 'matches in the title come first, and then the newest' : 'only the first are in this order'}.`,
    approximate.facets && 'Counts marked ~ are estimates.',
  ].filter(Boolean)
  const previous = offset > 0 && linkTo(view, { offset: Math.max(0, Math.min(offset, total) - limit) })
  const position =
    hits.length > 0 && (previous || hasMore) ? `${number(offset + 1)}–${number(offset + hits.length)}` : undefined
  return html`<div class="search-columns"><section aria-labelledby="results">
<div class="result-bar"><h2 id="results">${approximate.total && 'About '}${counted(total, 'record')}</h2><a class="to-filters" href="#filters">Filter</a><nav aria-label="Sort by">${sorts}</nav></div>
${shortcuts.length > 0 && html`<small class="shortcuts">${shortcuts.join(' ')}</small>`}
${hits.length > 0 ? html`<ol class="card flush hits" start="${offset + 1}">${hits.map((hit) => hitItem(view, hit))}</ol>` : html`<p class="card empty">There are no results on this page.</p>`}
<div class="result-bar"><p class="muted">Download ${total > LARGEST_DOWNLOAD ? `the first ${number(LARGEST_DOWNLOAD)}` : 'the results'} as ${file('csv')} or ${file('ris')}</p>
${pager(previous, hasMore && linkTo(view, { offset: offset + limit }), position)}</div></section>
<aside id="filters" aria-labelledby="filters-title"><h2 id="filters-title">Filter</h2>${facetSections(view)}</aside></div>`
}

/** Offers the wider searches that are most likely to find something. */
function nothingFound(view: SearchView): Html {
  const { site, request } = view
  const { q, filters } = request
  if (!q.trim() && filters.length === 0)
    return html`<div class="card empty"><h2>There is nothing to search yet</h2><p>Records appear here soon after a <a href="${href(site, '/')}">source</a> has been harvested.</p></div>`
  const words = q.match(/"[^"]*"|[^\s"]+/g) ?? []
  const isPlain = words.length > 0 && !/[:*]|\bOR\b|(?:^|\s)-/.test(q)
  const offer = (label: string, wider: string) =>
    html`<li>${label}: <a href="${linkTo(view, { q: wider })}">${wider}</a></li>`
  return html`<div class="card nothing"><h2>No records match${q.trim() && html` “${q}”`}</h2><ul>
${filters.length > 0 && html`<li><a href="${linkTo(view, { filters: [] })}">Search without the filters</a></li>`}
${isPlain && q.includes('"') && offer('Allow the words in any order', q.replaceAll('"', ''))}
${isPlain && words.length > 1 && offer('Allow any of the words', words.join(' OR '))}
${isPlain && !q.includes('"') && offer('Allow other endings', words.map((word) => `${word}*`).join(' '))}
<li>Check the spelling, or <a href="${linkTo(view, { q: '', filters: [] })}">start from all records</a></li></ul></div>`
}

const searchLayout = (site: Site, q: string, body: Html) =>
  layout(site, {
    title: q.trim() ? `${q} · Search` : 'Search',
    section: 'search',
    assets: ['search.css'],
    // Facets link to endless combinations. Crawlers find the records through /browse.
    head: NOT_FOR_CRAWLERS,
    body: html`<h1>Search</h1>${body}`,
  })

export function searchPage(view: SearchView): Html {
  const { site, request, result } = view
  const { total, pending } = result
  return searchLayout(
    site,
    request.q,
    html`${searchBox(site, request.q, hiddenInputs(request, 'q'))}${total > 0 && tips(false)}${chosenFilters(view)}
${pending > 0 && html`<p class="notice running">The index is being updated. ${counted(pending, 'recent change')} cannot be searched yet.</p>`}
${total > 0 ? resultList(view) : [nothingFound(view), tips(true)]}`,
  )
}

export function failedSearchPage(site: Site, query: string, message: string): Html {
  const q = query.slice(0, LONGEST_QUERY).toWellFormed()
  return searchLayout(
    site,
    q,
    html`${searchBox(site, q)}${tips(false)}<p class="notice failed" role="alert">${message}</p>`,
  )
}
