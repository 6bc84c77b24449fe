import type { Run } from '../../harvest/state.ts'
import { DAY, endOf, toDatestamp, toTime } from '../../oai/dates.ts'
import { isOaiError, tolerate } from '../../oai/errors.ts'
import { DAYS, type Header, type ListQuery, pagesOf, type Repository } from '../../oai/model.ts'
import { splitProvenance } from '../../oai/provenance.ts'
import type { CallContext } from '../../operations/context.ts'
import type { HarvestRequest } from '../../operations/harvest.ts'
import type { Runtime } from '../../relay.ts'
import { callWith, readLastCall, writeLastCall } from './last-call.ts'
import type { Wanted } from './source.ts'

/** Covers providers that stamp in local time, and a wrong clock on either side. */
const OVERLAP = 2 * DAY
/** A list of changes that is longer than this, and than the cache, costs more than an audit. */
const FEW_HEADERS = 1000

type AuditFlags = Pick<HarvestRequest, 'audit' | 'confirmDeletions'>

/** Whether the cache has a live copy of a record that the provider has changed or deleted since. */
async function isOutdated(cache: Repository, prefix: string, header: Header): Promise<boolean> {
  const held = await cache
    .getRecord(header.identifier, prefix)
    .catch((error) => (isOaiError(error, 'idDoesNotExist') ? undefined : Promise.reject(error)))
  if (!held || held.deleted) return false
  const [origin] = splitProvenance(held.about).hops
  return header.deleted || toTime(header.datestamp) > endOf(origin?.datestamp ?? header.datestamp)
}

/**
 * A record that an edit takes out of the selected sets or dates is not among the selection's changes. So the changes
 * of the whole repository are compared with the cache. Returns the audit that this calls for, if any.
 */
async function auditForOutdated(
  provider: Repository,
  cache: Repository,
  changes: ListQuery,
  mostHeaders: number,
  signal: AbortSignal,
): Promise<AuditFlags | undefined> {
  let count = 0
  try {
    for await (const { items, next } of pagesOf((cursor) => provider.listIdentifiers(changes, cursor))) {
      signal.throwIfAborted()
      // The provider has said that records were edited, so their absence needs no confirmation.
      for (const header of items) if (await isOutdated(cache, changes.prefix, header)) return { confirmDeletions: true }
      count += items.length
      if (next !== undefined && count > mostHeaders) return { audit: true }
    }
    return undefined
  } catch (error) {
    tolerate(error)
    return { audit: true }
  }
}

/** Harvests a selection into its cache, so that the cache holds what a first call would fetch now. */
export async function updateCache(
  { config, operations, registry, views }: Runtime,
  { config: { id, sets, headers }, prefix, from, until }: Wanted,
  flags: AuditFlags,
  context: CallContext,
): Promise<Run> {
  async function harvest(audit: AuditFlags): Promise<Run> {
    const { runs } = await operations.harvest({ sources: [id], from, until, ...audit }, context)
    context.signal.throwIfAborted()
    return runs[0] as Run
  }

  const [last, call] = [await readLastCall(config.dataDir), callWith(headers)]
  if (!last) await writeLastCall(config.dataDir, call)
  // With other credentials, a provider may show other records, however old they are.
  const hasOtherCredentials = last !== undefined && last.credentials !== call.credentials
  let run = await harvest({ ...flags, audit: flags.audit || hasOtherCredentials })
  if (last && run.status === 'complete' && (sets.length > 0 || until)) {
    const source = await registry.require(id)
    const since = Math.max(last.startedAt - OVERLAP, until && sets.length === 0 ? toTime(until) : 0)
    const changes = { prefix, from: toDatestamp(since, DAYS) }
    const mostHeaders = Math.max(FEW_HEADERS, run.records)
    const audit =
      since <= call.startedAt + OVERLAP &&
      (await auditForOutdated(views.proxy(source), views.mirror(source), changes, mostHeaders, context.signal))
    if (audit) run = await harvest(audit)
  }
  if (run.status === 'complete') await writeLastCall(config.dataDir, call)
  return run
}
