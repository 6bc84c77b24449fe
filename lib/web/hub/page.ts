import { type Content, type Html, html } from '../html.ts'
import { href, layout, type Site } from '../layout.ts'

const PAGES = { quality: 'Quality', failures: 'Failures', try: 'Try a record' }

export type HubPage = keyof typeof PAGES

export const pageLinks = (site: Site, id: string, current?: HubPage): Html[] =>
  Object.entries(PAGES).map(
    ([name, label]) =>
      html`<a class="button" rel="nofollow" href="${href(site, `/sources/${id}/${name}`)}"${name === current && html` aria-current="page"`}>${label}</a>`,
  )

/** The frame of the pages that report on one source's records. */
export function hubPage(site: Site, id: string, current: HubPage, content: Content, title = PAGES[current]): Html {
  const body = html`<p class="crumbs"><a href="${href(site, '/')}">Sources</a> / <a href="${href(site, `/sources/${id}`)}">${id}</a></p>
<div class="heading"><h1>${title}</h1><div class="actions">${pageLinks(site, id, current)}</div></div>
${content}`
  const head = html`<meta name="robots" content="noindex, nofollow">`
  return layout(site, { title: `${title}: ${id}`, section: 'sources', assets: ['hub.css'], head, body })
}

export const trialLink = (site: Site, id: string, identifier: string): Html =>
  html`<a rel="nofollow" href="${href(site, `/sources/${id}/try`, { identifier })}"><code>${identifier}</code></a>`
