import { toDatestamp } from '../../oai/dates.ts'
import { XML_DECLARATION } from '../../oai/front/envelope.ts'
import type { RegisteredSource } from '../../registry/registry.ts'
import { branch, leaf } from '../../xml/escape.ts'
import type { Site } from '../layout.ts'
import type { BrowseDeps } from './lists.ts'
import { browsedCollection, recordPath } from './lists.ts'
import { browsableSources, withoutWithheld } from './visibility.ts'

/** sitemaps.org allows 50,000 URLs to a file, and each starts with the source's own page. */
const RECORDS_PER_FILE = 49_999
const NAMESPACE = { xmlns: 'http://www.sitemaps.org/schemas/sitemap/0.9' }

/** The files lie beside the index, since a sitemap may name only URLs below its own folder. */
export async function sitemapIndex({ store, registry }: BrowseDeps, { baseUrl }: Site): Promise<string> {
  const mirrored = await browsableSources(registry)
  const files = await store.read((snapshot) =>
    Promise.all(
      mirrored.map(async (source) => {
        const { total } = await snapshot.count(await browsedCollection(snapshot, source))
        const length = Math.max(1, Math.ceil(total / RECORDS_PER_FILE))
        return Array.from({ length }, (_, index) =>
          branch('sitemap', {}, leaf('loc', `${baseUrl}/sitemap-${source.id}-${index + 1}.xml`)),
        )
      }),
    ),
  )
  return XML_DECLARATION + branch('sitemapindex', NAMESPACE, files.flat())
}

export function sitemapFile(
  { store, config }: BrowseDeps,
  { baseUrl }: Site,
  source: RegisteredSource,
  number: number,
): Promise<string | undefined> {
  return store.read(async (snapshot) => {
    if (!source.isPublished) return undefined
    const collection = await browsedCollection(snapshot, source)
    const { entries } = await snapshot.list({
      collection,
      skip: (number - 1) * RECORDS_PER_FILE,
      limit: RECORDS_PER_FILE,
      withBodies: false,
    })
    if (entries.length === 0 && number > 1) return undefined
    const live = entries.filter(({ deleted }) => !deleted)
    // Looking up 50,000 records is costly, so it is done only where a setting can withhold one.
    const { exclude, validate, crosswalks } = source.config
    const mayWithhold = [exclude, validate, crosswalks, config.stylesheets].some(({ length }) => length > 0)
    const urls = (mayWithhold ? await withoutWithheld(snapshot, source, live) : live).map(({ identifier, stamp }) =>
      branch('url', {}, leaf('loc', baseUrl + recordPath(source.id, identifier)), leaf('lastmod', toDatestamp(stamp))),
    )
    return (
      XML_DECLARATION +
      branch('urlset', NAMESPACE, branch('url', {}, leaf('loc', `${baseUrl}/browse/${source.id}`)), urls)
    )
  })
}

/** Crawlers are kept from the routes that would load a provider. */
export function robots({ root, baseUrl }: Site): string {
  const closed = ['/proxy/', '/federation', '/gateway', '/openurl', '/oai', '/index', '/api/', '/sources/', '/sign-in']
  return `User-agent: *\n${closed.map((path) => `Disallow: ${root}${path}\n`).join('')}\nSitemap: ${baseUrl}/sitemap.xml\n`
}
