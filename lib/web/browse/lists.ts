import type { Config } from '../../config/config.ts'
import { homeOf, readShown } from '../../followers/shown.ts'
import { publicationDateAmong } from '../../formats/dates.ts'
import { describeIfPossible } from '../../formats/describe.ts'
import { textsOf } from '../../formats/statements.ts'
import { isExcludedBy } from '../../ingest/steps/validation.ts'
import type { OaiRecord } from '../../oai/model.ts'
import { OAI_DC } from '../../oai/namespaces.ts'
import { counted, number } from '../../oai/numbers.ts'
import { statusOf } from '../../operations/status.ts'
import { nameOf } from '../../registry/descriptions.ts'
import type { RegisteredSource, SourceRegistry } from '../../registry/registry.ts'
import type { Store } from '../../store/model.ts'
import { collections, type Snapshot } from '../../store/model.ts'
import { formatsOf, setsOf } from '../../views/mirror.ts'
import { ruleSetsOf } from '../../views/source-sets.ts'
import { toRecords } from '../../views/stored.ts'
import { parseDocument } from '../../xml/document.ts'
import { type Content, type Html, html } from '../html.ts'
import { href, layout, type Site, withQuery } from '../layout.ts'
import { pager, paginate } from '../parts.ts'
import { languageAttribute, readableDate } from '../record-parts.ts'
import { browsableSources, NO_INDEX } from './visibility.ts'

export interface BrowseDeps {
  store: Store
  config: Config
  registry: SourceRegistry
  baseUrl(): string
}

const RECORDS_PER_PAGE = 100
const CREATORS_SHOWN = 3
const SETS_SHOWN = 30
const LINKS_PER_PAGE = 200

export const recordPath = (source: string, identifier: string): string =>
  withQuery(`/browse/${source}/record`, { identifier })

/** Best first. A source has both if a stylesheet cleans its oai_dc, and pages then show what `/oai` shows. */
export const dublinCoreCollections = ({ id }: RegisteredSource): string[] => [
  collections.converted(id, OAI_DC.prefix),
  collections.mirror(id, OAI_DC.prefix),
]

/** The collection that a source is browsed by: its Dublin Core, sent or converted, or else its first format. */
export async function browsedCollection(snapshot: Snapshot, source: RegisteredSource): Promise<string> {
  const sent = (await formatsOf(snapshot, source)).map(({ collection }) => collection)
  const candidates = [...dublinCoreCollections(source), ...sent]
  for (const collection of candidates) if ((await snapshot.count(collection)).total > 0) return collection
  return collections.mirror(source.id, OAI_DC.prefix)
}

/** A record in a list: its title as a link, its first creators and its date. */
function recordItem(site: Site, source: string, { identifier, metadata }: OaiRecord): Html {
  const statements = metadata ? describeIfPossible(parseDocument(metadata)) : []
  const title = statements.find(({ term }) => term === 'title')
  const creators = textsOf(statements, 'creator').slice(0, CREATORS_SHOWN).join('; ')
  const dates = textsOf(statements, 'issued', 'date', 'created')
  const date = publicationDateAmong(dates)?.iso ?? dates[0]
  return html`<li><a href="${site.root + recordPath(source, identifier)}"${languageAttribute(title?.language)}>${title?.text ?? identifier}</a><small>${creators}${creators && date && ' · '}${date && readableDate(date)}</small></li>`
}

const tile = (url: string, name: string, records: number) =>
  html`<li><a class="card" href="${url}"><b>${name}</b><small>${counted(records, 'record')}</small></a></li>`

const AGGREGATE = collections.aggregate(OAI_DC.prefix)

