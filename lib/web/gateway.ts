import type { Gateway } from '../gateway/gateway.ts'
import type { Registration } from '../gateway/registrations.ts'
import { toDatestamp } from '../oai/dates.ts'
import { number } from '../oai/numbers.ts'
import { type Content, type Html, html, linkOrText } from './html.ts'
import { href, layout, type Site } from './layout.ts'
import { copyableUrl, paginate, table, time } from './parts.ts'

function stateOf({ fault, failingSince }: Registration): Html {
  if (failingSince === undefined) return html`<span class="badge complete">Served</span>`
  return html`<span class="badge failed">${fault ? 'Invalid' : 'Unreachable'}</span><small>first seen ${time(toDatestamp(failingSince))}</small><small class="reason">${fault}</small>`
}

export async function gatewayPage(
  gateway: Gateway,
  site: Site,
  page: number,
  notice?: { text: string; isProblem: boolean },
): Promise<Html> {
  const { shown, links } = paginate(await gateway.registrations(), page, 100, (number) =>
    href(site, '/gateway', { page: number }),
  )
  const row = (file: Registration): Content[] => [
    html`<b>${file.name}</b><small>${linkOrText(file.url)}</small>`,
    stateOf(file),
    number(file.records),
    copyableUrl('', gateway.baseUrlOf(file.key)),
  ]
  const form = (
    name: string,
    label: string,
    style: string,
  ) => html`<form class="inline" action="${href(site, '/gateway')}">
<label class="wide">URL of the file <input name="${name}" required inputmode="url" placeholder="https://example.org/records.xml"></label><button class="${style}">${label}</button></form>`
  const body = html`<h1>Static Repository Gateway</h1>
<p class="lead">Put one XML file on any web server, and harvesters can read it here as an OAI-PMH repository.</p>
${notice && html`<p class="notice ${notice.isProblem ? 'failed' : 'complete'}" role="status">${notice.text}</p>`}
<section class="card"><h2>Register a file</h2>
<p class="muted">The file's <code>baseURL</code> must be its own URL, or its base URL here. <code>oai-relay check</code> lists any other faults.</p>
${form('initiate', 'Register', 'primary')}
<details class="plain"><summary>End a registration</summary><p class="muted">First remove the file, or change its <code>baseURL</code>.</p>${form('terminate', 'End it', '')}</details>
</section>
<h2>Registered files</h2>
${shown.length > 0 ? table(['Repository', 'State', 'Records#', 'Base URL'], shown.map(row)) : html`<p class="muted">None yet.</p>`}${links}`
  return layout(site, { title: 'Gateway', section: 'gateway', body })
}
