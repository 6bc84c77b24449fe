import { itemOf } from '../aggregate/identifiers.ts'
import { findEntry } from '../ingest/entry-writer.ts'
import { kindOf, nativePrefixOf, type Store, sourceOf } from '../store/model.ts'
import type { Verification, VerifyOptions } from '../store/store.ts'
import { MISSING, requireAudit, STATES } from './state.ts'

export interface StoreCheck extends Pick<Verification, 'checked' | 'damaged' | 'rebuilt'> {
  /** The records that were lost. The next harvest of their source fetches them again. */
  records: { source: string; metadataPrefix: string; identifier: string }[]
  /** Other things that were lost, in words. */
  others: string[]
}

export const itemOfEntry: VerifyOptions['itemOf'] = (collection, identifier) =>
  kindOf(collection) === 'aliases' ? undefined : itemOf(identifier)

/** Arranges for the next harvests to restore what a verification found lost. The sources must not be in a harvest. */
export async function planRestoration(store: Store, verification: Verification): Promise<StoreCheck> {
  const { checked, damaged, rebuilt, lostEntries, lostDocuments, incompleteCollections } = verification
  const records: StoreCheck['records'] = []
  const others = [
    ...lostDocuments.map(({ table, path }) => `the entry "${path.join(' ')}" of the table "${table}"`),
    ...incompleteCollections.map((collection) => `unknown records of the list "${collection}"`),
  ]
  if (lostEntries.length + others.length === 0) return { checked, damaged, rebuilt, records, others }
  await store.write(async (transaction) => {
    await transaction.load(lostEntries.map(({ identifier }) => itemOf(identifier)))
    for (const { collection, identifier, lost } of lostEntries) {
      const entry = findEntry(transaction.entriesOf(itemOf(identifier)), collection, identifier)
      const [source, metadataPrefix] = [sourceOf({ collection }), nativePrefixOf({ collection })]
      if (!entry || !source) continue
      if (lost === 'body') transaction.annotate(itemOf(identifier), entry, { ...entry.info, isDamaged: true })
      if (!metadataPrefix) continue
      records.push({ source, metadataPrefix, identifier })
      const reason = 'its stored copy is damaged'
      transaction.put(MISSING, [source, metadataPrefix, identifier], { identifier, reason, attempts: 0 })
    }
    const affected = new Set(lostEntries.map(sourceOf))
    for (const { path, value: state } of await transaction.scan(STATES, [])) {
      const [source = ''] = path
      if (others.length === 0 && !affected.has(source)) continue
      if (others.length > 0) requireAudit(state)
      // Converted forms and the aggregate are made again from the mirror, and an unchanged file is read again.
      for (const format of Object.values(state.formats)) format.version = undefined
      transaction.put(STATES, path, { ...state, filedBy: undefined })
    }
  })
  return { checked, damaged, rebuilt, records, others }
}
