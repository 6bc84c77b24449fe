import type { OaiRecord } from '../../oai/model.ts'
import { nativePrefixOf, type Store } from '../../store/model.ts'
import { entriesAtSource } from '../../views/source-entries.ts'
import { recordOfEntry } from '../../views/stored.ts'

/** A live record of a mirror, by the prefixes in which its source sent it. */
export function storedRecordByPrefix(
  store: Store,
  source: string,
  identifier: string,
): Promise<Map<string, OaiRecord>> {
  return store.read(async (snapshot) => {
    const byPrefix = new Map<string, OaiRecord>()
    for (const entry of await entriesAtSource(snapshot, source, identifier)) {
      const prefix = nativePrefixOf(entry)
      if (prefix && entry.body) byPrefix.set(prefix, await recordOfEntry(snapshot, entry))
    }
    return byPrefix
  })
}
