import { OAI_DC } from '../../oai/namespaces.ts'
import { statusOf } from '../../operations/status.ts'
import type { RegisteredSource, SourceRegistry } from '../../registry/registry.ts'
import type { Store } from '../../store/model.ts'
import { collections, type Snapshot } from '../../store/model.ts'
import { toJson } from '../../views/json.ts'
import { formatsOf, nameOf, setsOf } from '../../views/mirror.ts'
import { toRecords } from '../../views/stored.ts'
import { type Html, html } from '../html.ts'
import { href, layout, type Site, withQuery } from '../layout.ts'
import { counted, number, pager, paginate } from '../parts.ts'

export interface BrowseDeps {
  store: Store
  registry: SourceRegistry
  baseUrl(): string
}

const RECORDS_PER_PAGE = 100
const SETS_SHOWN = 30
const LINKS_PER_PAGE = 200

export const recordPath = (source: string, identifier: string): string =>
  withQuery(`/browse/${source}/record`, { identifier })

/** The collection that a source is browsed by: its Dublin Core, sent or converted, or else its first format. */
export async function browsedCollection(snapshot: Snapshot, source: RegisteredSource): Promise<string> {
  const sent = (await formatsOf(snapshot, source)).map(({ collection }) => collection)
  const candidates = [
    collections.mirror(source.id, OAI_DC.prefix),
    collections.converted(source.id, OAI_DC.prefix),
    ...sent,
  ]
  for (const collection of candidates) if ((await snapshot.count(collection)).total > 0) return collection
  return collections.mirror(source.id, OAI_DC.prefix)
}

export async function sourcesPage(deps: BrowseDeps, site: Site, page: number): Promise<Html> {
  const mirrored = [...(await deps.registry.all()).values()].filter(({ config }) => config.mirror)
  const { shown, links } = paginate(mirrored, page, LINKS_PER_PAGE, (other) => href(site, '/browse', { page: other }))
  const cards = (await statusOf(deps, shown)).map(
    ({ id, name, records }) =>
      html`<li><a class="card" href="${href(site, `/browse/${id}`)}"><b>${name}</b><small>${counted(records, 'record')}</small></a></li>`,
  )
  const body = html`<h1>Browse</h1>${cards.length > 0 ? html`<ul class="tiles">${cards}</ul>` : html`<p class="muted">No source is mirrored yet.</p>`}${links}`
  return layout(site, { title: 'Browse', section: 'browse', body })
}

async function setLinks(snapshot: Snapshot, site: Site, source: RegisteredSource, collection: string) {
  const counts = await snapshot.setCounts(collection)
  return (await setsOf(snapshot, source)).flatMap(({ spec, name }) => {
    const live = counts.get(spec)?.live
    return live
      ? {
          spec,
          name,
          link: html`<a class="tag" href="${href(site, `/browse/${source.id}`, { set: spec })}">${name} <span>${number(live)}</span></a> `,
        }
      : []
  })
}

export function setsPage({ store }: BrowseDeps, site: Site, source: RegisteredSource, page: number): Promise<Html> {
  return store.read(async (snapshot) => {
    const name = await nameOf(snapshot, source)
    const sets = await setLinks(snapshot, site, source, await browsedCollection(snapshot, source))
    const { shown, links } = paginate(sets, page, LINKS_PER_PAGE, (other) =>
      href(site, `/browse/${source.id}/sets`, { page: other }),
    )
    const body = html`<p class="crumbs"><a href="${href(site, '/browse')}">Browse</a> / <a href="${href(site, `/browse/${source.id}`)}">${name}</a></p>
<h1>Sets</h1><p>${shown.map(({ link }) => link)}</p>${links}`
    return layout(site, { title: `Sets of ${name}`, section: 'browse', body })
  })
}

export function recordsPage(
  { store }: BrowseDeps,
  site: Site,
  source: RegisteredSource,
  { set, after }: { set?: string | undefined; after?: string | undefined },
): Promise<Html> {
  const path = `/browse/${source.id}`
  return store.read(async (snapshot) => {
    const [name, collection] = await Promise.all([nameOf(snapshot, source), browsedCollection(snapshot, source)])
    const sets = after && !set ? [] : await setLinks(snapshot, site, source, collection)
    const { entries, next } = await snapshot.list({ collection, set, after, limit: RECORDS_PER_PAGE, withBodies: true })
    const items = toRecords(entries)
      .filter(({ deleted }) => !deleted)
      .map((record) => {
        const { title = [], creator = [], date = [] } = toJson(record, OAI_DC.prefix).dublinCore ?? {}
        const byline = [creator.slice(0, 3).join('; '), date[0]].filter(Boolean).join(' · ')
        return html`<li><a href="${site.root + recordPath(source.id, record.identifier)}">${title[0] ?? record.identifier}</a><small>${byline}</small></li>`
      })
    const title = set ? (sets.find(({ spec }) => spec === set)?.name ?? set) : name
    const below = set ? sets.filter(({ spec }) => spec.startsWith(`${set}:`)) : sets
    const body = html`<p class="crumbs"><a href="${href(site, '/browse')}">Browse</a>${set && html` / <a href="${href(site, path)}">${name}</a>`}</p>
<h1>${title}</h1><p class="lead">${counted((await snapshot.count(collection, set)).live, 'record')}</p>
${below.length > 0 && html`<nav aria-label="Sets"><p>${below.slice(0, SETS_SHOWN).map(({ link }) => link)}${below.length > SETS_SHOWN && html`<a href="${href(site, `${path}/sets`)}">All ${counted(sets.length, 'set')}</a>`}</p></nav>`}
${items.length > 0 && html`<ul class="card flush records">${items}</ul>`}${pager(false, next && href(site, path, { set, after: next }))}`
    return layout(site, { title, section: 'browse', body })
  })
}
