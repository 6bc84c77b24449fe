import type { RateLimiter } from '../../upstream/rate-limiter.ts'
import { type Handler, HttpError } from '../exchange.ts'
import { retryAfter } from '../failures.ts'
import type { Metrics } from '../metrics.ts'
import { text } from '../replies.ts'
import { routes } from '../routes.ts'
import type { Uses } from '../services.ts'

type Deps = Uses<'store' | 'isReady'>

/** They come before the rate limit, so that a monitor is never turned away. */
export function monitoring(services: Deps, metrics: Metrics): Handler {
  const { isReady } = services
  async function health() {
    await services.store.now()
    if (!isReady())
      throw new HttpError(503, 'The stored records are being updated after a change of the configuration', retryAfter())
    return text('ok\n')
  }
  return routes('monitoring', [
    ['GET', /^\/healthz$/, health],
    ['GET', /^\/metrics$/, async () => ({ type: metrics.contentType, body: await metrics.render() })],
  ])
}

/** 503 with Retry-After is the flow control that every harvester knows (OAI-PMH 3.1.2.2). */
export function rateLimit(limiter: RateLimiter): Handler {
  return async ({ client, path }) => {
    const seconds = path.startsWith('/assets/') ? 0 : limiter.spend(client)
    if (seconds > 0) throw new HttpError(503, 'Too many requests from this client', retryAfter(seconds))
    return undefined
  }
}
