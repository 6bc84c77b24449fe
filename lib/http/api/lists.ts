import * as z from 'zod'
import { sliceOf } from '../../operations/slice.ts'
import { requireSource } from '../exchange.ts'
import type { Uses } from '../services.ts'
import { type Endpoint, endpoint } from './endpoint.ts'

/** The arguments of a list that is paged by position. */
export const paging = {
  offset: z.coerce.number().int().min(0).default(0),
  limit: z.coerce.number().int().min(1).max(1000).default(100),
}

export async function paged<Item>(
  items: Iterable<Item> | AsyncIterable<Item>,
  { offset, limit }: { offset: number; limit: number },
) {
  const found = await sliceOf(items, offset, limit + 1)
  return { items: found.slice(0, limit), next: found.length > limit ? { offset: String(offset + limit) } : undefined }
}

/** The endpoint `/sources/{id}/{name}`, which lists items of the schema `item`. */
export const aboutSource = <Deps extends Uses<'registry'>, Item>(
  name: string,
  item: string,
  summary: string,
  list: (services: Deps, id: string) => Promise<Item[]> | AsyncIterable<Item>,
): Endpoint<Deps> =>
  endpoint({
    method: 'GET',
    path: `/sources/{id}/${name}`,
    summary,
    returns: [item],
    query: z.strictObject(paging),
    answer: async ({ services, id, query }) =>
      paged(await list(services, (await requireSource(services, id)).id), query),
  })
