import { createServer, type IncomingMessage, type Server, type ServerResponse, STATUS_CODES } from 'node:http'
import ipaddr from 'ipaddr.js'
import { messageOf } from '../oai/errors.ts'
import { StoreError } from '../store/store.ts'
import { RateLimiter } from '../upstream/rate-limiter.ts'
import { messagePage } from '../web/layout.ts'
import { visible } from '../xml/repair/findings.ts'
import { Admin, rootOf } from './admin.ts'
import { api } from './api/api.ts'
import { type Exchange, type Handler, HttpError, hasClientLeft, isBrowser, type Reply, SENT } from './exchange.ts'
import { failureOf } from './failures.ts'
import { browsePages } from './handlers/browse.ts'
import { dashboardPages } from './handlers/dashboard.ts'
import { downloads } from './handlers/downloads.ts'
import { editorRoutes } from './handlers/editor.ts'
import { files } from './handlers/files.ts'
import { forwardProxy, passthrough } from './handlers/forwarding.ts'
import { gatewayRoutes } from './handlers/gateway.ts'
import { historyPages } from './handlers/history.ts'
import { hubPages } from './handlers/hub.ts'
import { monitoring, rateLimit } from './handlers/monitoring.ts'
import { presentations } from './handlers/presentation.ts'
import { repositories } from './handlers/repositories.ts'
import { resolver } from './handlers/resolve.ts'
import { searchRoutes } from './handlers/search.ts'
import { sourceForms } from './handlers/source-forms.ts'
import { Metrics } from './metrics.ts'
import { OaiResponder } from './oai-responder.ts'
import { json, page, text } from './replies.ts'
import { send } from './send.ts'
import type { Services } from './services.ts'

const LIMITS = {
  headersTimeout: 20_000,
  // Long enough for the editor's uploads. `readBody` gives all other bodies less.
  requestTimeout: 900_000,
  connectionsCheckingInterval: 5000,
  maxHeaderSize: 32 * 1024,
}
/** Longer than nginx and the common load balancers keep theirs, and than most harvesters take over a page. */
const KEEP_ALIVE = 76_000

/** An IPv6 client has a whole /64 to itself, so that counts as one client. */
function clientOf(request: IncomingMessage, trustsProxy: boolean): string {
  const forwarded = trustsProxy
    ? String(request.headers['x-forwarded-for'] ?? '')
        .split(',')
        .at(-1)
        ?.trim()
    : undefined
  const text = forwarded?.replace(/^([\d.]+):\d+$|^\[(.*)\](?::\d+)?$/, '$1$2') || request.socket.remoteAddress || ''
  const address = ipaddr.isValid(text) ? ipaddr.process(text) : undefined
  return address?.toByteArray().slice(0, 8).join('.') ?? text
}

function exchangeOf(services: Services, request: IncomingMessage, response: ServerResponse): Exchange {
  const target = request.url ?? '/'
  const own = new URL(services.baseUrl())
  const url = URL.parse(target.startsWith('/') ? own.origin + target : target) ?? new URL('/unreadable', own)
  const root = rootOf(services)
  // A front proxy may pass the path of the base URL on, or strip it.
  const path = `${url.pathname}/`.startsWith(`${root}/`) ? url.pathname.slice(root.length) || '/' : url.pathname
  const method = request.method === 'HEAD' ? 'GET' : (request.method ?? '')
  return {
    request,
    response,
    method,
    url,
    path,
    isForwarded: url.host !== own.host,
    client: clientOf(request, services.config.trustProxy),
    route: 'other',
  }
}

function chainOf(services: Services, admin: Admin, metrics: Metrics): Handler[] {
  const { views } = services
  const limit = services.config.rateLimit
  const responder = new OaiResponder(services, admin)
  const ownRoutes = monitoring(services, metrics)
  return [
    async (exchange) => (exchange.isForwarded ? undefined : ownRoutes(exchange)),
    ...(limit ? [rateLimit(new RateLimiter(limit.requests, limit.per))] : []),
    forwardProxy(services, responder),
    passthrough(services),
    repositories(services, responder),
    ...(views.gateway ? [gatewayRoutes(views.gateway, responder, admin)] : []),
    resolver(services),
    files(services),
    editorRoutes(services, admin),
    api(services, admin),
    searchRoutes(services, admin),
    browsePages(services, admin),
    presentations(services),
    hubPages(services, admin),
    dashboardPages(services, admin),
    historyPages(services, admin),
    sourceForms(services, admin),
    downloads(services),
  ]
}

const isOwnFault = (error: unknown) => error instanceof StoreError || failureOf(error).status === 500

/** Passes each request down the chain of handlers, and turns whatever they throw into a reply that names the cause. */
export function createHttpServer(services: Services): Server {
  const { log } = services
  const admin = new Admin(services)
  const metrics = new Metrics(services)
  const chain = chainOf(services, admin, metrics)

  async function handle(exchange: Exchange): Promise<Reply> {
    for (const handler of chain) {
      const reply = await handler(exchange)
      if (reply) return reply
    }
    throw new HttpError(404, `There is nothing at ${exchange.path}`)
  }

  function logOwnFault({ path }: Exchange, error: unknown): void {
    if (error instanceof StoreError) log.error({ cause: error.message, path }, 'store failed')
    else log.error({ err: error, path }, 'request failed')
  }

  /** The client gets no message with a broken reply, so only the log can name the cause. */
  function logAborted(exchange: Exchange, error: unknown): void {
    const level = hasClientLeft(exchange) && !(error instanceof StoreError) ? 'debug' : 'warn'
    if (level === 'warn' && isOwnFault(error)) logOwnFault(exchange, error)
    else log[level]({ cause: messageOf(error), path: exchange.path }, 'response aborted')
  }

  function explain(exchange: Exchange, error: unknown): Reply {
    const { status, message, headers } = failureOf(error)
    if (isOwnFault(error)) logOwnFault(exchange, error)
    const shown = visible(message)
    const asPage = () => page(messagePage(admin.site(exchange), STATUS_CODES[status] ?? 'Error', shown), status)
    const reply =
      exchange.route === 'api'
        ? json({ error: message }, status)
        : isBrowser(exchange)
          ? asPage()
          : text(`${shown}\n`, status)
    return { ...reply, headers: { ...reply.headers, ...headers } }
  }

  const server = createServer(LIMITS, async (request, response) => {
    const began = performance.now()
    const exchange = exchangeOf(services, request, response)
    try {
      // Once a response has begun, closing the connection is the only way to tell the client that it is incomplete.
      const reply = await handle(exchange).catch((error) =>
        response.headersSent || response.destroyed ? Promise.reject(error) : explain(exchange, error),
      )
      if (reply !== SENT) await send(request, response, reply)
    } catch (error) {
      logAborted(exchange, error)
      response.destroy()
    }
    const seconds = (performance.now() - began) / 1000
    metrics.answered(exchange.route, response.statusCode, seconds)
    log.debug({ method: request.method, path: exchange.path, status: response.statusCode, seconds }, 'request')
  })
  server.keepAliveTimeout = KEEP_ALIVE
  // A tunnel would hide the replies from repair, and open the relay to any host.
  return server.on('connect', (_, socket) =>
    socket
      .on('error', () => {})
      .end('HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\nConnection: close\r\n\r\n', () => socket.destroy()),
  )
}
