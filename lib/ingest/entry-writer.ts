import { type AggregatePolicy, Aggregation } from '../aggregate/aggregation.ts'
import { itemOf } from '../aggregate/identifiers.ts'
import type { Entry, RecordInfo, Transaction } from '../store/model.ts'
import type { Draft } from '../store/store.ts'

export const findEntry = (entries: readonly Entry[], collection: string, identifier: string): Entry | undefined =>
  entries.find((entry) => entry.collection === collection && entry.identifier === identifier)

/** Changes entries by identifier, and keeps the aggregate in step. Freeing a replaced body is left to the caller. */
export class EntryWriter {
  readonly transaction: Transaction
  readonly aggregation: Aggregation

  constructor(transaction: Transaction, policy: AggregatePolicy) {
    this.transaction = transaction
    this.aggregation = new Aggregation(transaction, policy)
  }

  load(headers: readonly { identifier: string }[]): Promise<void> {
    return this.transaction.load(headers.map(({ identifier }) => itemOf(identifier)))
  }

  find(collection: string, identifier: string): Entry | undefined {
    return findEntry(this.transaction.entriesOf(itemOf(identifier)), collection, identifier)
  }

  /** Adds an entry or replaces it, with a new datestamp. */
  publish(draft: Draft<RecordInfo>): void {
    this.transaction.publish(this.touch(draft), draft)
  }

  /** Changes what is known about an entry, and keeps its datestamp. */
  annotate(held: Entry, info: RecordInfo, links?: readonly string[]): void {
    this.transaction.annotate(this.touch(held), held, info, links)
  }

  erase(held: Entry): void {
    this.discardBody(held)
    this.transaction.erase(this.touch(held), held)
  }

  discardBody(held: Entry | undefined): void {
    if (held?.body) this.transaction.discard(held.body)
  }

  /** Has the aggregate look at a record again. Returns its item. */
  touch({ identifier }: { identifier: string }): string {
    const item = itemOf(identifier)
    this.aggregation.touch(item)
    return item
  }
}
