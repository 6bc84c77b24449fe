import { COLLISIONS } from '../aggregate/aggregation.ts'
import type { Config } from '../config/config.ts'
import type { Run } from '../harvest/state.ts'
import { detailsOf, type SourceDetails, setAsideOf, sliceOf } from '../operations/status.ts'
import { DESCRIPTIONS } from '../registry/descriptions.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import type { RepairLog } from '../registry/repair-log.ts'
import { REPAIR_TALLIES } from '../registry/repair-log.ts'
import { QUIRKS } from '../sources/oai/quirks.ts'
import type { Store } from '../store/model.ts'
import { visible } from '../xml/repair/findings.ts'
import { type Content, type Html, html, linkOrText } from './html.ts'
import { action, href, layout, type Site } from './layout.ts'
import {
  badge,
  baseUrl,
  counted,
  fields,
  figure,
  history,
  nextHarvest,
  number,
  progressBar,
  stateBadges,
  table,
  time,
} from './parts.ts'
import { repairList } from './repairs.ts'

interface SourcePageDeps {
  config: Config
  store: Store
  baseUrl(): string
  repairLog: RepairLog
}

const SHOWN = 50
const SHOWN_RUNS = 15

function actions(site: Site, { id, paused }: SourceDetails): Content {
  const at = `/sources/${id}`
  return (
    site.formToken &&
    html`<div class="actions">${action(site, `${at}/harvest`, 'Harvest now', 'primary')}${action(site, `${at}/audit`, 'Audit')}
${paused ? action(site, `${at}/resume`, 'Resume') : action(site, `${at}/pause`, 'Pause')}
<a class="button danger" href="${href(site, `${at}/remove`)}">Remove…</a></div>`
  )
}

function notices(site: Site, { id, lastRun, heldBack, waitsUntil, progress }: SourceDetails): Content {
  const lines = (texts: string[]) => html`<ul>${texts.map((text) => html`<li>${text}</li>`)}</ul>`
  return [
    progress && html`<div class="notice running">${progressBar(progress)}</div>`,
    lastRun?.reasons[0] &&
      html`<div class="notice ${lastRun.status}"><b>The last harvest ${lastRun.status === 'failed' ? 'failed' : 'was partial'}.</b>${lines(lastRun.reasons)}</div>`,
    heldBack > 0 &&
      html`<div class="notice partial"><p><b>${counted(heldBack, 'deletion')} held back.</b> So many at once may be an accident at the source.</p>${action(site, `/sources/${id}/confirm-deletions`, 'Confirm the deletions', 'danger')}</div>`,
    waitsUntil && html`<div class="notice partial">It has asked not to be called again until ${waitsUntil}.</div>`,
    lastRun?.notes[0] && html`<div class="notice">${lines(lastRun.notes.slice(0, 10))}</div>`,
  ]
}

const runRow = (run: Run): Content[] => [
  time(run.ended),
  run.kind,
  html`${badge(run.status)}${run.reasons[0] && html`<small class="reason">${run.reasons[0]}</small>`}`,
  ...[run.fetched, run.new, run.changed, run.deleted, run.repaired, run.missing].map(number),
]

