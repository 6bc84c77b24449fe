import type { Store } from '../store/model.ts'
import { documentsBelow } from '../store/paging.ts'
import { UNCONVERTED } from './failures.ts'
import type { SourceWriter } from './source-writer.ts'

/** A record that really hangs costs a whole timeout each time. */
const MOST_RETRIES = 10

/** Derives some of the records again on which a stylesheet or a schema timed out or crashed: the machine may have been busy. */
export async function retryInterrupted(store: Store, sourceWriter: SourceWriter): Promise<void> {
  const { source, feeds } = sourceWriter.plan
  const interrupted: { identifier: string; format: string | undefined; order: number }[] = []
  for await (const found of documentsBelow(store, UNCONVERTED, [source.id])) {
    for (const { path, value } of found)
      if (value.wasInterrupted)
        interrupted.push({ identifier: value.identifier, format: path[1], order: Math.random() })
  }
  // In random order, so that records which always hang do not keep the others waiting.
  for (const { identifier, format } of interrupted.sort((a, b) => a.order - b.order).slice(0, MOST_RETRIES)) {
    const from = feeds.find((feed) => feed.format === format)?.from
    const [held] = from ? await sourceWriter.heldEntries(from.prefix, [{ identifier }]) : []
    const body = held?.body
    if (!from || !body) continue
    const [payloads] = await store.read((snapshot) => snapshot.bodies([body]))
    const records = await sourceWriter.prepareStored(from, [{ ...held, payloads }])
    await sourceWriter.commit(async (writer, transaction) => {
      await writer.load([held])
      transaction.delete(UNCONVERTED, [source.id, format ?? '', identifier])
      for (const prepared of records) writer.rederive(from.prefix, prepared)
    })
  }
}
