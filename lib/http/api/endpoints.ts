import { z } from 'zod'
import { COLLISIONS } from '../../aggregate/aggregation.ts'
import { isDatestamp, toDatestamp } from '../../oai/dates.ts'
import { REPAIRS } from '../../oai/repairs.ts'
import { isPrefix, isSetSpec, toUri } from '../../oai/syntax.ts'
import type { NewSource } from '../../operations/operations.ts'
import { runsOf, setAsideOf, sliceOf, statusOf } from '../../operations/status.ts'
import { REPAIR_TALLIES } from '../../registry/repair-log.ts'
import { documentsBelow } from '../../store/paging.ts'
import { toJson } from '../../views/json.ts'
import { HttpError, requireSource, type Services } from '../exchange.ts'
import { type Endpoint, endpoint } from './endpoint.ts'

const paging = {
  offset: z.coerce.number().int().min(0).default(0),
  limit: z.coerce.number().int().min(1).max(1000).default(100),
}
const datestamp = z.string().refine(isDatestamp, 'must be YYYY-MM-DD or YYYY-MM-DDThh:mm:ssZ').optional()
const inView = {
  source: z.string().optional().describe("One source's mirror. Without it, the aggregate."),
  metadataPrefix: z.string().refine(isPrefix, 'must be a metadata prefix').default('oai_dc'),
}

async function paged<Item>(
  items: Iterable<Item> | AsyncIterable<Item>,
  { offset, limit }: { offset: number; limit: number },
) {
  const found = await sliceOf(items, offset, limit + 1)
  return { items: found.slice(0, limit), next: found.length > limit ? { offset: String(offset + limit) } : undefined }
}

async function viewOf(services: Services, source: string | undefined) {
  return source === undefined ? services.views.aggregate : services.views.mirror(await requireSource(services, source))
}

const aboutSource = <Item>(
  name: string,
  item: string,
  summary: string,
  list: (services: Services, id: string) => Promise<Item[]> | AsyncIterable<Item>,
) =>
  endpoint({
    method: 'GET',
    path: `/sources/{id}/${name}`,
    summary,
    returns: [item],
    query: z.strictObject(paging),
    answer: async ({ services, id, query }) =>
      paged(await list(services, (await requireSource(services, id)).id), query),
  })

export const ENDPOINTS: Endpoint[] = [
  endpoint({
    method: 'GET',
    path: '/sources',
    summary: 'List the sources',
    returns: ['Source'],
    query: z.strictObject(paging),
    async answer({ services, query }) {
      const { items, next } = await paged((await services.registry.all()).values(), query)
      return { items: await statusOf(services, items), next }
    },
  }),
  endpoint({
    method: 'POST',
    path: '/sources',
    summary: 'Add a source, written as in the configuration',
    returns: 'Source',
    status: 201,
    body: z.looseObject({ id: z.string().optional(), url: z.string() }),
    async answer({ services: { operations, registry }, body }) {
      // The token is no key to this machine's files.
      const local = ['path', 'ca'].find((key) => key in body)
      if (local)
        throw new HttpError(
          400,
          `"${local}" names a file of the relay's machine; add such a source with the command line`,
        )
      if (body.id && (await registry.all()).has(body.id))
        throw new HttpError(409, `There is a source "${body.id}" already`)
      return operations.addSource(body as NewSource)
    },
  }),
  endpoint({
    method: 'GET',
    path: '/sources/{id}',
    summary: 'Show a source, with its quirks, repair counts and runs',
    returns: 'Source',
    answer: async ({ services, id }) =>
      (await services.operations.details({ sources: [(await requireSource(services, id)).id] }))[0],
  }),
  endpoint({
    method: 'PATCH',
    path: '/sources/{id}',
    summary: 'Pause or resume the harvests of a source',
    returns: 'Source',
    body: z.strictObject({ paused: z.boolean() }),
    answer: async ({ services, id, body }) =>
      services.operations.pauseSource({ source: (await requireSource(services, id)).id, ...body }),
  }),
  endpoint({
    method: 'DELETE',
    path: '/sources/{id}',
    summary: 'Remove a source and its records',
    returns: 'Source',
    answer: async ({ services, id }) =>
      services.operations.removeSource({ source: (await requireSource(services, id)).id }),
  }),
  endpoint({
    method: 'POST',
    path: '/sources/{id}/harvest',
    summary: 'Start a harvest or an audit',
    returns: 'Source',
    status: 202,
    body: z.strictObject({ audit: z.boolean().optional(), confirmDeletions: z.boolean().optional() }),
    async answer({ services, id, body }) {
      const sources = [(await requireSource(services, id)).id]
      services.operations.startHarvest({ sources, ...body })
      return (await services.operations.status({ sources }))[0]
    },
  }),
  aboutSource('runs', 'Run', 'List the runs of a source, the latest first', (services, id) => runsOf(services, id)),
  aboutSource('repairs', 'Repair', 'List the repairs of a source by kind, with examples', async (services, id) => {
    await services.repairLog.flush()
    return (await services.store.scan(REPAIR_TALLIES, [id])).map(({ value }) => ({ ...value, ...REPAIRS[value.code] }))
  }),
  aboutSource('set-aside', 'SetAside', 'List what is missing from a source', (services, id) =>
    setAsideOf(services, id),
  ),
  aboutSource(
    'collisions',
    'Collision',
    'List the identifiers that other sources claim too',
    async function* (services, id) {
      for await (const found of documentsBelow(services.store, COLLISIONS, [id])) yield* found.map(({ value }) => value)
    },
  ),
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