export async function sourcePage(deps: SourcePageDeps, site: Site, registered: RegisteredSource): Promise<Html> {
  const { store, repairLog } = deps
  const { id } = registered
  await repairLog.flush()
  const source = await detailsOf(deps, registered)
  const description = await store.get(DESCRIPTIONS, [id])
  const tallies = (await store.scan(REPAIR_TALLIES, [id])).map(({ value }) => value)
  const collisions = (await store.scan(COLLISIONS, [id], { limit: SHOWN })).map(({ value }) => value)
  const setAside = await sliceOf(setAsideOf(deps, id), 0, SHOWN)
  const section = (name: string, title: string, content: Content, none: string, hasMore = false) =>
    html`<section id="${name}" data-live><h2>${title}</h2>${content || html`<p class="muted">${none}</p>`}
${hasMore && html`<p class="muted">These are the first. <a href="${href(site, `/api/sources/${id}/${name}`)}">The API lists them all.</a></p>`}</section>`
  const asSent = (bytes: string | undefined) =>
    bytes &&
    html`<details class="plain"><summary>As it was sent</summary><pre>${visible(Buffer.from(bytes, 'base64').toString('utf8', 0, 3000))}</pre></details>`
  const sourceLink = (other: string) => html`<a href="${href(site, `/sources/${other}`)}">${other}</a> `

  const body = html`<p class="crumbs"><a href="${href(site, '/')}">Sources</a> / ${id}</p>
<div id="state" data-live>
<div class="heading"><h1>${source.name} ${stateBadges(source)}</h1>${actions(site, source)}</div>
${notices(site, source)}
<dl class="figures">
  ${figure(source.mirror ? 'Records' : 'Identifiers', source.mirror ? html`<a href="${href(site, `/browse/${id}`)}">${number(source.records)}</a>` : number(source.records))}
  ${figure('Last harvest', source.lastRun ? time(source.lastRun.ended) : 'never')}
  ${figure('Next harvest', nextHarvest(source))}
  ${figure('History', history(source.runs, 24) || 'none')}
</dl></div>
<section class="card">
${fields([
  ['Source', linkOrText(source.url)],
  ['Contact', description?.identity?.adminEmails.join(', ') ?? 'not known yet'],
  ['Formats', description?.formats.map(({ prefix }) => prefix).join(', ') ?? 'not known yet'],
])}
${baseUrl('Live', source.baseURLs.proxy)}${source.baseURLs.mirror && baseUrl('Mirror', source.baseURLs.mirror)}
</section>
<p class="muted">What follows is also a report for the provider: send the address of this page, or print it.</p>
${section('repairs', 'Repairs', tallies.length > 0 && repairList(tallies), 'Nothing has needed repair.')}
${section(
  'set-aside',
  'Records set aside',
  setAside.length > 0 &&
    table(
      ['Identifier', 'Why', 'Attempts#'],
      setAside.map((it) => [html`<code>${it.identifier}</code>`, html`${it.reason}${asSent(it.bytes)}`, it.attempts]),
    ),
  'No record is missing.',
  setAside.length === SHOWN,
)}
${section('quirks', 'Learned quirks', source.quirks.length > 0 && html`<ul class="card">${source.quirks.map((quirk) => html`<li>${QUIRKS[quirk] ?? quirk}</li>`)}</ul>`, 'It takes requests as the protocol has them.')}
${section(
  'collisions',
  'Collisions',
  collisions.length > 0 &&
    table(
      ['Identifier', `Claimed by (policy: ${deps.config.collisions})`],
      collisions.map((it) => [html`<code>${it.identifier}</code>`, it.sources.map(sourceLink)]),
    ),
  'No other source has a different record under one of its identifiers.',
  collisions.length === SHOWN,
)}
${section(
  'runs',
  'Runs',
  source.runs.length > 0 &&
    table(
      ['Ended', 'Kind', 'Status', 'Fetched#', 'New#', 'Changed#', 'Deleted#', 'Repaired#', 'Missing#'],
      source.runs.slice(0, SHOWN_RUNS).map(runRow),
    ),
  'It has not been harvested yet.',
  source.runs.length > SHOWN_RUNS,
)}`
  return layout(site, { title: source.name, section: 'sources', body })
}

export function removalPage(site: Site, { id }: RegisteredSource): Html {
  const body = html`<h1>Remove ${id}?</h1>
<p class="lead">Its records and copies are deleted here, and those who harvest the relay are told so. This cannot be undone.</p>
<div class="actions">${action(site, `/sources/${id}/remove`, `Remove ${id}`, 'danger')}<a class="button" href="${href(site, `/sources/${id}`)}">Keep it</a></div>`
  return layout(site, { title: `Remove ${id}`, section: 'sources', body })
}
