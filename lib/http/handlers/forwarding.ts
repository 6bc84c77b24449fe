import { typeOf } from '../../config/source-types.ts'
import { toUri } from '../../oai/syntax.ts'
import type { RegisteredSource } from '../../registry/registry.ts'
import { allowMethods, type Handler, HttpError, requireSource } from '../exchange.ts'
import type { OaiResponder } from '../oai-responder.ts'
import { passThrough } from '../passthrough.ts'
import type { Uses } from '../services.ts'

type Deps = Uses<'config' | 'baseUrl' | 'upstream' | 'registry' | 'views'>

const withoutSlash = (path: string) => path.replace(/\/$/, '')

/** The source whose base URL is this URL or a parent of it. Of several, the one with the longest base URL. */
function sourceAt(
  url: URL,
  sources: Iterable<RegisteredSource>,
): { source: RegisteredSource; base: URL; isBase: boolean } | undefined {
  const found = [...sources].flatMap((source) => {
    const base = typeOf(source.config).isProvider ? new URL(source.baseURL) : undefined
    if (base?.host !== url.host || !`${url.pathname}/`.startsWith(`${withoutSlash(base.pathname)}/`)) return []
    const isBase = withoutSlash(base.pathname) === withoutSlash(url.pathname)
    const hasItsQuery = [...base.searchParams].every(([name, value]) => url.searchParams.get(name) === value)
    return isBase && !hasItsQuery ? [] : { source, base, isBase }
  })
  return found.sort((a, b) => b.base.href.length - a.base.href.length)[0]
}

/** With `http_proxy` pointing here, a harvester keeps its providers' URLs. Other URLs are refused. */
export function forwardProxy(services: Deps, responder: OaiResponder): Handler {
  const { views } = services
  return async (exchange) => {
    if (!exchange.isForwarded) return undefined
    exchange.route = 'proxy'
    const { url, request } = exchange
    const found = sourceAt(url, (await services.registry.all()).values())
    if (!found) throw new HttpError(403, `${url.origin}${url.pathname} is not a source of this relay`)
    const { source, base, isBase } = found
    if (
      request.headers['user-agent'] === services.upstream.identity['user-agent'] &&
      request.headers.from === services.config.adminEmail
    ) {
      throw new HttpError(508, "The relay's own http_proxy points at the relay; unset it there")
    }
    allowMethods(exchange, 'GET', 'POST')
    if (!isBase || !source.config.repair)
      return passThrough(services, exchange, source, new URL(base.origin + url.pathname + url.search))
    const forwarded = {
      baseUrl: toUri(url.origin + url.pathname + base.search),
      ownParameters: [...base.searchParams.keys()],
    }
    return responder.respond(exchange, {
      path: `/proxy/${source.id}`,
      name: source.id,
      open: async () => views.proxy(source),
      forwarded,
    })
  }
}

/** Where a request for `/proxy/{id}{below}{search}` goes. */
function sourceUrl({ baseURL }: RegisteredSource, below: string, search: string): URL {
  const url = new URL(baseURL)
  url.search = [below ? '' : url.search.slice(1), search.slice(1)].filter(Boolean).join('&')
  if (below) url.pathname = withoutSlash(url.pathname) + below
  return url
}

/** The relay's URL for a URL at the source, if one leads exactly there. Otherwise the source's own. */
function publicUrl(baseUrl: string, source: RegisteredSource, url: URL): string {
  const rest = url.pathname.slice(withoutSlash(new URL(source.baseURL).pathname).length)
  const below = /^\/./.test(rest) ? rest : ''
  const isReachable = sourceUrl(source, below, url.search).href + url.hash === url.href
  return isReachable ? `${baseUrl}/proxy/${source.id}${below}${url.search}${url.hash}` : url.href
}

/** Passes through the paths below `/proxy/{id}`, and every request for a source with `repair: false`. */
export function passthrough(services: Deps): Handler {
  return async (exchange) => {
    const [, id, below = ''] = /^\/proxy\/([^/]+)(\/.+)?\/?$/.exec(exchange.path) ?? []
    if (id === undefined) return undefined
    const source = await requireSource(services, id)
    if (!typeOf(source.config).isProvider || (source.config.repair && !below)) return undefined
    exchange.route = 'proxy'
    allowMethods(exchange, 'GET', 'POST')
    const target = sourceUrl(source, below, exchange.url.search)
    return passThrough(services, exchange, source, target, (url) => publicUrl(services.baseUrl(), source, url))
  }
}
