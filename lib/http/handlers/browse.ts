import { toUri } from '../../oai/syntax.ts'
import { recordsPage, ruleSetPage, setsPage, sourcesPage } from '../../web/browse/lists.ts'
import { recordPage } from '../../web/browse/record.ts'
import { ServiceFinder } from '../../web/browse/service-finder.ts'
import { robots, sitemapFile, sitemapIndex } from '../../web/browse/sitemap.ts'
import type { Admin } from '../admin.ts'
import { argumentOf, type Exchange, type Handler, HttpError, requireSource } from '../exchange.ts'
import { page, text, XML } from '../replies.ts'
import { routes } from '../routes.ts'
import type { Uses } from '../services.ts'

type Deps = Uses<'config' | 'baseUrl' | 'store' | 'upstream' | 'registry'>

export function browsePages(services: Deps, admin: Admin): Handler {
  const finder = new ServiceFinder(services)
  const cursorOf = ({ url }: Exchange) => url.searchParams.get('after') || undefined
  const pageNumber = (exchange: Exchange) => Number(argumentOf(exchange, 'page'))

  async function overview(exchange: Exchange) {
    const set = argumentOf(exchange, 'set')
    if (!set) return page(await sourcesPage(services, admin.site(exchange), pageNumber(exchange)))
    const found = await ruleSetPage(services, admin.site(exchange), set, cursorOf(exchange))
    if (!found) throw new HttpError(404, `There is no set by rule called ${set}`)
    return page(found)
  }

  async function record(exchange: Exchange, id: string) {
    const identifier = toUri(argumentOf(exchange, 'identifier') ?? '')
    const source = (await services.registry.all()).get(id)
    const found = source && (await recordPage(services, admin.site(exchange), finder, source, identifier))
    const isGone = source ? found === 'deleted' : (await services.registry.rows()).some((row) => row.id === id)
    if (isGone) throw new HttpError(410, `The record ${identifier} has been deleted`)
    if (typeof found !== 'object') throw new HttpError(404, `The source ${id} has no record ${identifier}`)
    return page(found)
  }

  async function records(exchange: Exchange, id: string) {
    const selection = { set: argumentOf(exchange, 'set'), after: cursorOf(exchange) }
    return page(await recordsPage(services, admin.site(exchange), await requireSource(services, id), selection))
  }

  async function sitemap(exchange: Exchange, id: string, number: string) {
    const body = await sitemapFile(services, admin.site(exchange), await requireSource(services, id), Number(number))
    if (!body) throw new HttpError(404, 'There is no such sitemap')
    return { type: XML, body }
  }

  return routes('browse', [
    ['GET', /^\/browse\/?$/, overview],
    ['GET', /^\/browse\/([^/]+)\/?$/, records],
    [
      'GET',
      /^\/browse\/([^/]+)\/sets$/,
      async (exchange, id) =>
        page(await setsPage(services, admin.site(exchange), await requireSource(services, id), pageNumber(exchange))),
    ],
    ['GET', /^\/browse\/([^/]+)\/record$/, record],
    [
      'GET',
      /^\/sitemap\.xml$/,
      async (exchange) => ({ type: XML, body: await sitemapIndex(services, admin.site(exchange)) }),
    ],
    ['GET', /^\/sitemap-(.+)-([1-9]\d{0,5})\.xml$/, sitemap],
    ['GET', /^\/robots\.txt$/, (exchange) => text(robots(admin.site(exchange)))],
  ])
}
