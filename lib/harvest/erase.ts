import { itemOf } from '../aggregate/identifiers.ts'
import type { Config } from '../config/config.ts'
import { EntryWriter } from '../ingest/entry-writer.ts'
import { HistoryWriter, type RunContext } from '../ingest/history.ts'
import { keptRuns } from '../ingest/history-reader.ts'
import type { RegisteredSource, SourceRegistry } from '../registry/registry.ts'
import { COPIES, type Copies } from '../resources/copies.ts'
import { WANTED } from '../resources/wanted.ts'
import { type Entry, type Lease, nativePrefixOf, type Store, sourceOf } from '../store/model.ts'
import { deleteBelow, documentsBelow, entriesIn } from '../store/paging.ts'
import { PASS_TABLES } from './checkpoint.ts'
import { MISSING, STATES } from './state.ts'

/** Work on one source's stored records, under its lease. */
export interface Maintenance {
  config: Pick<Config, 'collisions' | 'keepHistory'>
  store: Store
  registry: SourceRegistry
  copies: Copies
  /** Gets messages that the operator must see. */
  onNotice(message: string): void
  lease: Lease
  signal: AbortSignal
}

/** Calls `change` for each entry of a collection, a page to a commit, and updates the aggregate. */
export async function changeEntries(
  { config, store, registry, lease, signal }: Maintenance,
  collection: string,
  change: (entries: EntryWriter, entry: Entry, history: HistoryWriter) => void,
  run?: RunContext,
): Promise<void> {
  for await (const listed of entriesIn(store, collection)) {
    signal.throwIfAborted()
    await lease.write(
      async (transaction) => {
        const sources = await registry.all(transaction)
        const entries = new EntryWriter(transaction, { collisions: config.collisions, sources })
        const history = new HistoryWriter(sourceOf({ collection }), run, config.keepHistory > 0)
        await entries.load(listed)
        for (const { identifier } of listed) {
          const entry = entries.find(collection, identifier)
          if (entry) change(entries, entry, history)
        }
        await entries.aggregation.update()
        await history.writeInto(transaction)
      },
      { items: listed.map(({ identifier }) => itemOf(identifier)) },
    )
  }
}

/**
 * The aggregate is left with deletions, or with the records of other sources that these had displaced. With a `run`,
 * the records that the source has sent go into that run's history.
 */
export function eraseCollection(maintenance: Maintenance, collection: string, run?: RunContext): Promise<void> {
  const prefix = nativePrefixOf({ collection })
  const erase = (entries: EntryWriter, entry: Entry, history: HistoryWriter) => {
    const isKept = prefix !== undefined && history.noteChange(prefix, entry.identifier, 'deleted', entry)
    if (!isKept) entries.discardBody(entry)
    entries.transaction.erase(entries.touch(entry), entry)
  }
  return changeEntries(maintenance, collection, erase, run)
}

export async function eraseCopies({ store, copies, lease }: Maintenance, source: string): Promise<void> {
  await deleteBelow(store, lease, WANTED, [source])
  for await (const found of documentsBelow(store, COPIES, [source])) {
    const dropped: string[] = []
    await lease.write(async (transaction) => {
      for (const { value } of found) dropped.push(...(await copies.assign(transaction, source, value.identifier, [])))
    })
    await copies.deleteUnreferenced(dropped)
  }
}

/** The copies of a source that is no longer mirrored stay for as long as an undo can bring its records back. */
export async function eraseCopiesIfUnmirrored(maintenance: Maintenance, { id, config }: RegisteredSource) {
  if (!config.mirror && (await keptRuns(maintenance.store, id)).length === 0) await eraseCopies(maintenance, id)
}

/** Makes the next harvest start its lists from the beginning, where an interrupted one would skip the pages it has. */
export async function eraseCheckpoints({ store, lease }: Pick<Maintenance, 'store' | 'lease'>, source: string) {
  for (const table of PASS_TABLES) await deleteBelow(store, lease, table, [source])
}

/** Forgets how far a source has been harvested, so that its next harvest reads all of it. */
export async function eraseProgress({ store, lease }: Pick<Maintenance, 'store' | 'lease'>, source: string) {
  await eraseCheckpoints({ store, lease }, source)
  await deleteBelow(store, lease, MISSING, [source])
  await lease.write(async (transaction) => {
    const state = await transaction.get(STATES, [source])
    if (state) transaction.put(STATES, [source], { ...state, formats: {} })
  })
}
