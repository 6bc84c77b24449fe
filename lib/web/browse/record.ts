import { itemOf } from '../../aggregate/identifiers.ts'
import { OAI_DC } from '../../oai/namespaces.ts'
import { percentDecoded } from '../../oai/syntax.ts'
import type { RegisteredSource } from '../../registry/registry.ts'
import { collections, nativePrefixOf, sourceOf } from '../../store/model.ts'
import { toJson } from '../../views/json.ts'
import { nameOf } from '../../views/mirror.ts'
import { copiesAt } from '../../views/resolver.ts'
import { toRecords } from '../../views/stored.ts'
import { type Html, html, linkOrText } from '../html.ts'
import { href, layout, type Site } from '../layout.ts'
import { fields, number } from '../parts.ts'
import { dublinCoreFields, provenanceChain } from '../record-parts.ts'
import type { BrowseDeps } from './lists.ts'
import { recordPath } from './lists.ts'
import { machineReadable } from './markup.ts'
import type { ServiceFinder } from './services.ts'

function readRecord({ store }: BrowseDeps, source: RegisteredSource, identifier: string) {
  return store.read(async (snapshot) => {
    const own = (await snapshot.entriesOf(itemOf(identifier))).filter(
      (entry) => entry.identifier === identifier && sourceOf(entry) === source.id,
    )
    const sent = own.filter(nativePrefixOf)
    const live = sent.filter(({ deleted }) => !deleted)
    if (!live[0]) return sent.length > 0 ? 'deleted' : undefined
    const dublinCore = [collections.mirror(source.id, OAI_DC.prefix), collections.converted(source.id, OAI_DC.prefix)]
    const shown = own.find(({ collection, body }) => body && dublinCore.includes(collection)) ?? live[0]
    const [payloads] = shown.body ? await snapshot.bodies([shown.body]) : []
    const [record] = toRecords([{ ...shown, payloads }]).map((it) => toJson(it, OAI_DC.prefix))
    return (
      record && {
        record,
        prefixes: live.map((entry) => nativePrefixOf(entry) ?? ''),
        sourceName: await nameOf(snapshot, source),
      }
    )
  })
}

/** The persistent page of a record. It comes from the mirror, and never loads the provider. */
export async function recordPage(
  deps: BrowseDeps,
  site: Site,
  finder: ServiceFinder,
  source: RegisteredSource,
  identifier: string,
): Promise<Html | 'deleted' | undefined> {
  const found = await readRecord(deps, source, identifier)
  if (typeof found !== 'object') return found
  const { record, prefixes, sourceName } = found
  const { id } = source
  const [copies, services] = await Promise.all([
    copiesAt(deps, { source, identifier }),
    finder.holding(identifier, source),
  ])
  const values = record.dublinCore ?? {}
  const title = values.title?.[0] ?? identifier
  const fileName = (url: string) => url.split(/[?#]/)[0]?.split('/').at(-1)?.slice(0, 80) || 'File'
  const formatLink = (metadataPrefix: string) =>
    html`<a class="tag" rel="nofollow" href="${href(site, `/oai/${id}`, { verb: 'GetRecord', identifier, metadataPrefix })}">${metadataPrefix}</a> `

  const body = html`<p class="crumbs"><a href="${href(site, '/browse')}">Browse</a> / <a href="${href(site, `/browse/${id}`)}">${sourceName}</a></p>
<h1>${title}</h1>
<div class="columns"><div class="card">${fields([...dublinCoreFields(values), ['OAI identifier', html`<code>${identifier}</code>`]])}</div>
<aside>
${copies.length > 0 && html`<section class="card"><h2>Copies</h2><ul class="bare">${copies.map(({ copy, url, mimeType, size }) => html`<li><a href="${copy}">${percentDecoded(fileName(url))}</a><small>${mimeType}, ${number(size)} bytes</small></li>`)}</ul></section>`}
<section class="card"><h2>Formats</h2>${prefixes.map(formatLink)}</section>
${record.sets.length > 0 && html`<section class="card"><h2>Sets</h2>${record.sets.map((set) => html`<a class="tag" href="${href(site, `/browse/${id}`, { set })}">${set}</a> `)}</section>`}
${services.length > 0 && html`<section class="card"><h2>Also at</h2><ul class="bare">${services.map(({ name, url }) => html`<li>${linkOrText(url, name)}</li>`)}</ul></section>`}
<section class="card"><h2>Provenance</h2>${provenanceChain(record.provenance)}</section>
</aside></div>`
  const head = machineReadable({ url: site.baseUrl + recordPath(id, identifier), identifier, values, copies })
  return layout(site, { title, section: 'browse', head, body })
}
