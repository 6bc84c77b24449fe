import { randomUUID } from 'node:crypto'
import { messageOf } from '../oai/errors.ts'
import type { Store } from '../store/model.ts'
import type { Checkpoint, Follower, FollowerContext } from './follower.ts'
import { PROGRESS, type Progress } from './progress.ts'

const BATCH_SIZE = 1000

/** Reads each page while the one before it is being indexed. */
async function* pagesAfter(
  store: Store,
  follower: Follower,
  collection: string,
  cursor: string | undefined,
  context: FollowerContext,
) {
  const withBodies = !follower.skipsPayloads
  function read(after: string | undefined) {
    const page = store.read((snapshot) => snapshot.list({ collection, after, limit: BATCH_SIZE, withBodies }))
    // A failure is reported when the page is awaited.
    page.then(
      ({ entries }) => follower.prepare?.(entries, context),
      () => {},
    )
    return page
  }
  let reading: ReturnType<typeof read> | undefined = read(cursor)
  try {
    while (reading) {
      const { entries, next, last }: Awaited<ReturnType<typeof read>> = await reading
      // Before the next read, which would itself make the relay look busy.
      await context.giveWay()
      reading = next === undefined ? undefined : read(next)
      if (last !== undefined && entries.length > 0) yield { entries, last }
    }
  } finally {
    await reading?.catch(() => {})
  }
}

/**
 * The store counts each batch before the index takes it. So an index that has more batches than the store knows of
 * is newer than the store, which must have been restored from a backup.
 */
const belongsTo = (saved: Checkpoint, noted: Progress) => saved.build === noted.build && saved.batches <= noted.batches

/** Brings one index up to date, and returns how many changes it took. The caller holds the follower's lease. */
export async function catchUp(
  store: Store,
  name: string,
  follower: Follower,
  { rebuild, ...context }: FollowerContext & { rebuild: boolean },
): Promise<number> {
  const { version } = follower
  let noted = await store.get(PROGRESS, [name])
  async function note(progress: Progress) {
    if (JSON.stringify(progress) === JSON.stringify(noted)) return
    await context.writer.write((transaction) => transaction.put(PROGRESS, [name], progress))
    noted = progress
  }

  let checkpoint: Checkpoint = { build: randomUUID(), batches: 0, cursors: {} }
  let taken = 0
  try {
    const saved = rebuild ? undefined : await follower.checkpoint()
    if (saved && noted?.version === version && belongsTo(saved, noted)) checkpoint = saved
    else {
      await note({ ...checkpoint, version })
      await follower.clear(context)
    }
    for (const collection of await store.read(async (snapshot) => follower.collections(snapshot))) {
      const cursor = checkpoint.cursors[collection]
      for await (const { entries, last } of pagesAfter(store, follower, collection, cursor, context)) {
        const batches = checkpoint.batches + 1
        await note({ ...checkpoint, batches, version })
        const next = { ...checkpoint, batches, cursors: { ...checkpoint.cursors, [collection]: last } }
        await follower.apply({ collection, entries, checkpoint: next }, context)
        checkpoint = next
        taken += entries.length
      }
    }
    await follower.finish?.(context)
    await note({ ...checkpoint, version })
    return taken
  } catch (error) {
    const failed = { ...(noted ?? { ...checkpoint, version }), error: messageOf(error) }
    if (!context.signal.aborted) await note(failed).catch(() => {})
    throw error
  }
}
