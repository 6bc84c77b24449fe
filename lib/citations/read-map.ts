import type { Documents, Table } from '../store/store.ts'

/** The documents of a table with these keys, without those that do not exist. */
export async function readMap<Document>(documents: Documents, table: Table<Document>, keys: Iterable<string>) {
  const distinct = [...new Set(keys)]
  const found = await documents.getAll(
    table,
    distinct.map((key) => [key]),
  )
  const map = new Map<string, Document>()
  for (const [index, key] of distinct.entries()) if (found[index] !== undefined) map.set(key, found[index])
  return map
}
