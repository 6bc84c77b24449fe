import { type Statement, statement, type Term } from '../statements.ts'
import type { Field, MarcRecord } from './marc-record.ts'

interface FieldRow {
  term: Term
  tags: Set<string>
  value: (field: Field) => string | string[]
  when?: ((field: Field, record: MarcRecord) => boolean) | undefined
}

const tagsLike = (pattern: string): string[] =>
  pattern.includes('X') ? [...'0123456789'].flatMap((digit) => tagsLike(pattern.replace('X', digit))) : [pattern]

/** Tags are separated by spaces, and X stands for any digit. */
export const fieldRow = (term: Term, tags: string, value: FieldRow['value'], when?: FieldRow['when']): FieldRow => ({
  term,
  tags: new Set(tags.split(' ').flatMap(tagsLike)),
  value,
  when,
})

/** A mapping from MARC fields to statements. */
export class FieldTable {
  readonly #rows: readonly FieldRow[]
  /** The positions of the rows for each tag, so that a field is not tried against every row. */
  readonly #positions = new Map<string, number[]>()

  constructor(rows: readonly FieldRow[]) {
    this.#rows = rows
    for (const [position, { tags }] of rows.entries()) {
      for (const tag of tags) this.#positions.set(tag, [...(this.#positions.get(tag) ?? []), position])
    }
  }

  /** The statements in the order of the rows, and within a row in the order of the fields. */
  apply(record: MarcRecord, only?: ReadonlySet<Term>): Statement[] {
    const found: { position: number; statement: Statement }[] = []
    for (const field of record.fields) {
      for (const position of this.#positions.get(field.tag) ?? []) {
        const { term, value, when } = this.#rows[position] as FieldRow
        if ((only && !only.has(term)) || (when && !when(field, record))) continue
        const fieldTerm = term === 'creator' && field.isRepeat ? 'creatorVariant' : term
        const texts = value(field)
        for (const text of typeof texts === 'string' ? [texts] : texts) {
          for (const made of statement(fieldTerm, text)) found.push({ position, statement: made })
        }
      }
    }
    return found.sort((a, b) => a.position - b.position).map((it) => it.statement)
  }
}
