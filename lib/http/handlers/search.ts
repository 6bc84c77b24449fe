import { SEARCH_IS_OFF, searchDepsOf } from '../../operations/search.ts'
import { DOWNLOADS, download } from '../../search/download.ts'
import type { SearchDeps } from '../../search/find.ts'
import { readRequest, type SearchRequest } from '../../search/request.ts'
import { search } from '../../search/search.ts'
import { SearchUnavailableError } from '../../search/search-index.ts'
import { recordPath } from '../../web/browse/lists.ts'
import { labelsFor } from '../../web/search/labels.ts'
import { openSearchDescription } from '../../web/search/opensearch.ts'
import { failedSearchPage, searchPage } from '../../web/search/page.ts'
import type { Admin } from '../admin.ts'
import { type Exchange, type Handler, HttpError, type Reply } from '../exchange.ts'
import { failureOf, retryAfter } from '../failures.ts'
import { page } from '../replies.ts'
import { routes } from '../routes.ts'
import type { Uses } from '../services.ts'
import { answerSru } from './sru.ts'

type Deps = Uses<'config' | 'baseUrl' | 'log' | 'store' | 'registry' | 'indexes' | 'views'>

function requireSearch(services: Deps): SearchDeps {
  const deps = searchDepsOf(services)
  if (!deps) throw new HttpError(404, SEARCH_IS_OFF)
  return deps
}

/** Runs a search, and turns the reasons why it cannot be answered into HTTP errors. */
export async function withSearch<Result>(services: Deps, work: (deps: SearchDeps) => Promise<Result>) {
  try {
    return await work(requireSearch(services))
  } catch (error) {
    throw error instanceof SearchUnavailableError ? new HttpError(503, error.message, retryAfter()) : error
  }
}

/** /search, its OpenSearch description, and /sru. */
export function searchRoutes(services: Deps, admin: Admin): Handler {
  async function file(request: SearchRequest, format: string): Promise<Reply> {
    if (format !== 'csv' && format !== 'ris') throw new HttpError(400, 'format must be csv or ris')
    const body = await withSearch(services, (deps) =>
      download(deps, request, format, (hit) => services.baseUrl() + recordPath(hit.source, hit.sourceIdentifier)),
    )
    const headers = {
      'content-disposition': `attachment; filename="search-results.${format}"`,
      'x-robots-tag': 'noindex',
    }
    return { type: DOWNLOADS[format].type, body, headers }
  }

  async function results(exchange: Exchange): Promise<Reply> {
    const [site, parameters] = [admin.site(exchange), exchange.url.searchParams]
    try {
      const request = readRequest(parameters)
      const format = parameters.get('format')
      if (format) return await file(request, format)
      const result = await withSearch(services, (deps) => search(deps, request))
      return page(searchPage({ site, request, result, labelOf: await labelsFor(services, request, result) }))
    } catch (error) {
      const { status, message, headers } = failureOf(error)
      if (status !== 400 && status !== 503) throw error
      // The reader keeps the search box, with what they typed.
      const reply = page(failedSearchPage(site, parameters.get('q') ?? '', message), status)
      return { ...reply, headers: { ...reply.headers, ...headers } }
    }
  }

  function description(exchange: Exchange): Reply {
    requireSearch(services)
    const body = openSearchDescription(admin.site(exchange))
    return { type: 'application/opensearchdescription+xml; charset=utf-8', body }
  }

  const sru = (exchange: Exchange) => answerSru(services, requireSearch(services), exchange)

  return routes('search', [
    ['GET', /^\/search\/?$/, results],
    ['GET', /^\/opensearch\.xml$/, description],
    ['GET', /^\/sru\/?$/, sru],
    ['POST', /^\/sru\/?$/, sru],
  ])
}
