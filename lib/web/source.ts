import { counted, number } from '../oai/numbers.ts'
import { detailsOf, type SourceDetails } from '../operations/status.ts'
import { DESCRIPTIONS } from '../registry/descriptions.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import { downloadCard } from './download.ts'
import { editorLink } from './editor/link.ts'
import { runLink, undoButton } from './history/links.ts'
import { type Content, type Html, html, linkOrText } from './html.ts'
import { failures } from './hub/failures.ts'
import { reviewBar } from './hub/review.ts'
import { actionButton, href, layout, type Site } from './layout.ts'
import { bullets, copyableUrl, fields, figure, nextHarvest, progressBar, runBars, stateBadges, time } from './parts.ts'
import {
  collisions,
  quirks,
  recordsWithoutFiles,
  repairs,
  runs,
  type Section,
  type SectionContext,
  setAside,
} from './source-sections.ts'

/** The lower part of a source's page, from the top down. */
const SECTIONS: Section[] = [failures, repairs, setAside, recordsWithoutFiles, quirks, collisions, runs]

function actions(site: Site, { id, paused, origin, runs }: SourceDetails): Content {
  const at = `/sources/${id}`
  return (
    site.formToken &&
    html`<div class="actions">${actionButton(site, `${at}/harvest`, 'Harvest now', 'primary')}${actionButton(site, `${at}/audit`, 'Audit')}
${paused ? actionButton(site, `${at}/resume`, 'Resume') : actionButton(site, `${at}/pause`, 'Pause')}
${origin !== 'gateway' && html`<a class="button" href="${href(site, `${at}/edit`)}">Edit</a>`}
${runs.some((run) => run.new + run.changed + run.deleted > 0) && undoButton(site, id)}
<a class="button danger" href="${href(site, `${at}/remove`)}">Remove…</a></div>`
  )
}

function notices(site: Site, { id, lastRun, flaggedRun, heldBack, waitsUntil, progress }: SourceDetails): Content {
  return [
    progress && html`<div class="notice running">${progressBar(progress)}</div>`,
    lastRun?.reasons[0] &&
      html`<div class="notice ${lastRun.status}"><b>The last harvest ${lastRun.status === 'failed' ? 'failed' : 'was partial'}.</b>${bullets(lastRun.reasons)}</div>`,
    lastRun?.proof?.[0] &&
      html`<div class="notice ${lastRun.status === 'complete' && 'complete'}"><b>${lastRun.status === 'complete' ? 'The last harvest was complete.' : 'What the last harvest could prove.'}</b>${bullets(lastRun.proof)}</div>`,
    flaggedRun &&
      html`<div class="notice partial"><b>Run ${flaggedRun} changed or deleted most of the records.</b> That may be a fault at the source. ${runLink(site, id, flaggedRun, 'See what it changed, or undo it.')}</div>`,
    heldBack > 0 &&
      html`<div class="notice partial"><p><b>${counted(heldBack, 'deletion')} held back.</b> So many deletions at once may be a mistake at the source.</p>${actionButton(site, `/sources/${id}/confirm-deletions`, 'Confirm the deletions', 'danger')}</div>`,
    waitsUntil &&
      html`<div class="notice partial">The source has asked, with Retry-After, to get no requests until ${waitsUntil}.</div>`,
    lastRun?.notes[0] && html`<div class="notice">${bullets(lastRun.notes.slice(0, 10))}</div>`,
  ]
}

export async function sourcePage(
  deps: SectionContext['deps'],
  site: Site,
  registered: RegisteredSource,
): Promise<Html> {
  const { store, repairLog } = deps
  const { id } = registered
  await repairLog.flush()
  const source = await detailsOf(deps, registered)
  const description = await store.get(DESCRIPTIONS, [id])

  const body = html`<p class="crumbs"><a href="${href(site, '/')}">Sources</a> / ${id}</p>
<div id="state" data-live>
<div class="heading"><h1>${source.name} ${stateBadges(source)}</h1>${actions(site, source)}</div>
${editorLink(site, registered.config)}
${notices(site, source)}
<dl class="figures">
  ${figure(source.mirror ? 'Records' : 'Identifiers', source.mirror ? html`<a href="${href(site, `/browse/${id}`)}">${number(source.records)}</a>` : number(source.records))}
  ${figure('Last harvest', source.lastRun ? time(source.lastRun.ended) : 'never')}
  ${figure('Next harvest', nextHarvest(source))}
  ${figure('History', runBars(source.runs, 24) || 'none')}
</dl>${reviewBar(site, registered)}</div>
<section class="card">
${fields([
  ['Source', linkOrText(source.url)],
  ['Contact', description?.identity?.adminEmails.join(', ') ?? 'not known yet'],
  ...(registered.config.sets.length > 0 ? [['Sets', registered.config.sets.join(', ')] as [string, string]] : []),
  ['Formats', description?.formats.map(({ prefix }) => prefix).join(', ') ?? 'not known yet'],
])}
${copyableUrl('Live', source.baseURLs.proxy)}${source.baseURLs.mirror && copyableUrl('Mirror', source.baseURLs.mirror)}
</section>
${source.mirror && source.lastRun && source.records > 0 && (await downloadCard(store, site, registered, source.lastRun.status === 'complete'))}
<p class="muted">The rest of this page is a report that you can send to the provider, as a link or in print.</p>
${await Promise.all(SECTIONS.map((section) => section({ deps, site, source })))}`
  return layout(site, { title: source.name, section: 'sources', body })
}

export function removalPage(site: Site, { id }: RegisteredSource, keepHistory: number): Html {
  const days = Math.round(keepHistory / 86_400_000)
  const kept = `Its records are kept for ${days > 0 ? counted(days, 'day') : 'less than a day'}, and come back if you add the same id again.`
  const body = html`<h1>Remove ${id}?</h1>
<p class="lead">Those who harvest the relay get deletions for its records. ${keepHistory > 0 ? kept : 'They are erased here, which cannot be undone.'}</p>
<div class="actions">${actionButton(site, `/sources/${id}/remove`, `Remove ${id}`, 'danger')}${keepHistory > 0 && actionButton(site, `/sources/${id}/purge`, 'Remove and erase now', 'danger')}<a class="button" href="${href(site, `/sources/${id}`)}">Keep it</a></div>`
  return layout(site, { title: `Remove ${id}`, section: 'sources', body })
}
