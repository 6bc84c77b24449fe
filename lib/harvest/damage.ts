import { itemOf } from '../aggregate/identifiers.ts'
import { findEntry } from '../ingest/entry-writer.ts'
import { counted } from '../oai/numbers.ts'
import { COPIES, REFERENCES } from '../resources/copies.ts'
import { kindOf, nativePrefixOf, type Store, sourceOf } from '../store/model.ts'
import { documentsBelow } from '../store/paging.ts'
import type { Verification, VerifyOptions } from '../store/store.ts'
import { eraseCheckpoints } from './erase.ts'
import type { SourceTasks } from './source-tasks.ts'
import { MISSING, requireAudit, STATES, updateState } from './state.ts'

const ENTRIES_PER_COMMIT = 1000

export interface DamagedRecord {
  source: string
  metadataPrefix: string
  identifier: string
}

export interface StoreCheck extends Pick<Verification, 'checked' | 'damaged' | 'rebuilt'> {
  /** The records that were lost. The next harvest of their source fetches them again. */
  records: DamagedRecord[]
  /** How many converted records were lost. They are made again from the mirror. */
  conversions: number
  /** Other things that were lost, in words. */
  others: string[]
}

export const itemOfEntry: VerifyOptions['itemOf'] = (collection, identifier) =>
  kindOf(collection) === 'aliases' ? undefined : itemOf(identifier)

function describeOthers({ lostDocuments, incompleteCollections, unreadable }: Verification): string[] {
  return [
    ...lostDocuments.map(({ table, path }) => `the entry "${path.join(' ')}" of the table "${table}"`),
    ...incompleteCollections.map((collection) => `unknown records of the list "${collection}"`),
    ...(unreadable > 0 ? [`whatever was in ${counted(unreadable, 'unreadable part')} of the store's files`] : []),
  ]
}

/** Marks the entries, so that they are replaced even by the same content. Returns those that a source has sent. */
function markDamaged(store: Store, lostEntries: Verification['lostEntries']): Promise<DamagedRecord[]> {
  return store.write(async (transaction) => {
    const records: DamagedRecord[] = []
    await transaction.load(lostEntries.map(({ identifier }) => itemOf(identifier)))
    for (const { collection, identifier, lost } of lostEntries) {
      const entry = findEntry(transaction.entriesOf(itemOf(identifier)), collection, identifier)
      if (!entry) continue
      if (lost === 'body') transaction.annotate(itemOf(identifier), entry, { ...entry.info, isDamaged: true })
      const [source, metadataPrefix] = [sourceOf(entry), nativePrefixOf(entry)]
      if (!metadataPrefix || entry.deleted) continue
      records.push({ source, metadataPrefix, identifier })
      const reason = 'its stored copy is damaged'
      transaction.put(MISSING, [source, metadataPrefix, identifier], { identifier, reason, attempts: 0 })
    }
    return records
  })
}

/** A copied file without a reference would be deleted as unused. */
async function restoreReferences(store: Store): Promise<void> {
  for await (const found of documentsBelow(store, COPIES, [])) {
    await store.write(async (transaction) => {
      const paths = found.map(({ path }) => path)
      for (const [index, current] of (await transaction.getAll(COPIES, paths)).entries()) {
        const [source = ''] = paths[index] ?? []
        const { identifier = '', copies = [] } = current ?? {}
        for (const { sha256, mimeType } of copies)
          transaction.put(REFERENCES, [sha256, source, identifier], { mimeType, identifier })
      }
    })
  }
}

/** A running harvest would write its own state over this one, so it is stopped first. */
function resetSource(store: Store, tasks: SourceTasks, source: string, needsAudit: boolean): Promise<void> {
  return tasks.run(source, { waits: true, isUrgent: true, needsSlot: false }, async (lease) => {
    if (needsAudit) await eraseCheckpoints({ store, lease }, source)
    await lease.write((transaction) =>
      updateState(transaction, source, (state) => {
        // An audit also deletes the damaged records that the source no longer has, which would otherwise stay damaged.
        if (needsAudit) requireAudit(state)
        // Converted records and the aggregate are derived again from the mirror.
        Object.assign(state, { filedBy: undefined, rederiving: undefined })
      }),
    )
  })
}

/** Arranges for the next harvests to restore what a verification has found lost. */
export async function planRestoration(store: Store, tasks: SourceTasks, found: Verification): Promise<StoreCheck> {
  const { checked, damaged, rebuilt } = found
  const others = describeOthers(found)
  // The aggregate only refers to the bodies of sources.
  const lostEntries = found.lostEntries.filter(sourceOf)
  const records: DamagedRecord[] = []
  for (let start = 0; start < lostEntries.length; start += ENTRIES_PER_COMMIT)
    records.push(...(await markDamaged(store, lostEntries.slice(start, start + ENTRIES_PER_COMMIT))))
  if (others.length > 0) await restoreReferences(store)

  const affected = new Set(lostEntries.map(sourceOf))
  const incomplete = new Set(records.map(({ source }) => source))
  for (const { path } of await store.scan(STATES, [])) {
    const [source = ''] = path
    if (others.length > 0 || affected.has(source))
      await resetSource(store, tasks, source, others.length > 0 || incomplete.has(source))
  }
  const conversions = lostEntries.filter(({ collection }) => kindOf(collection) === 'converted').length
  return { checked, damaged, rebuilt, records, conversions, others }
}
