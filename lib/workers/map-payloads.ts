import { type PackedBuffers, packBuffers, unpackBuffers } from './buffers.ts'
import { sharedPool } from './pool.ts'
import type { Task } from './task.ts'

/** A longer list goes in several batches, so that it is never in memory twice and other jobs get their turn. */
const BATCH_BYTES = 1_900_000
const MOST_SPARE_BLOCKS = 3

/** Computes one result for each payload. `first` is the position of the first in the list given to `mapPayloads`. */
type Mapper<Settings, Result> = (payloads: Buffer[], settings: Settings, first: number) => Result[] | Promise<Result[]>

export interface PayloadTask<Settings, Result>
  extends Task<
    { payloads: PackedBuffers; settings: Settings; first: number },
    { results: Result[]; blocks: ArrayBuffer[] }
  > {
  map: Mapper<Settings, Result>
}

/**
 * Defines work for `mapPayloads`. The module at `url` must export the result as `name`. Settings and results are cloned
 * between threads, so they must be plain data, and should hold no buffers.
 */
export const payloadTask = <Settings, Result>(
  url: string,
  name: string,
  map: Mapper<Settings, Result>,
): PayloadTask<Settings, Result> => ({
  url,
  name,
  map,
  async run({ payloads, settings, first }) {
    const { blocks } = payloads
    return { value: { results: await map(unpackBuffers(payloads), settings, first), blocks }, transfer: blocks }
  },
})

/** Blocks that have come back from a thread. Fresh memory would cost a page fault for every 4 kB. */
const spareBlocks: ArrayBuffer[] = []

function* batchesOf(payloads: readonly Buffer[]) {
  for (let first = 0, end = 0; first < payloads.length; first = end) {
    let bytes = payloads[end++]?.length ?? 0
    for (let next = payloads[end]; next && bytes + next.length <= BATCH_BYTES; next = payloads[++end])
      bytes += next.length
    yield { batch: payloads.slice(first, end), first, bytes }
  }
}

/**
 * Runs a task on payloads, in a worker thread if they are large enough to be worth it. The caller still needs the
 * payloads, so they are copied once, into a block that is transferred to the thread and back.
 */
export async function mapPayloads<Settings, Result>(
  task: PayloadTask<Settings, Result>,
  payloads: readonly Buffer[],
  settings: Settings,
  pool = sharedPool,
): Promise<Result[]> {
  const all: Result[] = []
  for (const { batch, first, bytes } of batchesOf(payloads)) {
    const results = await pool.schedule(bytes, async (thread) => {
      if (!thread) return task.map(batch, settings, first)
      const packed = packBuffers(batch, () => false, spareBlocks.pop() ?? Buffer.allocUnsafeSlow(BATCH_BYTES).buffer)
      const output = await thread.run(task, { value: { payloads: packed, settings, first }, transfer: packed.blocks })
      if (bytes <= BATCH_BYTES && spareBlocks.length < MOST_SPARE_BLOCKS) spareBlocks.push(...output.blocks)
      return output.results
    })
    for (const result of results) all.push(result)
  }
  return all
}

/** Like `mapPayloads`, for items of which only some have a payload. `store` gets the result for each of those. */
export async function forEachPayload<Item, Settings, Result>(
  task: PayloadTask<Settings, Result>,
  items: readonly Item[],
  {
    payloadOf,
    settings,
    store,
  }: { payloadOf(item: Item): Buffer | undefined; settings: Settings; store(item: Item, result: Result): void },
): Promise<void> {
  const withPayload = items.filter(payloadOf)
  const results = await mapPayloads(task, withPayload.map(payloadOf) as Buffer[], settings)
  for (const [index, item] of withPayload.entries()) store(item, results[index] as Result)
}
