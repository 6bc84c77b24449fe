import { counted, number } from '../../oai/numbers.ts'
import type { LackingRequest, SourceQuality } from '../../operations/hub/quality.ts'
import type { LackingPage } from '../../quality/report.ts'
import { type Html, html } from '../html.ts'
import { href, type Site } from '../layout.ts'
import { pager, table } from '../parts.ts'
import { hubPage, trialLink } from './page.ts'

/** Rounded down, so that 100% means all. */
const percent = (part: number, whole: number) => Math.floor((100 * part) / whole)

const bar = (label: string, part: number, whole: number) =>
  html`<svg class="bar" role="img" aria-label="${label}: ${percent(part, whole)}%"><rect width="${((100 * part) / whole).toFixed(1)}%" height="100%"/></svg>`

export function qualityPage(
  site: Site,
  { source, format, formats, records: total, fields, note }: SourceQuality,
): Html {
  const path = `/sources/${source}/quality`
  const rows = fields.map(({ name, records, values }) => {
    const lacking = href(site, `${path}/lacking`, { format, field: name })
    const items = values.map(({ value, count }) => html`<li><span>${value}</span><b>${number(count)}</b></li>`)
    return [
      html`<span class="name">${name}</span>`,
      html`<div class="share">${bar(name, records, total)}<span>${percent(records, total)}%</span></div>`,
      number(records),
      records < total
        ? html`<a href="${lacking}" aria-label="${counted(total - records, 'record')} without ${name}">${number(total - records)}</a>`
        : '0',
      values[0] &&
        html`<details class="values"><summary>${values[0].value} <span class="muted">(${number(values[0].count)})</span></summary><ol>${items}</ol></details>`,
    ]
  })
  const tabs = formats.map(
    (other) =>
      html`<a class="button small" href="${href(site, path, { format: other })}"${other === format && html` aria-current="true"`}>${other}</a>`,
  )
  const content = html`<p class="lead">${counted(total, 'record')} in ${format}, after the crosswalks. Withheld records count too.</p>
${note && html`<p class="notice partial">${note}</p>`}
<div class="actions">${formats.length > 1 && tabs}<a class="button small" href="${href(site, `/api${path}`, { format })}">JSON</a></div>
${total > 0 ? table(['Field', 'Share', 'With it#', 'Without it#', 'Most frequent values'], rows) : html`<p class="card empty">There are no records yet.</p>`}`
  return hubPage(site, source, 'quality', content)
}

export function lackingPage(
  site: Site,
  { source, format, field }: LackingRequest,
  { items, after }: LackingPage,
): Html {
  const rows = items.map(({ identifier, title }) => [trialLink(site, source, identifier), title])
  const next = after && href(site, `/sources/${source}/quality/lacking`, { format, field, after })
  const none = after ? 'None was found so far. The next page searches further.' : 'No further record lacks it.'
  const content = html`${rows.length > 0 ? table(['Identifier', 'Title'], rows) : html`<p class="card empty">${none}</p>`}${pager(false, next)}`
  return hubPage(site, source, 'quality', content, `Records without ${field}`)
}