async function ruleSetTiles({ store, config }: BrowseDeps, site: Site, below = ''): Promise<Content> {
  const sets = ruleSetsOf(config).filter(({ spec }) => spec.startsWith(below))
  const tiles = await store.read((snapshot) =>
    Promise.all(
      sets.map(async ({ spec, name }) =>
        tile(href(site, '/browse', { set: spec }), name, (await snapshot.count(AGGREGATE, spec)).live),
      ),
    ),
  )
  return tiles.length > 0 && html`<h2>Sets across sources</h2><ul class="tiles">${tiles}</ul>`
}

/** The records of a set by rule, each linked to its page at its source. Nothing, if there is no such set. */
export async function ruleSetPage(
  deps: BrowseDeps,
  site: Site,
  set: string,
  after?: string,
): Promise<Html | undefined> {
  const title = ruleSetsOf(deps.config).find(({ spec }) => spec === set)?.name
  if (title === undefined) return undefined
  const subsets = !after && (await ruleSetTiles(deps, site, `${set}:`))
  return deps.store.read(async (snapshot) => {
    const selection = { collection: AGGREGATE, set, after, limit: RECORDS_PER_PAGE, withBodies: true }
    const { entries, next } = await snapshot.list(selection)
    const records = toRecords(entries)
    const shown = await readShown(
      snapshot,
      records.map(({ identifier }) => identifier),
    )
    const items = records.flatMap((record) => {
      const live = shown.get(record.identifier)
      if (!live) return []
      const { source, identifier } = homeOf(live, AGGREGATE)
      return recordItem(site, source, { ...record, identifier })
    })
    const body = html`<p class="crumbs"><a href="${href(site, '/browse')}">Browse</a></p>
<h1>${title}</h1><p class="lead">${counted((await snapshot.count(AGGREGATE, set)).live, 'record')}</p>
${items.length > 0 && html`<ul class="card flush records">${items}</ul>`}${pager(false, next && href(site, '/browse', { set, after: next }))}${subsets}`
    return layout(site, { title, section: 'browse', body })
  })
}

export async function sourcesPage(deps: BrowseDeps, site: Site, page: number): Promise<Html> {
  const mirrored = await browsableSources(deps.registry)
  const { shown, links } = paginate(mirrored, page, LINKS_PER_PAGE, (other) => href(site, '/browse', { page: other }))
  const cards = (await statusOf(deps, shown)).map(({ id, name, records }) =>
    tile(href(site, `/browse/${id}`), name, records),
  )
  const body = html`<h1>Browse</h1>${cards.length > 0 ? html`<ul class="tiles">${cards}</ul>` : html`<p class="muted">No source is mirrored yet.</p>`}${links}${await ruleSetTiles(deps, site)}`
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
    return layout(site, { title: `Sets of ${name}`, section: 'browse', head: !source.isPublished && NO_INDEX, body })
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
    const isExcluded = isExcludedBy(source.config.exclude)
    const items = toRecords(entries)
      .filter(({ deleted, identifier }) => !deleted && !isExcluded(identifier))
      .map((record) => recordItem(site, source.id, record))
    const title = set ? (sets.find(({ spec }) => spec === set)?.name ?? set) : name
    const below = set ? sets.filter(({ spec }) => spec.startsWith(`${set}:`)) : sets
    const body = html`<p class="crumbs"><a href="${href(site, '/browse')}">Browse</a>${set && html` / <a href="${href(site, path)}">${name}</a>`}</p>
<h1>${title}</h1><p class="lead">${counted((await snapshot.count(collection, set)).live, 'record')}</p>
${below.length > 0 && html`<nav aria-label="Sets"><p>${below.slice(0, SETS_SHOWN).map(({ link }) => link)}${below.length > SETS_SHOWN && html`<a href="${href(site, `${path}/sets`)}">All ${counted(sets.length, 'set')}</a>`}</p></nav>`}
${items.length > 0 && html`<ul class="card flush records">${items}</ul>`}${pager(false, next && href(site, path, { set, after: next }))}`
    return layout(site, { title, section: 'browse', head: !source.isPublished && NO_INDEX, body })
  })
}
