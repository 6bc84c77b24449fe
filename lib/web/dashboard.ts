import type { Run } from '../harvest/state.ts'
import { number } from '../oai/numbers.ts'
import { runsOf, type SourceStatus, statusOf } from '../operations/status.ts'
import type { SourceRegistry } from '../registry/registry.ts'
import type { Store } from '../store/model.ts'
import { type Content, type Html, html } from './html.ts'
import { href, layout, type Site, tokenField } from './layout.ts'
import { copyableUrl, figure, nextHarvest, paginate, progressBar, runBars, stateBadges, table, time } from './parts.ts'
import { urlField } from './source-form.ts'
import { FILTERS, type Listing, listSources, needsAttention, ORDERS, readListing } from './source-list.ts'

interface DashboardDeps {
  store: Store
  registry: SourceRegistry
  baseUrl(): string
}

const PAGE_SIZE = 50
const COLUMNS = ['Source', 'State', 'Records#', 'Last harvest', 'Next', 'History', 'Base URLs']

function row(site: Site, source: SourceStatus, runs: Run[]): Content[] {
  const { id, name, records, lastRun, progress, baseURLs } = source
  const copy = (label: string, url: string | undefined) =>
    url &&
    html`<span class="pair"><a href="${url}?verb=Identify">${label}</a><button type="button" class="small" data-copy="${url}" aria-label="Copy the ${label} URL of ${id}">Copy</button></span>`
  return [
    html`<a class="name" href="${href(site, `/sources/${id}`)}">${name}</a><small>${id}</small>`,
    html`${stateBadges(source)}${progress ? progressBar(progress) : lastRun?.reasons[0] && html`<small class="reason">${lastRun.reasons[0]}</small>`}`,
    number(records),
    lastRun ? time(lastRun.ended) : 'never',
    nextHarvest(source),
    runBars(runs, 12),
    html`${copy('live', baseURLs.proxy)}${copy('mirror', baseURLs.mirror)}`,
  ]
}

function addCard(site: Site): Html {
  const how = site.hasAdmin
    ? html`<a href="${href(site, '/sign-in')}">Sign in</a> to add or change sources.`
    : html`Run <code>oai-relay source add URL</code>, or set an <code>adminToken</code> in the configuration to do it here.`
  const form = html`<form method="post" action="${href(site, '/test-source')}" class="inline">
  ${tokenField(site)}
  <div class="wide">${urlField()}</div><button class="primary">Test and add…</button>
</form><small>A home page or a whole request will do too. You choose sets and formats next.</small>`
  return html`<section class="card"><h2>Add a source</h2>${site.formToken ? form : html`<p class="muted">${how}</p>`}</section>`
}

function filterForm(site: Site, { q, show, sort }: Listing): Html {
  const options = (labels: [string, string][], chosen: string) =>
    labels.map(
      ([value, label]) => html`<option value="${value}"${value === chosen && html` selected`}>${label}</option>`,
    )
  const orders = Object.entries(ORDERS).flatMap(([key, { column }]): [string, string][] => [
    [key, `${column} ↑`],
    [`-${key}`, `${column} ↓`],
  ])
  return html`<form class="inline filter" action="${href(site, '/')}" role="search" aria-label="Sources">
  <label class="wide">Find a source <input type="search" name="q" value="${q}" maxlength="200"></label>
  <label>Show <select name="show">${options([['', 'All'], ...Object.entries(FILTERS).map(([key, { label }]): [string, string] => [key, label])], show)}</select></label>
  <label>Sort by <select name="sort">${options([['', 'Id'], ...orders], sort)}</select></label>
  <button>Apply</button></form>`
}

/** A column that can be sorted is a link, which sorts by it and then reverses the order. */
const sortingHeading = (site: Site, listing: Listing) => (name: string, style: string) => {
  const key = Object.keys(ORDERS).find((it) => ORDERS[it]?.column === name)
  const direction = listing.sort === key ? 'ascending' : listing.sort === `-${key}` && 'descending'
  const link = html`<a href="${href(site, '/', { ...listing, sort: direction === 'ascending' ? `-${key}` : key })}">${name}</a>`
  return html`<th scope="col" class="${style}"${direction && html` aria-sort="${direction}"`}>${key ? link : name}</th>`
}

export async function dashboard(deps: DashboardDeps, site: Site, parameters: URLSearchParams): Promise<Html> {
  const all = await statusOf(deps, [...(await deps.registry.all()).values()])
  const removed = await deps.registry.removed()
  const listing = readListing(parameters)
  const { shown, links } = paginate(listSources(all, listing), Number(parameters.get('page')), PAGE_SIZE, (page) =>
    href(site, '/', { ...listing, page }),
  )
  const rows = await Promise.all(shown.map(async (source) => row(site, source, await runsOf(deps, source.id, 12))))
  const troubled = all.filter(needsAttention).length
  const running = all.filter(({ state }) => state === 'running').length
  const body = html`<h1>Sources</h1>
<div class="halves">${addCard(site)}
<section class="card own-urls"><h2>Base URLs of this relay</h2>
  ${copyableUrl('Stored', `${site.baseUrl}/oai`)}
  ${copyableUrl('Live', `${site.baseUrl}/federation`)}
  ${copyableUrl('Index', `${site.baseUrl}/index`)}
</section></div>
<dl class="figures" id="figures" data-live>
  ${figure('Sources', number(all.length))}
  ${figure('Records mirrored', number(all.reduce((sum, { mirror, records }) => sum + (mirror ? records : 0), 0)))}
  ${figure('Need attention', troubled > 0 ? html`<a href="${href(site, '/', { show: 'attention' })}">${number(troubled)}</a>` : 0, troubled > 0 ? 'warn' : '')}
  ${figure('Harvesting now', number(running))}
</dl>
${all.length > 1 && filterForm(site, listing)}
<div id="sources" data-live>
${rows.length > 0 ? table(COLUMNS, rows, sortingHeading(site, listing)) : html`<p class="card empty">${all.length > 0 ? 'No source matches.' : 'There are no sources yet.'}</p>`}
${links}
${
  removed.length > 0 &&
  html`<h2>Removed sources</h2><p class="muted">Add the same id again to get the records back.</p>${table(
    ['Id', 'Records#', 'Removed', 'Erased'],
    removed.map((it) => [it.id, number(it.records), time(it.removed), time(it.keptUntil)]),
  )}`
}
</div>`
  return layout(site, { title: 'Sources', section: 'sources', body })
}
