import type { Store, Writer } from '../store/model.ts'
import { documentsBelow } from '../store/paging.ts'
import { CHANGED_RECORDS, HISTORY, RUN_CHANGES, type RunChanges } from './history.ts'

const isExpired = ({ at, isExpiring = false }: RunChanges, cutoff: number) => isExpiring || at <= cutoff

/** Whether a source has a run whose history is older than `cutoff`, in seconds since 1970. */
export async function hasExpiredHistory(store: Store, source: string, cutoff: number): Promise<boolean> {
  const [oldest] = await store.scan(RUN_CHANGES, [source], { limit: 1 })
  return oldest !== undefined && isExpired(oldest.value, cutoff)
}

/** Drops the versions that runs before `cutoff` replaced. It can be interrupted and run again. Returns how many. */
export async function expireHistory(
  { store, writer, signal }: { store: Store; writer: Writer; signal: AbortSignal },
  source: string,
  cutoff: number,
): Promise<number> {
  let dropped = 0
  for (const { path: runPath, value: changes } of await store.scan(RUN_CHANGES, [source])) {
    if (!isExpired(changes, cutoff)) break
    const { run } = changes
    await writer.write((transaction) => transaction.put(RUN_CHANGES, runPath, { ...changes, isExpiring: true }))
    for await (const chunks of documentsBelow(store, CHANGED_RECORDS, runPath, 10)) {
      signal.throwIfAborted()
      await writer.write(async (transaction) => {
        const paths = chunks.flatMap(({ value }) =>
          [...value.new, ...value.changed, ...value.deleted].map((identifier) => [source, value.prefix, identifier]),
        )
        const distinct = [...new Map(paths.map((path) => [path.join(' '), path])).values()]
        for (const [index, history] of (await transaction.getAll(HISTORY, distinct)).entries()) {
          if (!history) continue
          const path = distinct[index] ?? []
          const versions = history.versions.filter(({ replacedBy }) => replacedBy > run)
          for (const { body } of history.versions.slice(versions.length)) if (body) transaction.discard(body)
          dropped += history.versions.length - versions.length
          if (versions.length > 0 || (history.incompleteAt ?? 0) > run)
            transaction.put(HISTORY, path, { ...history, versions })
          else transaction.delete(HISTORY, path)
        }
        for (const { path } of chunks) transaction.delete(CHANGED_RECORDS, path)
      })
    }
    await writer.write((transaction) => transaction.delete(RUN_CHANGES, runPath))
  }
  return dropped
}
