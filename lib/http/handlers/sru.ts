import type { SearchDeps } from '../../search/find.ts'
import { answer } from '../../search/sru/answer.ts'
import { type Exchange, HttpError, type Reply, readBody } from '../exchange.ts'
import { FOREIGN_CONTENT, XML } from '../replies.ts'
import type { Uses } from '../services.ts'

type Deps = Uses<'config' | 'baseUrl' | 'views'>

async function parametersOf(exchange: Exchange): Promise<URLSearchParams> {
  if (exchange.method === 'GET') return exchange.url.searchParams
  if (!/^application\/x-www-form-urlencoded\b/i.test(exchange.request.headers['content-type'] ?? ''))
    throw new HttpError(415, 'Send SRU requests by GET, or by POST as a form. SOAP is not supported')
  return new URLSearchParams(await readBody(exchange))
}

/** Errors within the protocol are diagnostics in a reply with status 200. */
export async function answerSru(services: Deps, search: SearchDeps, exchange: Exchange): Promise<Reply> {
  exchange.route = 'sru'
  const { views, config, baseUrl } = services
  const server = { search, aggregate: views.aggregate, name: config.name, url: `${baseUrl()}/sru` }
  return { type: XML, body: await answer(server, await parametersOf(exchange)), headers: FOREIGN_CONTENT }
}
