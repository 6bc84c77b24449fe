import { FAILURES, UNCONVERTED } from '../ingest/failures.ts'
import { expireHistory } from '../ingest/history-expiry.ts'
import { COUNTED_REPAIRS } from '../registry/counted-repairs.ts'
import { DESCRIPTIONS, SETS } from '../registry/descriptions.ts'
import type { SourceRow } from '../registry/registry.ts'
import { REPAIR_TALLIES } from '../registry/repair-log.ts'
import { LEARNED_QUIRKS } from '../registry/tables.ts'
import { ARCHIVE_STATES } from '../sources/archive-state.ts'
import { deleteBelow } from '../store/paging.ts'
import { changeEntries, eraseCollection, eraseCopies, eraseProgress, type Maintenance } from './erase.ts'
import { STOP_REQUESTS } from './source-tasks.ts'
import { RUNNING, RUNS, STATES } from './state.ts'
import { UNDOING } from './undo.ts'

/** Tables with one document for each source, and tables with many. */
const SOURCE_DOCUMENTS = [STATES, RUNNING, DESCRIPTIONS, SETS, LEARNED_QUIRKS, UNDOING, STOP_REQUESTS]
const SOURCE_TABLES = [RUNS, REPAIR_TALLIES, COUNTED_REPAIRS, UNCONVERTED, FAILURES, ARCHIVE_STATES]

const collectionsOf = ({ store }: Maintenance, source: string) =>
  store.read((snapshot) => snapshot.collections(`${source}/`))

/** If the source comes back, its records are then derived again, which puts them back in the aggregate. */
function markRemoved({ lease }: Maintenance, source: string): Promise<void> {
  return lease.write(async (transaction) => {
    const state = await transaction.get(STATES, [source])
    if (state) transaction.put(STATES, [source], { ...state, filedBy: undefined, rederiving: undefined, registered: 0 })
    transaction.delete(RUNNING, [source])
  })
}

/** Takes a removed source's records out of the aggregate, and keeps them. It can be interrupted and run again. */
export async function withdraw(maintenance: Maintenance, source: string): Promise<void> {
  await markRemoved(maintenance, source)
  for (const collection of await collectionsOf(maintenance, source))
    await changeEntries(maintenance, collection, (entries, entry) => entries.touch(entry))
  await maintenance.registry.markWithdrawn(source)
}

/** Erases all that is stored of a removed source. It can be interrupted and run again. */
export async function purge(maintenance: Maintenance, { id, origin }: SourceRow): Promise<void> {
  const { store, registry, lease, signal } = maintenance
  await registry.markPurging(id)
  await markRemoved(maintenance, id)
  await eraseProgress(maintenance, id)
  await expireHistory({ store, writer: lease, signal }, id, Number.POSITIVE_INFINITY)
  for (const collection of await collectionsOf(maintenance, id)) await eraseCollection(maintenance, collection)
  await eraseCopies(maintenance, id)
  for (const table of SOURCE_TABLES) await deleteBelow(store, lease, table, [id])
  // The state goes last: if the id returns after an interruption, the records that are left need an audit.
  await lease.write((transaction) => {
    for (const table of SOURCE_DOCUMENTS) transaction.delete(table, [id])
  })
  // Files at the gateway are small and leave often, and compacting reads the whole store.
  if (origin !== 'gateway') await store.compact()
  await registry.markPurged(id)
}
