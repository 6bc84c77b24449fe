import { typeOf } from '../../config/source-types.ts'
import { toUri } from '../../oai/syntax.ts'
import type { RegisteredSource } from '../../registry/registry.ts'
import { allowMethods, type Handler, HttpError, requireSource, type Services } from '../exchange.ts'
import type { OaiResponder } from '../oai-responder.ts'
import { passThrough } from '../passthrough.ts'

const withoutSlash = (path: string) => path.replace(/\/$/, '')

/** The source whose base URL is this URL or lies above it; of several, the most exact. */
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

/** With `http_proxy` pointing here, a harvester keeps its providers' URLs. The relay is no proxy for anything else. */
export function forwardProxy(services: Services, responder: OaiResponder): Handler {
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

/** Below `/proxy/{id}`: what is not OAI-PMH, and everything for a source with `repair: false`. */
export function passthrough(services: Services): Handler {
  return async (exchange) => {
    const [, id, below = ''] = /^\/proxy\/([^/]+)(\/.+)?\/?$/.exec(exchange.path) ?? []
    if (id === undefined) return undefined
    const source = await requireSource(services, id)
    if (!typeOf(source.config).isProvider || (source.config.repair && !below)) return undefined
    exchange.route = 'proxy'
    allowMethods(exchange, 'GET', 'POST')
    const target = new URL(source.baseURL)
    target.search = [below ? '' : target.search.slice(1), exchange.url.search.slice(1)].filter(Boolean).join('&')
    if (below) target.pathname = withoutSlash(target.pathname) + below
    return passThrough(services, exchange, source, target)
  }
}
