import * as z from 'zod'
import { failuresOf } from '../../operations/hub/failures.ts'
import { requireSource } from '../exchange.ts'
import type { Uses } from '../services.ts'
import { type Endpoint, endpoint } from './endpoint.ts'
import { aboutSource } from './lists.ts'

type Deps = Uses<'store' | 'registry' | 'operations'>

const text = z.string()
const count = z.int()
const flag = z.boolean()
const name = text.min(1).max(2000)

const Failure = z.object({ identifier: text, message: text, rule: text, metadataPrefix: text, withheld: flag })
const Quality = z.object({
  source: text,
  format: text,
  formats: z.array(text),
  records: count,
  fields: z.array(
    z.object({ name: text, records: count, values: z.array(z.object({ value: text, count })), lacking: text }),
  ),
  note: text.optional(),
})
const LackingRecord = z.object({ identifier: text, title: text.optional() })
const Trial = z.object({
  identifier: text,
  isFromMirror: flag,
  isWithheld: flag,
  outcome: text,
  results: z.array(
    z.object({
      format: text,
      from: text,
      stylesheets: z.array(text),
      before: text,
      after: text.optional(),
      error: text.optional(),
      messages: z.array(text),
      verdicts: z.array(z.object({ rule: text, onFail: z.enum(['report', 'withhold']), faults: z.array(text) })),
    }),
  ),
})
const Publication = z.object({ source: text, published: flag })

const publication = (action: string, published: boolean, summary: string): Endpoint<Deps> =>
  endpoint({
    method: 'POST',
    path: `/sources/{id}/${action}`,
    summary,
    returns: 'Publication',
    schemas: { Publication },
    answer: async ({ services, id }) =>
      services.operations.publishSource({ source: (await requireSource(services, id)).id, published }),
  })

export const HUB_ENDPOINTS: Endpoint<Deps>[] = [
  {
    ...aboutSource(
      'failures',
      'Failure',
      'List the records that break a rule, or on which a crosswalk failed',
      (services: Deps, id) => failuresOf(services, id),
    ),
    schemas: { Failure },
  },
  endpoint({
    method: 'GET',
    path: '/sources/{id}/quality',
    summary: 'Count the records that have each field, and its most frequent values',
    returns: 'Quality',
    schemas: { Quality },
    query: z.strictObject({ format: name.optional() }),
    answer: async ({ services, id, query }) =>
      services.operations.quality({ source: (await requireSource(services, id)).id, ...query }),
  }),
  endpoint({
    method: 'GET',
    path: '/sources/{id}/quality/lacking',
    summary: 'List the records that lack a field',
    returns: ['LackingRecord'],
    schemas: { LackingRecord },
    query: z.strictObject({ field: name, format: name.optional(), after: name.optional() }),
    async answer({ services, id, query }) {
      const source = (await requireSource(services, id)).id
      const { items, after } = await services.operations.recordsLacking({ source, ...query })
      return { items, next: after && { after } }
    },
  }),
  endpoint({
    method: 'GET',
    path: '/sources/{id}/try',
    summary: "Show a record before and after the crosswalks, with the rules' verdicts",
    returns: 'Trial',
    schemas: { Trial },
    query: z.strictObject({ identifier: name.optional() }),
    answer: async ({ services, id, query }) =>
      services.operations.tryRecord({ source: (await requireSource(services, id)).id, ...query }),
  }),
  publication('publish', true, 'Publish a source that is under review'),
  publication('withdraw', false, 'Take a source out of /oai, and back under review'),
]
