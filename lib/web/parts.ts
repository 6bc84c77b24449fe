import type { Progress, Run } from '../harvest/state.ts'
import { counted, number } from '../oai/numbers.ts'
import type { SourceStatus } from '../operations/status.ts'
import { type Content, type Html, html } from './html.ts'
import { href, type Site } from './layout.ts'

const UNITS: [Intl.RelativeTimeFormatUnit, number][] = [
  ['year', 31_536_000],
  ['month', 2_592_000],
  ['day', 86_400],
  ['hour', 3600],
  ['minute', 60],
]
const relative = new Intl.RelativeTimeFormat('en')
const STATES = {
  complete: 'Complete',
  partial: 'Partial',
  failed: 'Failed',
  running: 'Harvesting',
  new: 'Not harvested',
}

export function time(datestamp: string): Html {
  const seconds = (Date.parse(datestamp) - Date.now()) / 1000
  const unit = UNITS.find(([, length]) => Math.abs(seconds) >= length)
  const words = unit
    ? relative.format(Math.round(seconds / unit[1]), unit[0])
    : seconds > 0
      ? 'in a moment'
      : 'just now'
  return html`<time datetime="${datestamp}" title="${datestamp}">${words}</time>`
}

export const badge = (state: SourceStatus['state']): Html => html`<span class="badge ${state}">${STATES[state]}</span>`

export const stateBadges = ({ state, paused, published, flaggedRun }: SourceStatus): Html =>
  html`${badge(state)}${paused && html` <span class="badge new">Paused</span>`}${!published && html` <span class="badge new">Under review</span>`}${flaggedRun && html` <span class="badge partial">Most records changed</span>`}`

export function nextHarvest({ nextHarvest: next, paused, state }: SourceStatus): Content {
  if (state === 'running') return 'now'
  return next ? time(next) : paused ? 'paused' : 'on request'
}

export function progressBar({ step, done, expected, waitingFor }: Progress): Html {
  const amount = expected ? html` max="${expected}" value="${Math.min(done, expected)}"` : ''
  return html`<progress aria-label="Harvest of ${step}"${amount}></progress><small>${step}: ${number(done)}${expected ? ` of ${number(expected)}` : ''}${waitingFor && `, waiting: ${waitingFor}`}</small>`
}

/** A base URL, with a link that tries it and a button that copies it. */
export const copyableUrl = (label: string, url: string): Html =>
  html`<div class="url"><span>${label}</span><a href="${url}?verb=Identify"><code>${url}</code></a><button type="button" class="small" data-copy="${url}" aria-label="Copy ${url}">Copy</button></div>`

/** A bar for each run: as tall as what it changed, on a square-root scale, and coloured by its status. */
export function runBars(latestFirst: Run[], slots = 16): Content {
  const runs = latestFirst.slice(0, slots).reverse()
  const changes = (run: Run) => run.new + run.changed + run.deleted
  const most = Math.max(1, ...runs.map(changes))
  const bars = runs.map((run, index) => {
    const height = 4 + Math.round(24 * Math.sqrt(changes(run) / most))
    return html`<rect class="${run.status}" x="${index * 7}" y="${28 - height}" width="5" height="${height}" rx="1.5"><title>${run.ended}: ${run.status}, ${counted(changes(run), 'change')}</title></rect>`
  })
  const label = `Last ${counted(runs.length, 'run')}: ${runs.filter(({ status }) => status === 'complete').length} complete`
  return (
    runs.length > 0 &&
    html`<svg class="history" viewBox="0 0 ${slots * 7} 28" width="${slots * 7}" height="28" role="img" aria-label="${label}">${bars}</svg>`
  )
}

/** The way back from a page that belongs to a source. */
export const sourceCrumbs = (site: Site, source: string, current?: string): Html =>
  html`<p class="crumbs"><a href="${href(site, '/')}">Sources</a> / <a href="${href(site, `/sources/${source}`)}">${source}</a>${current && ` / ${current}`}</p>`

export const capitalized = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1)

export const bullets = (texts: readonly string[] = []): Content =>
  texts.length > 0 && html`<ul>${texts.map((text) => html`<li>${text}</li>`)}</ul>`

export const figure = (label: string, value: Content, style = ''): Html =>
  html`<div class="figure ${style}"><dt>${label}</dt><dd>${value}</dd></div>`

const plainHeading = (name: string, style: string): Html => html`<th scope="col" class="${style}">${name}</th>`

/** On a phone each row becomes a card, and each cell shows its column's name. A name that ends in "#" holds numbers. */
export function table(columns: string[], rows: Content[][], heading = plainHeading): Html {
  const [names, styles] = [
    columns.map((name) => name.replace(/#$/, '')),
    columns.map((name) => (name.endsWith('#') ? 'number' : '')),
  ]
  return html`<div class="card flush"><table>
<thead><tr>${names.map((name, index) => heading(name, styles[index] ?? ''))}</tr></thead>
<tbody>${rows.map((cells) => html`<tr>${cells.map((cell, index) => html`<td class="${styles[index]}" data-label="${names[index]}"><div>${cell}</div></td>`)}</tr>`)}</tbody>
</table></div>`
}

export const fields = (rows: [name: string, value: Content][]): Html =>
  html`<dl class="fields">${rows.map(([name, value]) => html`<dt>${name}</dt><dd>${value}</dd>`)}</dl>`

export const pager = (
  previous: string | false | undefined,
  next: string | false | undefined,
  position?: string,
): Content =>
  (previous || next || position) &&
  html`<nav class="pager" aria-label="Pages">${previous && html`<a class="button" rel="prev" href="${previous}">← Previous</a>`}<span>${position}</span>${next && html`<a class="button" rel="next" href="${next}">Next page →</a>`}</nav>`

/** Cuts a list into numbered pages. */
export function paginate<Item>(
  items: readonly Item[],
  wanted: number,
  size: number,
  linkTo: (page: number | undefined) => string,
) {
  const pages = Math.max(1, Math.ceil(items.length / size))
  const page = Math.min(Math.max(1, Math.floor(wanted) || 1), pages)
  const links = pager(
    page > 1 && linkTo(page > 2 ? page - 1 : undefined),
    page < pages && linkTo(page + 1),
    pages > 1 ? `Page ${page} of ${pages}` : undefined,
  )
  return { shown: items.slice((page - 1) * size, page * size), links }
}
