import type { Transaction } from '../store/model.ts'
import type { Documents, Path, Table } from '../store/store.ts'
import { BIBLIOGRAPHIES, type Bibliography, NO_TOTALS, TOTALS } from './tables.ts'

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

/**
 * Changes to the index, which are worked out before their transaction so that harvests need not wait for the store.
 * That is safe because only the holder of the follower's lease writes these tables.
 */
export class Changes {
  readonly #writes: { table: Table<unknown>; path: Path; value: unknown }[] = []
  readonly #bibliographies: { bibliography: Bibliography; sign: number }[] = []

  /** `undefined` deletes the document. */
  set<Document>(table: Table<Document>, path: Path, value: Document | undefined): void {
    this.#writes.push({ table, path, value })
  }

  setBibliography(id: string, before: Bibliography | undefined, after: Bibliography | undefined): void {
    if (before) this.#bibliographies.push({ bibliography: before, sign: -1 })
    if (after) this.#bibliographies.push({ bibliography: after, sign: 1 })
    if (before || after) this.set(BIBLIOGRAPHIES, [id], after)
  }

  async writeTo(transaction: Transaction): Promise<void> {
    const totals = (await transaction.get(TOTALS, [])) ?? structuredClone(NO_TOTALS)
    for (const { bibliography, sign } of this.#bibliographies) {
      const { references, pdf } = bibliography
      totals.references += sign * references.length
      totals.linked += sign * references.filter(({ target }) => target).length
      if (pdf) totals.pdfs[pdf.outcome] = (totals.pdfs[pdf.outcome] ?? 0) + sign || undefined
    }
    transaction.put(TOTALS, [], totals)
    for (const { table, path, value } of this.#writes) {
      if (value === undefined) transaction.delete(table, path)
      else transaction.put(table, path, value)
    }
  }
}
