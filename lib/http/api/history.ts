import * as z from 'zod'
import { dublinCoreOf } from '../../formats/describe.ts'
import { CHANGE_KINDS } from '../../ingest/history.ts'
import { CHANGES_CURSOR, keptRuns, listChanges } from '../../ingest/history-reader.ts'
import { isPrefix, toUri } from '../../oai/syntax.ts'
import { historyOf, type Version } from '../../operations/history.ts'
import { toJson } from '../../views/json.ts'
import { HttpError, requireSource } from '../exchange.ts'
import type { Uses } from '../services.ts'
import { type Endpoint, endpoint } from './endpoint.ts'
import { paging } from './lists.ts'
import { SCHEMAS } from './schemas.ts'

type Deps = Uses<'store' | 'registry' | 'operations'>

const RecordVersion = SCHEMAS.Record.extend({
  run: z.int().nullable().describe('The run that stored this version. Null if the first release stored it.'),
  damaged: z.boolean().optional().describe('Its stored content is unreadable, and left out.'),
  hidden: z.boolean().optional().describe('It was deleted or is excluded, and its content needs the admin token.'),
})
const Change = z.object({ identifier: z.string(), metadataPrefix: z.string(), change: z.enum(CHANGE_KINDS) })

function versionToJson(version: Version, prefix: string) {
  const record = toJson(version, prefix)
  const dublinCore = record.dublinCore ?? (version.metadata && dublinCoreOf(version.metadata))
  return {
    ...record,
    dublinCore,
    run: version.run ?? null,
    damaged: version.isDamaged || undefined,
    hidden: version.isHidden || undefined,
  }
}

export const HISTORY_ENDPOINTS: Endpoint<Deps>[] = [
  endpoint({
    method: 'GET',
    path: '/history',
    summary: 'List the kept versions of a record, newest first, starting with the current one',
    returns: ['RecordVersion'],
    schemas: { RecordVersion },
    query: z.strictObject({
      source: z.string().min(1),
      identifier: z.string().min(1),
      metadataPrefix: z
        .string()
        .refine(isPrefix, 'must be a metadata prefix')
        .optional()
        .describe('A format that the source sends. By default oai_dc, or else the first by name.'),
    }),
    async answer({ services, isAdmin, query: { source: id, identifier, metadataPrefix } }) {
      const source = await requireSource(services, id)
      const request = { source, identifier: toUri(identifier), prefix: metadataPrefix, isAdmin: isAdmin() }
      const [found] = await services.store.read((it) => historyOf(it, request))
      const inFormat = metadataPrefix ? ` in the format ${metadataPrefix}` : ''
      if (!found) throw new HttpError(404, `The source ${id} has sent no record ${identifier}${inFormat}`)
      return { items: found.versions.map((version) => versionToJson(version, found.prefix)) }
    },
  }),
  endpoint({
    method: 'GET',
    path: '/sources/{id}/changes',
    summary: 'List the records that one run added, changed and deleted',
    returns: ['Change'],
    schemas: { Change },
    query: z.strictObject({
      run: z.coerce.number().int().min(1),
      change: z.enum(CHANGE_KINDS).optional(),
      limit: paging.limit,
      cursor: z.string().regex(CHANGES_CURSOR, 'must come from the link to the next page').optional(),
    }),
    async answer({ services, id, query: { run, change, limit, cursor } }) {
      const source = (await requireSource(services, id)).id
      return services.store.read(async (snapshot) => {
        const totals = (await keptRuns(snapshot, source)).find((changes) => changes.run === run)
        if (!totals)
          throw new HttpError(404, `Run ${run} does not exist, changed nothing, or is older than "keepHistory"`)
        const { items, next } = await listChanges(snapshot, source, totals, {
          kinds: change ? [change] : CHANGE_KINDS,
          limit,
          cursor,
        })
        return { items, next: next && { cursor: next } }
      })
    },
  }),
  endpoint({
    method: 'POST',
    path: '/sources/{id}/undo',
    summary: 'Put a source back as it was before a run, by default the last that changed anything, and pause it',
    returns: 'Run',
    body: z.strictObject({ run: z.int().min(1).optional() }),
    answer: async ({ services, id, body: { run } }) =>
      services.operations.undo({ source: (await requireSource(services, id)).id, run }),
  }),
]
