import * as z from 'zod'
import { COLLISIONS } from '../../aggregate/aggregation.ts'
import { REPAIRS } from '../../oai/repairs.ts'
import { gathering } from '../../operations/context.ts'
import { setAsideOf } from '../../operations/set-aside.ts'
import type { NewSource } from '../../operations/sources.ts'
import { runsOf, statusOf, statusOfOne } from '../../operations/status.ts'
import { REPAIR_TALLIES } from '../../registry/repair-log.ts'
import { documentsBelow } from '../../store/paging.ts'
import { HttpError, requireSource } from '../exchange.ts'
import type { Uses } from '../services.ts'
import { type Endpoint, endpoint } from './endpoint.ts'
import { aboutSource, paged, paging } from './lists.ts'

type Deps = Uses<'baseUrl' | 'store' | 'registry' | 'repairLog' | 'operations'>

const namesFile = (rule: unknown) => ['xsd', 'schematron'].some((key) => key in Object(rule))

/** The admin token must not give access to this machine's files, or run code on it. */
function refuseLocalFiles(settings: Record<string, unknown>): void {
  const local = [
    ...['path', 'ca', 'crosswalks', 'editable'].filter((key) => key in settings),
    ...(typeof settings.presentation === 'string' ? ['presentation'] : []),
    ...([settings.validate].flat().some(namesFile) ? ['validate'] : []),
  ]
  if (local.length > 0)
    throw new HttpError(
      400,
      `"${local[0]}" gives access to files of the relay's machine; set it in the configuration file or with the command line`,
    )
}

export const SOURCE_ENDPOINTS: Endpoint<Deps>[] = [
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
      refuseLocalFiles(body)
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
    summary: 'Change the settings of a source, written as in the configuration, or pause it; null removes a key',
    returns: 'Source',
    body: z.looseObject({ paused: z.boolean().optional() }),
    async answer({ services, id, body: { paused, ...changes } }) {
      const { operations } = services
      const source = (await requireSource(services, id)).id
      refuseLocalFiles(changes)
      if ('type' in changes && !changes.url) throw new HttpError(400, '"type" can be changed only together with "url"')
      const warnings: string[] = []
      if (Object.keys(changes).length > 0) await operations.editSource({ source, changes }, gathering(warnings))
      if (paused !== undefined) await operations.pauseSource({ source, paused })
      return { ...(await statusOfOne(services, source)), ...(warnings.length > 0 && { warnings }) }
    },
  }),
  endpoint({
    method: 'DELETE',
    path: '/sources/{id}',
    summary: 'Remove a source; its records are kept for keepHistory, unless purge is true',
    returns: 'Source',
    query: z.strictObject({ purge: z.stringbool('must be true or false').optional() }),
    async answer({ services, id = '', query: { purge } }) {
      const isKept = (await services.registry.removed()).some((removed) => removed.id === id)
      if (!(purge && isKept)) await requireSource(services, id)
      return services.operations.removeSource({ source: id, purge })
    },
  }),
  endpoint({
    method: 'GET',
    path: '/removed-sources',
    summary: 'List the removed sources whose records are still kept',
    returns: ['RemovedSource'],
    query: z.strictObject(paging),
    answer: async ({ services, query }) => paged(await services.registry.removed(), query),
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
]
