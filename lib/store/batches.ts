import type { KeyValue, Range, Reader } from './engine.ts'
import { successor } from './layout/keys.ts'

const BATCH_BYTES = 8_000_000
const MAX_BATCH_VALUES = 5000

export const sizeOf = (batch: readonly KeyValue[]): number =>
  batch.reduce((sum, [key, value]) => sum + key.length + value.length, 0)

/** Reads a range of any size. The batches grow or shrink towards a few megabytes. */
export async function* batchesIn(reader: Reader, range: Pick<Range, 'from' | 'to'>): AsyncGenerator<KeyValue[]> {
  let { from } = range
  let limit = 16
  for (;;) {
    const batch = await reader.range({ from, to: range.to, limit })
    const [lastKey] = batch.at(-1) ?? []
    if (lastKey === undefined) return
    yield batch
    from = successor(lastKey)
    limit = Math.max(1, Math.min(limit * 2, MAX_BATCH_VALUES, Math.floor((batch.length * BATCH_BYTES) / sizeOf(batch))))
  }
}
