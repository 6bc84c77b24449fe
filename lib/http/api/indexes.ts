import * as z from 'zod'
import type { Uses } from '../services.ts'
import { type Endpoint, endpoint } from './endpoint.ts'

type Deps = Uses<'indexes'>

export const IndexStatus = z.object({
  name: z.string(),
  state: z.enum(['current', 'behind', 'failed']),
  pending: z.int().min(0).describe('Changes that the index has not taken yet.'),
  lagSeconds: z.int().min(0).describe('The age of the oldest of them.'),
  warnings: z.array(z.string()).describe('About records that the index had to take incompletely.'),
})

export const INDEX_ENDPOINTS: Endpoint<Deps>[] = [
  endpoint({
    method: 'GET',
    path: '/indexes',
    summary: 'List the derived indexes, and how far behind each is',
    returns: ['IndexStatus'],
    schemas: { IndexStatus },
    // The cause of a failure can name paths of this machine, so only the log and the command line show it.
    answer: async ({ services }) => ({ items: (await services.indexes.status()).map((it) => IndexStatus.parse(it)) }),
  }),
]
