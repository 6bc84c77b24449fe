import { isDamage } from './errors.ts'
import type { Snapshot, Store, Writer } from './model.ts'
import type * as stored from './store.ts'

/** Pages through the documents below a path, however many there are. */
export async function* documentsBelow<Document>(
  documents: stored.Documents,
  of: stored.Table<Document>,
  parent: stored.Path,
  limit = 500,
) {
  for (let after: stored.Path | undefined; ; ) {
    const found = await documents.scan(of, parent, { limit, after })
    if (found.length > 0) yield found
    if (found.length < limit) return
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

/** The payloads of a body. Undefined if they are damaged. */
export const readableBody = (snapshot: Snapshot, body: stored.BodyId): Promise<Buffer[] | undefined> =>
  snapshot.bodies([body]).then(
    ([payloads]) => payloads,
    (error) => (isDamage(error) ? undefined : Promise.reject(error)),
  )

/** A page of a collection with its bodies. Entries whose bodies are damaged are left out, so that work can go on. */
export function readablePage(store: Store, collection: string, after: string | undefined): Promise<stored.ListPage> {
  const selection = { collection, after, limit: 500 }
  return store.read((snapshot) =>
    snapshot.list({ ...selection, withBodies: true }).catch(async (error) => {
      if (!isDamage(error)) throw error
      const page = await snapshot.list({ ...selection, withBodies: false })
      for (const entry of page.entries)
        entry.payloads = entry.body ? await readableBody(snapshot, entry.body) : undefined
      return { ...page, entries: page.entries.filter(({ body, payloads }) => !body || payloads) }
    }),
  )
}
