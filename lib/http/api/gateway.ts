import * as z from 'zod'
import { toDatestamp } from '../../oai/dates.ts'
import type { Uses } from '../services.ts'
import { type Endpoint, endpoint } from './endpoint.ts'
import { paged, paging } from './lists.ts'

type Deps = Uses<'views'>

export const GATEWAY_ENDPOINTS: Endpoint<Deps>[] = [
  endpoint({
    method: 'GET',
    path: '/gateway',
    summary: 'List the files at the gateway',
    returns: ['Registration'],
    query: z.strictObject(paging),
    async answer({ services: { views }, query }) {
      const files = ((await views.gateway?.registrations()) ?? []).map(
        ({ key, url, name, records, fault, registered, failingSince }) => ({
          url,
          name,
          records,
          fault,
          baseURL: views.gateway?.baseUrlOf(key),
          registered: toDatestamp(registered),
          failingSince: failingSince && toDatestamp(failingSince),
        }),
      )
      return paged(files, query)
    },
  }),
]
