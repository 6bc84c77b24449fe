import { batchesIn, sizeOf } from './batches.ts'
import { BULK_KEYS, type Engine, INDEX_KEYS, newChanges } from './engine.ts'
import { damageError } from './errors.ts'
import { keys } from './layout/keys.ts'
import { isIntact } from './layout/values.ts'
import { StoreError } from './store.ts'
import { hasIndexChecksums, readFormat, UNFINISHED_COPY } from './upgrade.ts'

/** Copies one consistent state into an empty engine, in the format that it has. Returns the number of bytes. */
export function copyEngine(source: Engine, target: Engine): Promise<number> {
  const setFormat = (format: string) => target.commit(async () => newChanges(new Map([[keys.format, format]])))
  return source.snapshot(async (reader) => {
    const format = await readFormat(reader)
    const hasChecksums = await hasIndexChecksums(reader)
    const [first] = await target.range({ ...INDEX_KEYS, limit: 1 })
    if (first) throw new StoreError('unusable', 'the target of a copy must be empty, and this one holds a store')
    await setFormat(UNFINISHED_COPY)
    let copied = 0
    for (const range of [BULK_KEYS, INDEX_KEYS]) {
      for await (const batch of batchesIn(reader, range)) {
        if (hasChecksums && !batch.every(([key, value]) => isIntact(key, value)))
          throw damageError('a value fails its checksum, so the copy was stopped')
        const values = new Map(batch)
        values.delete(keys.format)
        await target.commit(async () =>
          range === BULK_KEYS ? { ...newChanges(), addedBulk: values } : newChanges(values),
        )
        copied += sizeOf(batch)
      }
    }
    await setFormat(String(format))
    return copied
  })
}
