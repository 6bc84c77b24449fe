import type { z } from 'zod'
import { parseOrRefuse } from '../../config/config.ts'
import { messageOf } from '../../oai/errors.ts'
import { withQuery } from '../../web/layout.ts'
import type { Admin } from '../admin.ts'
import { type Exchange, type Handler, HttpError, readBody } from '../exchange.ts'
import { json } from '../replies.ts'
import { type Route, routes } from '../routes.ts'
import type { Services } from '../services.ts'
import type { Endpoint } from './endpoint.ts'
import { ENDPOINTS } from './endpoints.ts'
import { openApiDocument } from './openapi.ts'

const checked = (type: z.ZodType | undefined, value: unknown, name: string): unknown =>
  type && parseOrRefuse(type, value, name)

async function jsonBody(exchange: Exchange): Promise<unknown> {
  const text = await readBody(exchange)
  try {
    return JSON.parse(text.trim() || '{}')
  } catch (error) {
    throw new HttpError(400, `The body is not JSON: ${messageOf(error)}`)
  }
}

export function api(services: Services, admin: Admin): Handler {
  const { baseUrl } = services
  async function call(endpoint: Endpoint<Services>, exchange: Exchange, id: string | undefined) {
    if (endpoint.method !== 'GET') admin.requireBearer(exchange)
    const parameters = exchange.url.searchParams
    const given = Object.fromEntries(parameters)
    const query = checked(endpoint.query, given, 'query')
    const body = endpoint.body && checked(endpoint.body, await jsonBody(exchange), 'body')
    const result = await endpoint.answer({
      services,
      id,
      query,
      body,
      parameters,
      isAdmin: () => admin.isAdmin(exchange),
    })
    if (typeof endpoint.returns === 'string') return json(result, endpoint.status)
    const { next } = result as { next?: Record<string, string> }
    return json({ ...result, next: next ? withQuery(baseUrl() + exchange.path, { ...given, ...next }) : null })
  }
  return routes('api', [
    ['GET', /^\/api(?:\/|\/openapi\.json)?$/, () => json(openApiDocument(ENDPOINTS, baseUrl()))],
    ...ENDPOINTS.map(
      (endpoint): Route => [
        endpoint.method,
        new RegExp(`^/api${endpoint.path.replace('{id}', '([^/]+)')}$`),
        (exchange, id) => call(endpoint, exchange, id),
      ],
    ),
  ])
}
