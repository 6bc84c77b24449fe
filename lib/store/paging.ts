import type { Store, Writer } from './model.ts'
import type * as stored from './store.ts'

/** Pages through the documents below a path, however many there are. */
export async function* documentsBelow<Document>(
  documents: stored.Documents,
  of: stored.Table<Document>,
  parent: stored.Path,
) {
  for (let after: stored.Path | undefined; ; ) {
    const found = await documents.scan(of, parent, { limit: 500, after })
    if (found.length > 0) yield found
    if (found.length < 500) return
    after = found.at(-1)?.path.slice(parent.length)
  }
}

export async function deleteBelow(
  store: Store,
  writer: Writer,
  of: stored.Table<unknown>,
  parent: stored.Path,
): Promise<void> {
  for await (const found of documentsBelow(store, of, parent)) {
    await writer.write((transaction) => {
      for (const { path } of found) transaction.delete(of, path)
    })
  }
}

/** Pages through a whole collection. Entries may be changed between pages. */
export async function* entriesIn(store: Store, collection: string, withBodies = false) {
  let after: string | undefined
  do {
    const { entries, next } = await store.read((snapshot) =>
      snapshot.list({ collection, after, limit: 500, withBodies }),
    )
    if (entries.length > 0) yield entries
    after = next
  } while (after !== undefined)
}
