import type { RegisteredSource } from '../../registry/registry.ts'
import { citationsSection } from '../citations/section.ts'
import { HISTORY_ASSETS } from '../history/links.ts'
import { changes } from '../history/versions.ts'
import { type Html, html } from '../html.ts'
import { presentationSection } from '../hub/presentation.ts'
import { href, layout, type Site } from '../layout.ts'
import { languageAttribute } from '../record-parts.ts'
import type { BrowseDeps } from './lists.ts'
import { machineReadable } from './machine-readable.ts'
import { copies, description, formats, otherServices, provenance, type RecordSection, sets } from './record-sections.ts'
import type { ServiceFinder } from './service-finder.ts'
import { readShownRecord } from './shown-record.ts'

/** The sections of the wide column and of the narrow one, from top to bottom. */
const MAIN: RecordSection[] = [description, presentationSection, citationsSection, changes]
const ASIDE: RecordSection[] = [copies, formats, sets, otherServices, provenance]

/** The persistent page of a record. It comes from the mirror, and sends no request to the provider. */
export async function recordPage(
  deps: BrowseDeps,
  site: Site,
  finder: ServiceFinder,
  source: RegisteredSource,
  identifier: string,
): Promise<Html | 'deleted' | undefined> {
  const record = await deps.store.read((snapshot) => readShownRecord(snapshot, source, identifier))
  if (typeof record !== 'object') return record
  const render = (sections: RecordSection[]) =>
    Promise.all(sections.map((section) => section({ deps, site, finder, record })))
  const [main, aside] = await Promise.all([render(MAIN), render(ASIDE)])
  const { text: title = identifier, language } = record.elements.get('title')?.[0] ?? {}
  const body = html`<p class="crumbs"><a href="${href(site, '/browse')}">Browse</a> / <a href="${href(site, `/browse/${source.id}`)}">${record.sourceName}</a></p>
<h1${languageAttribute(language)}>${title}</h1>
<div class="columns"><div>${main}</div>
<aside>${aside}</aside></div>`
  return layout(site, { title, section: 'browse', assets: HISTORY_ASSETS, head: machineReadable(site, record), body })
}
