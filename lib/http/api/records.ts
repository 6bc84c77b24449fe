import * as z from 'zod'
import { isDatestamp, toDatestamp } from '../../oai/dates.ts'
import { isPrefix, isSetSpec, toUri } from '../../oai/syntax.ts'
import { toJson } from '../../views/json.ts'
import { requireMirrored } from '../exchange.ts'
import type { Uses } from '../services.ts'
import { type Endpoint, endpoint } from './endpoint.ts'

type Deps = Uses<'store' | 'registry' | 'views'>

export const datestamp = z.string().refine(isDatestamp, 'must be YYYY-MM-DD or YYYY-MM-DDThh:mm:ssZ').optional()
const inView = {
  source: z.string().optional().describe("One source's mirror. Without it, the aggregate."),
  metadataPrefix: z.string().refine(isPrefix, 'must be a metadata prefix').default('oai_dc'),
}

async function viewOf(services: Deps, source: string | undefined) {
  return source === undefined
    ? services.views.aggregate
    : services.views.mirror(await requireMirrored(services, source))
}

export const RECORD_ENDPOINTS: Endpoint<Deps>[] = [
  endpoint({
    method: 'GET',
    path: '/records',
    summary: 'List stored records, in the order of their datestamps',
    returns: ['Record'],
    query: z.strictObject({
      ...inView,
      set: z.string().refine(isSetSpec, 'must be a setSpec').optional(),
      from: datestamp,
      until: datestamp,
      cursor: z
        .string()
        .regex(/^[\da-z]{1,10}(?:\.[\da-z]{1,10}){2}$/, 'must come from the link to the next page')
        .optional(),
    }),
    async answer({ services, query: { source, metadataPrefix: prefix, cursor, ...selection } }) {
      const view = await viewOf(services, source)
      const responseDate = toDatestamp(await services.store.now())
      const { items, next, size } = await view.listRecords({ prefix, ...selection }, cursor)
      return {
        items: items.map((record) => toJson(record, prefix)),
        next: next && { cursor: next },
        total: size,
        responseDate,
      }
    },
  }),
  endpoint({
    method: 'GET',
    path: '/record',
    summary: 'Show one stored record',
    returns: 'Record',
    query: z.strictObject({ ...inView, identifier: z.string().min(1) }),
    answer: async ({ services, query: { source, identifier, metadataPrefix } }) =>
      toJson(await (await viewOf(services, source)).getRecord(toUri(identifier), metadataPrefix), metadataPrefix),
  }),
]
