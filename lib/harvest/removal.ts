import { FAILURES, UNCONVERTED } from '../ingest/failures.ts'
import { expireHistory } from '../ingest/history-expiry.ts'
import { COUNTED_REPAIRS } from '../registry/counted-repairs.ts'
import { DESCRIPTIONS, SETS } from '../registry/descriptions.ts'
import { REPAIR_TALLIES } from '../registry/repair-log.ts'
import { LEARNED_QUIRKS } from '../registry/tables.ts'
import { ARCHIVE_STATES } from '../sources/archive-state.ts'
import { deleteBelow } from '../store/paging.ts'
import { changeEntries, eraseCollection, eraseCopies, eraseProgress, type Maintenance } from './erase.ts'
import { RUNNING, RUNS, STATES } from './state.ts'
import { UNDOING } from './undo.ts'

/** Tables with one document for each source, and tables with many. */
const SOURCE_DOCUMENTS = [STATES, RUNNING, DESCRIPTIONS, SETS, LEARNED_QUIRKS, UNDOING]
const SOURCE_TABLES = [RUNS, REPAIR_TALLIES, COUNTED_REPAIRS, UNCONVERTED, FAILURES, ARCHIVE_STATES]

const collectionsOf = ({ store }: Maintenance, source: string) =>
  store.read((snapshot) => snapshot.collections(`${source}/`))

/** Takes a removed source's records out of the aggregate, and keeps them. It can be interrupted and run again. */
export async function withdraw(maintenance: Maintenance, source: string): Promise<void> {
  await maintenance.lease.write(async (transaction) => {
    const state = await transaction.get(STATES, [source])
    // If the source comes back, its records are derived again, which puts them back in the aggregate.
    if (state) transaction.put(STATES, [source], { ...state, filedBy: undefined, rederiving: undefined, registered: 0 })
    transaction.delete(RUNNING, [source])
  })
  for (const collection of await collectionsOf(maintenance, source))
    await changeEntries(maintenance, collection, (entries, entry) => entries.touch(entry))
  await maintenance.registry.markWithdrawn(source)
}

/** Erases all that is stored of a removed source. It can be interrupted and run again. */
export async function purge(maintenance: Maintenance, source: string): Promise<void> {
  const { store, registry, lease, signal } = maintenance
  await registry.markPurging(source)
  await lease.write((transaction) => {
    for (const table of SOURCE_DOCUMENTS) transaction.delete(table, [source])
  })
  await eraseProgress(maintenance, source)
  await expireHistory({ store, writer: lease, signal }, source, Number.POSITIVE_INFINITY)
  for (const collection of await collectionsOf(maintenance, source)) await eraseCollection(maintenance, collection)
  await eraseCopies(maintenance, source)
  for (const table of SOURCE_TABLES) await deleteBelow(store, lease, table, [source])
  await registry.markPurged(source)
}
