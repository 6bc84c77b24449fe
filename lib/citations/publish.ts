import { hash } from 'node:crypto'
import { itemOf } from '../aggregate/identifiers.ts'
import { areEqual, type Transaction } from '../store/model.ts'
import type { StoredFormat } from '../views/stored.ts'
import { writeReferences } from './references-format.ts'
import type { LinkedRecord } from './tables.ts'

/** Writes records in the format `references`, and returns the function that stores those that have changed. */
export function preparePublication(format: StoredFormat, records: LinkedRecord[]) {
  const { collection } = format
  const prepared = records.map(({ identifier, work, references }) => {
    const links = references.map((reference) => ({ reference, target: reference.target?.identifier }))
    const metadata = links.length > 0 ? writeReferences(format, links) : undefined
    // Without the root's attributes: a command that runs under another base URL must not move any datestamp.
    const content = metadata && hash('sha256', metadata.subarray(metadata.indexOf('>')), 'base64url')
    return { identifier, item: itemOf(identifier), sets: work?.sets ?? [], metadata, content }
  })

  return async (transaction: Transaction): Promise<void> => {
    await transaction.load(prepared.map(({ item }) => item))
    for (const { identifier, item, sets, metadata, content } of prepared) {
      const current = transaction
        .entriesOf(item)
        .find((it) => it.collection === collection && it.identifier === identifier)
      const live = current?.deleted ? undefined : current
      if (metadata ? live?.body && live.info?.hash === content && areEqual(live.sets, sets) : !live) continue
      if (live?.body) transaction.discard(live.body)
      // A deletion stays in the sets that the record was in, or those who harvest by set would never see it.
      const listing = metadata
        ? { sets, deleted: false, body: transaction.keep([metadata]), info: { hash: content } }
        : { sets: live?.sets ?? sets, deleted: true }
      transaction.publish(item, { collection, identifier, ...listing })
    }
  }
}
