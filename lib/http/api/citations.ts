import * as z from 'zod'
import { PDF_OUTCOMES } from '../../citations/model.ts'
import { toUri } from '../../oai/syntax.ts'
import { withQuery } from '../../web/layout.ts'
import { HttpError } from '../exchange.ts'
import type { Uses } from '../services.ts'
import { type Endpoint, endpoint } from './endpoint.ts'

type Deps = Uses<'config' | 'baseUrl' | 'store'>

const PAGE_SIZE = 100
const LARGEST_PAGE = 1000

const [text, count] = [z.string(), z.int().min(0)]

const Citations = z.object({
  references: z.array(
    z.object({ text, identifier: text.optional().describe('The cited work, if the relay holds it.') }),
  ),
  citedBy: z.object({
    total: count,
    items: z.array(z.object({ identifier: text, title: text.nullable() })).describe('The newest first.'),
    next: text.nullable().describe('The URL of the next page.'),
  }),
})

const CitationTotals = z.object({
  references: count,
  linked: count,
  pdfs: z
    .object(Object.fromEntries(PDF_OUTCOMES.map((outcome) => [outcome, count])))
    .describe('Records, by what came of reading their PDFs.'),
})

function requireCitations({ config }: Deps): void {
  if (!config.citations)
    throw new HttpError(404, 'Citations are turned off. Set "citations": true in the configuration')
}

export const CITATION_ENDPOINTS: Endpoint<Deps>[] = [
  endpoint({
    method: 'GET',
    path: '/citations',
    summary: "A record's references, and the works that cite it",
    returns: 'Citations',
    schemas: { Citations },
    query: z.strictObject({
      identifier: text.min(1).describe('As in /oai.'),
      limit: z.coerce.number().int().min(1).max(LARGEST_PAGE).default(PAGE_SIZE).describe('How many citing works.'),
      offset: z.coerce.number().int().min(0).default(0).describe('How many citing works to skip.'),
    }),
    async answer({ services, query: { limit, offset, ...query } }) {
      requireCitations(services)
      const { CitedBy, isHeld, referencesOf } = await import('../../citations/queries.ts')
      const identifier = toUri(query.identifier)
      return services.store.read(async (snapshot) => {
        if (!(await isHeld(snapshot, identifier))) throw new HttpError(404, `/oai has no record ${identifier}`)
        const [references, citedBy] = await Promise.all([
          referencesOf(snapshot, identifier),
          CitedBy.read(snapshot, identifier),
        ])
        const items = await citedBy.page(offset, limit)
        const next = withQuery(`${services.baseUrl()}/api/citations`, { identifier, limit, offset: offset + limit })
        return {
          references: references.map(({ text, target }) => ({ text, identifier: target?.identifier })),
          citedBy: {
            total: citedBy.total,
            items: items.map(({ identifier, title = null }) => ({ identifier, title })),
            next: offset + limit < citedBy.total ? next : null,
          },
        }
      })
    },
  }),
  endpoint({
    method: 'GET',
    path: '/citations/totals',
    summary: 'How many references are found and linked, and how many PDFs could not be read',
    returns: 'CitationTotals',
    schemas: { CitationTotals },
    async answer({ services }) {
      requireCitations(services)
      return services.store.read((await import('../../citations/totals.ts')).totalsOf)
    },
  }),
]
