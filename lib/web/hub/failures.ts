import { counted } from '../../oai/numbers.ts'
import { type FailureGroup, failuresOf, groupFailures } from '../../operations/hub/failures.ts'
import type { Store } from '../../store/model.ts'
import { type Html, html } from '../html.ts'
import { href, type Site } from '../layout.ts'
import { type Section, section } from '../source-sections.ts'
import { hubPage, trialLink } from './page.ts'

const NONE_FAILED = 'No record breaks a validation rule, and no crosswalk has failed.'
/** A source's page reloads itself, so it reads only so many. */
const READ_FOR_SECTION = 2000

async function failureList(store: Store, site: Site, id: string, limit?: number): Promise<Html | false> {
  const { groups, isComplete } = await groupFailures(failuresOf({ store }, id), limit)
  const item = ({ rule, metadataPrefix, withheld, records, examples }: FailureGroup, index: number) =>
    html`<details id="failure-${index}"${!limit && html` open`}>
<summary><span>${rule}</span> <code>${metadataPrefix}</code> <span class="badge ${withheld ? 'failed' : 'partial'}">${withheld ? 'Withheld' : 'Reported'}</span> <b>${!isComplete && 'at least '}${counted(records, 'record')}</b></summary>
<ul class="examples">${examples.map(({ identifier, message }) => html`<li><p>${trialLink(site, id, identifier)} ${message}</p></li>`)}</ul></details>`
  return (
    groups.length > 0 &&
    html`<div class="card flush">${groups.map(item)}</div>
<p class="muted">Each rule shows its first failures. <a href="${href(site, `/sources/${id}/failures.csv`)}">Download them all as CSV</a>, to send to the provider.</p>`
  )
}

export const failures: Section = async (context) => {
  const content = await failureList(context.deps.store, context.site, context.source.id, READ_FOR_SECTION)
  return section(context, { name: 'failures', title: 'Failures', content, none: NONE_FAILED })
}

export async function failuresPage(store: Store, site: Site, id: string): Promise<Html> {
  const content = (await failureList(store, site, id)) || html`<p class="card empty">${NONE_FAILED}</p>`
  return hubPage(site, id, 'failures', content)
}
