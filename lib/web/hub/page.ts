import { type Content, type Html, html } from '../html.ts'
import { href, layout, NOT_FOR_CRAWLERS, type Site } from '../layout.ts'
import { sourceCrumbs } from '../parts.ts'

const PAGES = { quality: 'Quality', failures: 'Failures', try: 'Try a record' }

export type HubPage = keyof typeof PAGES

export const pageLinks = (site: Site, id: string, current?: HubPage): Html[] =>
  Object.entries(PAGES).map(
    ([name, label]) =>
      html`<a class="button" rel="nofollow" href="${href(site, `/sources/${id}/${name}`)}"${name === current && html` aria-current="page"`}>${label}</a>`,
  )

/** The frame of the pages that report on one source's records. */
export function hubPage(site: Site, id: string, current: HubPage, content: Content, title = PAGES[current]): Html {
  const body = html`${sourceCrumbs(site, id)}
<div class="heading"><h1>${title}</h1><div class="actions">${pageLinks(site, id, current)}</div></div>
${content}`
  return layout(site, {
    title: `${title}: ${id}`,
    section: 'sources',
    assets: ['hub.css'],
    head: NOT_FOR_CRAWLERS,
    body,
  })
}

export const trialLink = (site: Site, id: string, identifier: string): Html =>
  html`<a rel="nofollow" href="${href(site, `/sources/${id}/try`, { identifier })}"><code>${identifier}</code></a>`
