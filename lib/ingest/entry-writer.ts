import { type AggregatePolicy, Aggregation } from '../aggregate/aggregation.ts'
import { itemOf } from '../aggregate/identifiers.ts'
import type { Header } from '../oai/model.ts'
import type { Entry, RecordInfo, Transaction } from '../store/model.ts'

export type Named = Pick<Header, 'identifier' | 'sets' | 'deleted'>

export interface Content {
  payloads?: Buffer[] | undefined
  links?: readonly string[] | undefined
}

/** Changes entries by identifier, frees the bodies that they replace, and has the aggregate follow. */
export class EntryWriter {
  readonly transaction: Transaction
  readonly aggregation: Aggregation

  constructor(transaction: Transaction, policy: AggregatePolicy) {
    this.transaction = transaction
    this.aggregation = new Aggregation(transaction, policy)
  }

  find(collection: string, identifier: string): Entry | undefined {
    return this.transaction
      .entriesOf(itemOf(identifier))
      .find((entry) => entry.collection === collection && entry.identifier === identifier)
  }

  publish(collection: string, { identifier, sets, deleted }: Named, info: RecordInfo, content?: Content): void {
    const item = itemOf(identifier)
    const held = this.find(collection, identifier)
    this.aggregation.touch(item)
    if (held?.body) this.transaction.discard(held.body)
    const body = content?.payloads && this.transaction.keep(content.payloads)
    this.transaction.publish(item, { collection, identifier, sets, deleted, body, info, links: content?.links })
  }

  annotate(held: Entry, info: RecordInfo): void {
    const item = itemOf(held.identifier)
    this.aggregation.touch(item)
    this.transaction.annotate(item, held, info)
  }
}
