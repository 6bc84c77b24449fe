import type { Run } from '../../harvest/state.ts'
import { type Content, type Html, html } from '../html.ts'
import { href, type Site } from '../layout.ts'

export const HISTORY_ASSETS = ['history.css']

export const runHref = (site: Site, source: string, run: number): string => href(site, `/sources/${source}/runs/${run}`)

export const runLink = (site: Site, source: string, run: number, label: Content = `run ${run}`): Html =>
  html`<a rel="nofollow" href="${runHref(site, source, run)}">${label}</a>`

/** For a table of runs. The first release stored its runs without a number, and they have no page. */
export const runNumber = (site: Site, { source, number }: Run): Content =>
  number !== undefined && runLink(site, source, number, `Run ${number}`)

export const versionsHref = (site: Site, source: string, identifier: string): string =>
  href(site, `/sources/${source}/history`, { identifier })

/** Leads to the page that asks for confirmation. Nothing, unless the visitor has signed in. */
export const undoButton = (site: Site, source: string, run?: number): Content =>
  site.formToken && html`<a class="button" href="${href(site, `/sources/${source}/undo`, { run })}">Undo…</a>`
