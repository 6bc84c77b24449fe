import type { RegisteredSource } from '../../registry/registry.ts'
import { type Html, html } from '../html.ts'
import { actionButton, type Site } from '../layout.ts'
import { pageLinks } from './page.ts'

/** For a source's page: whether it is published, the button that changes that, and the links to its reports. */
export function reviewBar(site: Site, { id, isPublished, config }: RegisteredSource): Html {
  const notice = html`<div class="notice running"><p><b>Under review.</b> Its records stay out of /oai, /federation, search and the sitemaps until it is published.</p>${actionButton(site, `/sources/${id}/publish`, 'Publish', 'primary')}</div>`
  return html`${!isPublished && notice}<div class="actions">${config.mirror && pageLinks(site, id)}${isPublished && actionButton(site, `/sources/${id}/withdraw`, 'Withdraw from /oai', 'danger')}</div>`
}
