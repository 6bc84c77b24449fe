import type { Run } from '../harvest/state.ts'
import { runsOf, type SourceStatus, statusOf } from '../operations/status.ts'
import type { SourceRegistry } from '../registry/registry.ts'
import type { Store } from '../store/model.ts'
import { type Content, type Html, html } from './html.ts'
import { href, layout, type Site } from './layout.ts'
import {
  baseUrl,
  figure,
  history,
  nextHarvest,
  number,
  paginate,
  progressBar,
  stateBadges,
  table,
  time,
} from './parts.ts'

interface DashboardDeps {
  store: Store
  registry: SourceRegistry
  baseUrl(): string
}

const PAGE_SIZE = 50

const needsAttention = ({ lastRun }: SourceStatus) => lastRun !== undefined && lastRun.status !== 'complete'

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
    history(runs, 12),
    html`${copy('live', baseURLs.proxy)}${copy('mirror', baseURLs.mirror)}`,
  ]
}

function addForm(site: Site): Content {
  if (!site.formToken) {
    const how = site.hasAdmin
      ? html`<a href="${href(site, '/sign-in')}">Sign in</a> to add or change sources.`
      : html`Add sources with <code>oai-relay source add URL</code>, or set an <code>adminToken</code> to do it here.`
    return html`<p class="muted">${how}</p>`
  }
  return html`<section class="card"><h2>Add a source</h2>
<form method="post" action="${href(site, '/sources')}" class="inline">
  <input type="hidden" name="form" value="${site.formToken}">
  <label class="wide">Base URL <input name="url" type="url" required placeholder="https://archive.example.org/oai"></label>
  <label>Id (optional) <input name="id" pattern="[a-z0-9][a-z0-9._\\-]*" placeholder="archive"></label>
  <label>Kind <select name="type"><option value="oai">OAI-PMH provider</option><option value="static">Static Repository file</option></select></label>
  <button class="primary">Add and harvest</button>
</form></section>`
}

export async function dashboard(deps: DashboardDeps, site: Site, parameters: URLSearchParams): Promise<Html> {
  const all = await statusOf(deps, [...(await deps.registry.all()).values()])
  const [q, show] = [parameters.get('q')?.trim() ?? '', parameters.get('show') ?? '']
  const matching = all.filter(
    (source) =>
      `${source.id} ${source.name} ${source.url}`.toLowerCase().includes(q.toLowerCase()) &&
      (!show || needsAttention(source)),
  )
  const { shown, links } = paginate(matching, Number(parameters.get('page')), PAGE_SIZE, (page) =>
    href(site, '/', { q, show, page }),
  )
  const rows = await Promise.all(shown.map(async (source) => row(site, source, await runsOf(deps, source.id, 12))))
  const troubled = all.filter(needsAttention).length
  const running = all.filter(({ state }) => state === 'running').length
  const body = html`<h1>Sources</h1>
<dl class="figures" id="figures" data-live>
  ${figure('Sources', number(all.length))}
  ${figure('Records mirrored', number(all.reduce((sum, { mirror, records }) => sum + (mirror ? records : 0), 0)))}
  ${figure('Need attention', troubled > 0 ? html`<a href="${href(site, '/', { show: 'attention' })}">${number(troubled)}</a>` : 0, troubled > 0 ? 'warn' : '')}
  ${figure('Harvesting now', number(running))}
</dl>
${
  (all.length > 10 || q || show) &&
  html`<form class="inline filter" action="${href(site, '/')}" role="search">
  <label class="wide">Find a source <input type="search" name="q" value="${q}"></label>
  <label>Show <select name="show"><option value="">All</option><option value="attention"${show && html` selected`}>Partial and failed</option></select></label>
  <button>Filter</button></form>`
}
<div id="sources" data-live>
${rows.length > 0 ? table(['Source', 'State', 'Records#', 'Last harvest', 'Next', 'History', 'Base URLs'], rows) : html`<p class="card empty">${all.length > 0 ? 'No source matches.' : 'There are no sources yet.'}</p>`}
${links}
</div>
${addForm(site)}
<section class="card"><h2>All sources as one</h2>
  ${baseUrl('Stored', `${site.baseUrl}/oai`)}
  ${baseUrl('Live', `${site.baseUrl}/federation`)}
  ${baseUrl('Index', `${site.baseUrl}/index`)}
</section>`
  return layout(site, { title: 'Sources', section: 'sources', body })
}
