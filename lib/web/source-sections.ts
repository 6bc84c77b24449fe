import { COLLISIONS } from '../aggregate/aggregation.ts'
import type { Config } from '../config/config.ts'
import type { Run } from '../harvest/state.ts'
import { counted, number } from '../oai/numbers.ts'
import { setAsideOf } from '../operations/set-aside.ts'
import { sliceOf } from '../operations/slice.ts'
import type { SourceDetails } from '../operations/status.ts'
import { REPAIR_TALLIES, type RepairLog } from '../registry/repair-log.ts'
import { countRecordsWithoutFiles } from '../resources/copies.ts'
import { QUIRKS } from '../sources/oai/quirks.ts'
import type { Store } from '../store/model.ts'
import { visible } from '../xml/repair/findings.ts'
import { runNumber } from './history/links.ts'
import { type Content, type Html, html } from './html.ts'
import { href, type Site } from './layout.ts'
import { badge, table, time } from './parts.ts'
import { repairList } from './repairs.ts'

/** What a section of a source's page is made from. */
export interface SectionContext {
  deps: { config: Config; store: Store; repairLog: RepairLog; baseUrl(): string }
  site: Site
  source: SourceDetails
}

export type Section = (context: SectionContext) => Promise<Content> | Content

interface SectionParts {
  /** The id of the element, and the name of the API's list that has it all. */
  name: string
  title: string
  content: Content
  /** Shown when there is no content. */
  none: string
  hasMore?: boolean
}

const SHOWN = 50
const SHOWN_RUNS = 15

export function section({ site, source }: SectionContext, { name, title, content, none, hasMore }: SectionParts): Html {
  return html`<section id="${name}" data-live><h2>${title}</h2>${content || html`<p class="muted">${none}</p>`}
${hasMore && html`<p class="muted">Only the first are shown. <a href="${href(site, `/api/sources/${source.id}/${name}`)}">The API lists them all.</a></p>`}</section>`
}

export const repairs: Section = async (context) => {
  const tallies = (await context.deps.store.scan(REPAIR_TALLIES, [context.source.id])).map(({ value }) => value)
  const content = tallies.length > 0 && repairList(tallies)
  return section(context, { name: 'repairs', title: 'Repairs', content, none: 'Nothing has needed repair.' })
}

const asSent = (bytes: string | undefined) =>
  bytes &&
  html`<details class="plain"><summary>As it was sent</summary><pre>${visible(Buffer.from(bytes, 'base64').toString('utf8', 0, 3000))}</pre></details>`

export const setAside: Section = async (context) => {
  const records = await sliceOf(setAsideOf(context.deps, context.source.id), 0, SHOWN)
  const rows = records.map(({ identifier, reason, bytes, attempts }) => [
    html`<code>${identifier}</code>`,
    html`${reason}${asSent(bytes)}`,
    attempts,
  ])
  return section(context, {
    name: 'set-aside',
    title: 'Records set aside',
    content: rows.length > 0 && table(['Identifier', 'Why', 'Attempts#'], rows),
    none: 'No record is missing.',
    hasMore: rows.length === SHOWN,
  })
}

/** How many records have a splash page that names no file. */
export const recordsWithoutFiles: Section = async ({ deps, source }) => {
  const count = await countRecordsWithoutFiles(deps.store, source.id)
  return (
    count > 0 &&
    html`<section id="without-files"><h2>Records without a file</h2><p class="card"><b>${counted(count, 'record')}</b> whose page leads to no file. Such a page has no <code>citation_pdf_url</code> tag and no Signposting link, so nothing was copied.</p></section>`
  )
}

export const quirks: Section = (context) => {
  const items = context.source.quirks.map((quirk) => html`<li>${QUIRKS[quirk] ?? quirk}</li>`)
  return section(context, {
    name: 'quirks',
    title: 'Learned quirks',
    content: items.length > 0 && html`<ul class="card">${items}</ul>`,
    none: 'The source accepts standard OAI-PMH requests.',
  })
}

export const collisions: Section = async (context) => {
  const { deps, site, source } = context
  const link = (id: string) => html`<a href="${href(site, `/sources/${id}`)}">${id}</a> `
  const rows = (await deps.store.scan(COLLISIONS, [source.id], { limit: SHOWN })).map(({ value }) => [
    html`<code>${value.identifier}</code>`,
    value.sources.map(link),
  ])
  return section(context, {
    name: 'collisions',
    title: 'Collisions',
    content: rows.length > 0 && table(['Identifier', `Claimed by (policy: ${deps.config.collisions})`], rows),
    none: 'No other source has a different record with one of its identifiers.',
    hasMore: rows.length === SHOWN,
  })
}

const runRow = (site: Site, run: Run): Content[] => [
  runNumber(site, run),
  time(run.ended),
  run.kind,
  html`${badge(run.status)}${run.reasons[0] && html`<small class="reason">${run.reasons[0]}</small>`}`,
  ...[run.fetched, run.new, run.changed, run.deleted, run.repaired, run.missing].map(number),
]

export const runs: Section = (context) => {
  const all = context.source.runs
  const columns = [
    'Run',
    'Ended',
    'Kind',
    'Status',
    'Fetched#',
    'New#',
    'Changed#',
    'Deleted#',
    'Repaired#',
    'Missing#',
  ]
  return section(context, {
    name: 'runs',
    title: 'Runs',
    content:
      all.length > 0 &&
      table(
        columns,
        all.slice(0, SHOWN_RUNS).map((run) => runRow(context.site, run)),
      ),
    none: 'It has not been harvested yet.',
    hasMore: all.length > SHOWN_RUNS,
  })
}
