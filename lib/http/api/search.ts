import * as z from 'zod'
import { searchJsonOf } from '../../operations/search.ts'
import { FACETS } from '../../search/keys.ts'
import { LARGEST_PAGE, LONGEST_QUERY } from '../../search/limits.ts'
import { PAGE_SIZE, readRequest, writeRequest } from '../../search/request.ts'
import { search } from '../../search/search.ts'
import { withSearch } from '../handlers/search.ts'
import type { Uses } from '../services.ts'
import { type Endpoint, endpoint } from './endpoint.ts'

type Deps = Uses<'config' | 'baseUrl' | 'log' | 'store' | 'registry' | 'indexes' | 'views'>

const [text, count] = [z.string(), z.int().min(0)]
const spans = z.array(z.object({ start: count, end: count }))
const forEachFacet = <Type>(type: Type) => Object.fromEntries(FACETS.map((facet) => [facet, type]))

const SearchResult = z.object({
  total: count,
  items: z.array(
    z.object({
      identifier: text.describe('As in /oai.'),
      source: text,
      title: text.nullable(),
      creators: z.array(text),
      year: count.nullable(),
      snippet: text.describe('Plain text.'),
      highlights: z.object({ title: spans, snippet: spans }).describe('Where the query matched, in UTF-16 code units.'),
    }),
  ),
  facets: z.object(forEachFacet(z.array(z.object({ value: text, count })))),
  approximate: z
    .object({ total: z.boolean(), facets: z.boolean(), ranking: z.boolean() })
    .describe('What was estimated or cut short for speed.'),
  pending: count.describe('Changes that the index has not taken yet.'),
  next: text.nullable().describe('The URL of the next page.'),
})

export const SEARCH_ENDPOINTS: Endpoint<Deps>[] = [
  endpoint({
    method: 'GET',
    path: '/search',
    summary: 'Search the records of all sources',
    returns: 'SearchResult',
    schemas: { SearchResult },
    // This names the parameters. `readRequest` checks their values, as it does for the page.
    query: z.strictObject({
      q: text.optional().describe(`Words, "phrases", OR, -word, pre*, title:word. Up to ${LONGEST_QUERY} characters.`),
      ...forEachFacet(text.optional().describe('A value of this facet. If it is repeated, all must hold.')),
      sort: text.optional().describe('relevance (the default), newest, oldest, or an order that another index adds.'),
      limit: text.optional().describe(`From 0 to ${LARGEST_PAGE}; ${PAGE_SIZE} by default.`),
      offset: text.optional().describe('How many hits to skip.'),
    }),
    async answer({ services, parameters }) {
      const request = readRequest(parameters)
      const result = await withSearch(services, (deps) => search(deps, request))
      const next = writeRequest({ ...request, offset: request.offset + request.limit })
      return { ...searchJsonOf(result), next: result.hasMore ? `${services.baseUrl()}/api/search?${next}` : null }
    },
  }),
]
