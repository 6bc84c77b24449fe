import { ConfigError } from '../config/messages.ts'
import { facetValue } from './document.ts'
import { and, type Expression, key, or } from './expression.ts'
import { FACETS, type Facet, parseYears, valueToken } from './keys.ts'
import { LARGEST_OFFSET, LARGEST_PAGE, LONGEST_QUERY, MOST_FILTERS } from './limits.ts'
import { parseQuery } from './query.ts'

export const PAGE_SIZE = 20

export interface Filter {
  facet: Facet
  value: string
}

/** A search as the page, the API and the command state it. */
export interface SearchRequest {
  q: string
  /** All must hold. */
  filters: Filter[]
  /** Checked when the search runs, since other indexes add orders. */
  sort: string
  offset: number
  limit: number
}

function wholeNumber(parameters: URLSearchParams, name: string, fallback: number, most: number): number {
  const text = parameters.get(name) || String(fallback)
  if (!/^\d+$/.test(text) || Number(text) > most) throw new ConfigError(`${name} must be a number from 0 to ${most}`)
  return Number(text)
}

/** Throws `ConfigError` for what is over a limit or has no meaning. */
export function readRequest(parameters: URLSearchParams): SearchRequest {
  const q = parameters.get('q') ?? ''
  if (q.length > LONGEST_QUERY) throw new ConfigError(`A query may have ${LONGEST_QUERY} characters at most`)
  const filters = FACETS.flatMap((facet) =>
    [...new Set(parameters.getAll(facet).map(facetValue))].filter(Boolean).map((value) => ({ facet, value })),
  )
  if (filters.length > MOST_FILTERS) throw new ConfigError(`A search may have ${MOST_FILTERS} filters at most`)
  const sort = parameters.get('sort') || 'relevance'
  const offset = wholeNumber(parameters, 'offset', 0, LARGEST_OFFSET)
  return { q, filters, sort, offset, limit: wholeNumber(parameters, 'limit', PAGE_SIZE, LARGEST_PAGE) }
}

/** The inverse of `readRequest`. It leaves out the defaults. */
export function writeRequest({ q, filters, sort, offset, limit }: SearchRequest): URLSearchParams {
  const parameters = new URLSearchParams({ q })
  for (const { facet, value } of filters) parameters.append(facet, value)
  if (sort !== 'relevance') parameters.set('sort', sort)
  if (limit !== PAGE_SIZE) parameters.set('limit', String(limit))
  if (offset > 0) parameters.set('offset', String(offset))
  return parameters
}

export function filterExpression({ facet, value }: Filter): Expression {
  if (facet === 'year') {
    const years = parseYears(value.replaceAll(' ', ''))
    if (!years) throw new ConfigError('year must be a year such as 1982, or a range such as 1980-1989')
    return years
  }
  // In the aggregate, each source is a set too.
  const facets = facet === 'set' && !value.includes(':') ? (['set', 'source'] as const) : [facet]
  return or(...facets.map((name) => key(valueToken(name, value))))
}

export const expressionOf = ({ q, filters }: SearchRequest): Expression =>
  and(parseQuery(q), ...filters.map(filterExpression))
