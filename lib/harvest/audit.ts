import { typeOf } from '../config/source-types.ts'
import type { OaiRecord } from '../oai/model.ts'
import { deletionOf } from '../oai/model.ts'
import { isInSet } from '../oai/syntax.ts'
import { entriesIn } from '../store/paging.ts'
import type { Listed } from '../store/store.ts'
import { RecordFetcher } from './fetcher.ts'
import { prepare, takeIn } from './intake.ts'
import type { Pass } from './pass.ts'

/** More than this share of a source, and more than this many records, is more likely an accident than a decision. */
const SUSPICIOUS = { share: 0.2, records: 10 }
const MOST_CONFIRMATIONS = 1000

async function* unlisted(pass: Pass): AsyncGenerator<Listed[]> {
  for await (const entries of entriesIn(pass.session.store, pass.collection)) {
    pass.session.signal.throwIfAborted()
    const found = entries.filter(({ identifier, deleted }) => !deleted && !pass.hasSeen(identifier))
    if (found.length > 0) yield found
  }
}

/** Deletes what is held and was not in a complete pass. Returns how many deletions it held back instead. */
export async function inferDeletions(pass: Pass): Promise<number> {
  const { session, collection } = pass
  const { config } = session.source
  let count = 0
  for await (const found of unlisted(pass)) count += found.length
  if (count === 0) return 0
  const { live } = await session.store.read((snapshot) => snapshot.count(collection))
  const isSuspicious = count > SUSPICIOUS.records && count > live * SUSPICIOUS.share
  if (isSuspicious && !session.options.confirmDeletions) return count

  // A list that shifts while it is read skips a record now and then, so GetRecord has the last word.
  const asksFirst = config.mirror && typeOf(config).isProvider && count <= MOST_CONFIRMATIONS && !isSuspicious
  // If GetRecord cannot answer, the list's word is enough where it met its declared size, or says the same twice.
  const declared = pass.checkpoint.agenda.first?.declared
  const isRepeated = pass.seenCount > 0 && pass.state.heldBack === count
  const isListSure = session.options.confirmDeletions || (declared ? pass.seenCount >= declared : isRepeated)
  let fetcher = new RecordFetcher(pass)
  let heldBack = 0
  for await (const found of unlisted(pass)) {
    const records: OaiRecord[] = []
    for (const { identifier, sets } of found) {
      const fetched = asksFirst ? await fetcher.fetch(identifier) : undefined
      if (fetched && !fetched.record && fetched.isGone) fetcher = new RecordFetcher(pass)
      const record = fetched?.record
      const isStillThere =
        record && !record.deleted && (config.sets.length === 0 || config.sets.some((set) => isInSet(record.sets, set)))
      if (isStillThere) records.push(record)
      else if (fetched && !fetched.record && !fetched.isGone && !isListSure) heldBack++
      // Without a datestamp, since the source never gave one for this.
      else records.push(deletionOf({ identifier, datestamp: '', sets }))
    }
    await takeIn(pass, { records: await prepare(pass, records), isFinal: true })
  }
  return heldBack
}
