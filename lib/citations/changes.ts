import type { Transaction } from '../store/model.ts'
import type { Path, Table } from '../store/store.ts'
import { BIBLIOGRAPHIES, type Bibliography, NO_TOTALS, TOTALS } from './tables.ts'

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
