import { typeOf } from '../config/source-types.ts'
import type { Header, Page, Repository } from '../oai/model.ts'
import { NONE, type OaiRecord } from '../oai/model.ts'
import type { Connections } from '../registry/connections.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import type { RepairLog } from '../registry/repair-log.ts'
import { delegate } from '../sources/delegate.ts'
import { withGuardedLists, withLookAhead } from '../sources/live/lists.ts'
import type { LookAhead } from '../sources/live/look-ahead.ts'

export interface LiveDeps {
  connections: Connections
  repairLog: RepairLog
}

/** Most harvesters give up on a request after half a minute or more. */
const RECHECK_PATIENCE = 20_000

/** A source read live. Its lists are complete or fail, and repairs and unusable records are logged. */
export function liveSource({ connections, repairLog }: LiveDeps, source: RegisteredSource): Repository {
  const live = delegate(() => connections.live(source))
  const noted = <Item extends Header>(page: Page<Item>) => {
    for (const item of page.items) repairLog.repaired(source.id, item)
    for (const lost of page.setAside ?? NONE) repairLog.setAside(source.id, lost)
    return page
  }
  return withGuardedLists(
    {
      ...live,
      getRecord: async (identifier, prefix) =>
        noted({ items: [await live.getRecord(identifier, prefix)] }).items[0] as OaiRecord,
      listIdentifiers: (query, cursor) => live.listIdentifiers(query, cursor).then(noted),
      listRecords: (query, cursor) => live.listRecords(query, cursor).then(noted),
    },
    { checkListSize: source.config.checkListSize, patience: RECHECK_PATIENCE },
  )
}

/** `/proxy/{id}`: one source, live and mended, with its own identifiers and datestamps. */
export function proxy(deps: LiveDeps, source: RegisteredSource, lookAhead: LookAhead): Repository {
  const live = liveSource(deps, source)
  // A file needs no read-ahead, and must refuse a token as soon as the file has changed.
  return typeOf(source.config).isProvider ? withLookAhead(live, source.id, lookAhead) : live
}
