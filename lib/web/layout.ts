import { LONGEST_QUERY } from '../search/limits.ts'
import { type Content, type Html, html } from './html.ts'

/** What every page needs to know. */
export interface Site {
  name: string
  baseUrl: string
  /** The path of `baseUrl`: empty, or starting with a slash. */
  root: string
  hasGateway: boolean
  hasSearch: boolean
  /** Whether there is an admin token to sign in with. */
  hasAdmin: boolean
  /** Present for a visitor who has signed in; every form sends it back. */
  formToken: string | undefined
}

export type Query = Record<string, string | number | undefined>

export function withQuery(path: string, query: Query = {}): string {
  const pairs = Object.entries(query).flatMap(([name, value]) =>
    value === undefined || value === '' ? [] : [[name, String(value)]],
  )
  return pairs.length > 0 ? `${path}?${new URLSearchParams(pairs as [string, string][])}` : path
}

export const href = ({ root }: Site, path: string, query?: Query): string => withQuery(root + path, query)

interface NavigationLink {
  path: string
  label: string
  isShown?(site: Site): boolean
}

/** The links in the header of every page. */
const NAVIGATION = {
  sources: { path: '/', label: 'Sources' },
  search: { path: '/search', label: 'Search', isShown: (site) => site.hasSearch },
  browse: { path: '/browse', label: 'Browse' },
  gateway: { path: '/gateway', label: 'Gateway', isShown: (site) => site.hasGateway },
} satisfies Record<string, NavigationLink>

export interface PageParts {
  title: string
  /** The link in the header that is marked as the current one. */
  section?: keyof typeof NAVIGATION | undefined
  /** Further stylesheets and scripts, by their names in assets/. */
  assets?: string[]
  head?: Content
  body: Content
}

/** For pages that are many, or show text that a source has since corrected or withdrawn. */
export const NOT_FOR_CRAWLERS: Html = html`<meta name="robots" content="noindex, nofollow">`

/** Every form that changes something must hold this. */
export const tokenField = ({ formToken }: Site): Html => html`<input type="hidden" name="form" value="${formToken}">`

/** A button that changes something. Nothing, unless the visitor has signed in. */
export function actionButton(site: Site, path: string, label: string, style = ''): Content {
  return (
    site.formToken &&
    html`<form method="post" action="${href(site, path)}">${tokenField(site)}<button class="${style}">${label}</button></form>`
  )
}

export function layout(site: Site, { title, section, assets = [], head, body }: PageParts): Html {
  const tab = ([name, { path, label, isShown }]: [string, NavigationLink]) =>
    (isShown?.(site) ?? true) &&
    html`<a href="${href(site, path)}"${name === section && html` aria-current="page"`}>${label}</a>`
  const asset = (name: string) =>
    name.endsWith('.css')
      ? html`<link rel="stylesheet" href="${href(site, `/assets/${name}`)}">`
      : html`<script defer src="${href(site, `/assets/${name}`)}"></script>`
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} · ${site.name}</title>
<link rel="icon" href="${href(site, '/assets/icon.svg')}">
${['style.css', 'script.js', ...assets].map(asset)}
${site.hasSearch && html`<link rel="search" type="application/opensearchdescription+xml" title="${site.name}" href="${href(site, '/opensearch.xml')}">`}
${head}
</head>
<body>
<a class="skip" href="#main">Skip to the content</a>
<header class="top">
  <a class="brand" href="${href(site, '/')}"><img src="${href(site, '/assets/icon.svg')}" alt="" width="26" height="26">${site.name}</a>
  ${site.hasSearch && section !== 'search' && html`<form class="find" role="search" action="${href(site, '/search')}"><input type="search" name="q" maxlength="${LONGEST_QUERY}" aria-label="Search all records" placeholder="Search…"><button>Search</button></form>`}
  <nav aria-label="Main">
    ${Object.entries(NAVIGATION).map(tab)}
  </nav>
  <div class="account">${actionButton(site, '/sign-out', 'Sign out', 'quiet') || (site.hasAdmin && html`<a class="button quiet" href="${href(site, '/sign-in')}">Sign in</a>`)}</div>
</header>
<main id="main">
${body}
</main>
<footer>
  <span>oai-relay</span>
  <a href="${href(site, '/api/openapi.json')}">API</a>
  <a href="${href(site, '/metrics')}">Metrics</a>
  <a href="${href(site, '/sitemap.xml')}">Sitemap</a>
</footer>
</body>
</html>
`
}

export const messagePage = (site: Site, title: string, message: Content): Html =>
  layout(site, {
    title,
    body: html`<h1>${title}</h1><p class="lead">${message}</p><p><a href="${href(site, '/')}">Back to the sources</a></p>`,
  })
