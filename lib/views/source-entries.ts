import { itemOf } from '../aggregate/identifiers.ts'
import { type Entry, type Snapshot, sourceOf } from '../store/model.ts'

/** A source's entries for one identifier: the formats that it sent, and those converted from them. */
export async function entriesAtSource(snapshot: Snapshot, source: string, identifier: string): Promise<Entry[]> {
  const entries = await snapshot.entriesOf(itemOf(identifier))
  return entries.filter((entry) => entry.identifier === identifier && sourceOf(entry) === source)
}
