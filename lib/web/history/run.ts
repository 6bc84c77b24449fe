import { RUNS, type Run } from '../../harvest/state.ts'
import { CHANGE_KINDS, type ChangeKind, numberKey, type RunChanges } from '../../ingest/history.ts'
import { type ChangedRecord, keptRuns, listChanges, runsInEffect } from '../../ingest/history-reader.ts'
import { number } from '../../oai/numbers.ts'
import { historyOf } from '../../operations/history.ts'
import type { RegisteredSource } from '../../registry/registry.ts'
import type { Snapshot } from '../../store/model.ts'
import { type Content, type Html, html } from '../html.ts'
import { layout, NOT_FOR_CRAWLERS, type Site, withQuery } from '../layout.ts'
import { badge, bullets, figure, pager, sourceCrumbs, table, time } from '../parts.ts'
import { changedFields } from './fields.ts'
import { runHref, runLink, undoButton, versionsHref } from './links.ts'
import { titleOf } from './versions.ts'

const ROWS_IN_OVERVIEW = 20
const ROWS_PER_PAGE = 100
const MOST_FIELDS_NAMED = 5
const LONGEST_TITLE = 200

export const CHANGE_LABELS: Record<ChangeKind, string> = { new: 'Added', changed: 'Changed', deleted: 'Deleted' }

/** Without `change`, the page shows the first records of each kind. */
export interface RunSelection {
  source: RegisteredSource
  run: number
  change?: ChangeKind | undefined
  cursor?: string | undefined
}

async function rowOf(snapshot: Snapshot, site: Site, { source, run }: RunSelection, record: ChangedRecord) {
  const { identifier, metadataPrefix, change } = record
  const request = { source, identifier, prefix: metadataPrefix, isAdmin: Boolean(site.formToken) }
  const [{ versions = [] } = {}] = await historyOf(snapshot, request)
  const [written, replaced] = [versions.find((it) => it.run === run), versions.find((it) => it.replacedBy === run)]
  const title = titleOf([written, replaced, ...versions].find((version) => version?.metadata))
  const name = html`<a class="name" dir="auto" href="${versionsHref(site, source.id, identifier)}">${title?.slice(0, LONGEST_TITLE) || identifier}</a>${title && html`<small>${identifier}</small>`}`
  if (change !== 'changed') return [name, metadataPrefix]
  const fields =
    written?.metadata && replaced?.metadata ? changedFields(replaced, written).map(({ field }) => field) : []
  const more = fields.length > MOST_FIELDS_NAMED && ` and ${fields.length - MOST_FIELDS_NAMED} more`
  return [name, html`${fields.slice(0, MOST_FIELDS_NAMED).join(', ')}${more}`, metadataPrefix]
}

async function changeList(
  snapshot: Snapshot,
  site: Site,
  selection: RunSelection,
  totals: RunChanges,
  change: ChangeKind,
) {
  const { source, run, cursor } = selection
  const isOverview = selection.change === undefined
  const limit = isOverview ? ROWS_IN_OVERVIEW : ROWS_PER_PAGE
  const { items, next } = await listChanges(snapshot, source.id, totals, { kinds: [change], limit, cursor })
  const rows: Content[][] = []
  for (const record of items) rows.push(await rowOf(snapshot, site, selection, record))
  const columns = change === 'changed' ? ['Record', 'Fields', 'Format'] : ['Record', 'Format']
  const path = runHref(site, source.id, run)
  const more = isOverview
    ? next && html`<p><a href="${withQuery(path, { change })}">Show all ${number(totals[change])}</a></p>`
    : pager(undefined, next && withQuery(path, { change, cursor: next }))
  return html`<section id="${change}"><h2>${CHANGE_LABELS[change]}</h2>${rows.length > 0 ? table(columns, rows) : html`<p class="muted">None.</p>`}${more}</section>`
}

function notices(site: Site, { source, run: own }: RunSelection, run: Run | undefined, kept: RunChanges[]): Content {
  const notice = (style: string, content: Content) => content && html`<div class="notice ${style}">${content}</div>`
  const isHarvestKept = kept.some((it) => it.run === own && !it.undoes)
  const isUndone = isHarvestKept && !runsInEffect(kept).some((it) => it.run === own)
  const undo = isUndone && kept.findLast(({ undoes = Number.POSITIVE_INFINITY }) => undoes <= own)
  const named = run?.named.map(({ identifier, reason }) => `${identifier}: ${reason}`) ?? []
  return [
    notice('running', undo && html`<b>This run was undone</b> by ${runLink(site, source.id, undo.run)}.`),
    notice('running', !run && 'This run is still going on, was killed, or is not among the last 100 runs.'),
    notice(run?.status ?? '', bullets(run && [...run.reasons, ...named])),
    notice(run?.changedMost ? 'partial' : '', !undo && bullets(run?.notes)),
  ]
}

/** What one run added, changed and deleted. Undefined if nothing is known of the run. */
export async function runPage(snapshot: Snapshot, site: Site, selection: RunSelection): Promise<Html | undefined> {
  const [source, change] = [selection.source.id, selection.change]
  const kept = await keptRuns(snapshot, source)
  const run = await snapshot.get(RUNS, [source, numberKey(selection.run)])
  const totals = kept.find((it) => it.run === selection.run)
  const counts = totals ?? run
  if (!counts) return undefined
  const kinds = change ? [change] : CHANGE_KINDS.filter((kind) => counts[kind] > 0)
  const lists = totals && (await Promise.all(kinds.map((kind) => changeList(snapshot, site, selection, totals, kind))))
  const nothing = CHANGE_KINDS.some((kind) => counts[kind] > 0)
    ? 'The list of its changes is not kept. See the setting keepHistory.'
    : 'It changed no record.'
  const title = `Run ${selection.run}`
  const body = html`${sourceCrumbs(site, source, title)}
<div class="heading"><h1>${title} of ${source} ${run && badge(run.status)}</h1><div class="actions">${totals && undoButton(site, source, selection.run)}</div></div>
${notices(site, selection, run, kept)}
<dl class="figures">${run && [figure('Kind', run.kind), figure('Ended', time(run.ended))]}${CHANGE_KINDS.map((kind) => figure(CHANGE_LABELS[kind], number(counts[kind])))}</dl>
${lists?.length ? lists : html`<p class="muted">${nothing}</p>`}`
  return layout(site, { title: `${title} of ${source}`, section: 'sources', head: NOT_FOR_CRAWLERS, body })
}
