import { collections, type Snapshot, type Store } from '../store/model.ts'
import type { Count } from '../store/store.ts'
import { DESCRIPTIONS, mirroredFormats } from './descriptions.ts'
import type { RegisteredSource } from './registry.ts'

/** An item counts once however many formats it has, so a source counts as its largest format. */
export async function countIn(snapshot: Snapshot, source: RegisteredSource): Promise<Count> {
  const { formats } = mirroredFormats(source, await snapshot.get(DESCRIPTIONS, [source.id]))
  const names = source.config.mirror
    ? formats.map(({ prefix }) => collections.mirror(source.id, prefix))
    : [collections.identifiers(source.id)]
  const counts = await Promise.all(names.map((name) => snapshot.count(name)))
  return {
    total: Math.max(0, ...counts.map(({ total }) => total)),
    live: Math.max(0, ...counts.map(({ live }) => live)),
  }
}

export const countRecords = (store: Store, source: RegisteredSource): Promise<Count> =>
  store.read((snapshot) => countIn(snapshot, source))
