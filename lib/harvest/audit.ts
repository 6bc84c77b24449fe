import { typeOf } from '../config/source-types.ts'
import { deletionOf, type OaiRecord } from '../oai/model.ts'
import { deleteBelow, entriesIn } from '../store/paging.ts'
import type { Listed } from '../store/store.ts'
import { ABSENT } from './checkpoint.ts'
import { takeIn } from './intake.ts'
import type { Pass } from './pass.ts'
import { RecordFetcher } from './record-fetcher.ts'
import { namesConfiguredSet } from './selection.ts'

/** More than this share of a source, and more than this many records, is more likely an accident than a decision. */
const SUSPICIOUS = { share: 0.2, records: 10 }
const MOST_CONFIRMATIONS = 1000

export interface HeldBack {
  count: number
  /** So many would go that only the operator can confirm it. Otherwise a second audit does. */
  needsOperator: boolean
}

/** The live records of the mirror that a pass has not listed. */
export async function* unlisted(pass: Pass): AsyncGenerator<Listed[]> {
  for await (const entries of entriesIn(pass.session.store, pass.collection)) {
    pass.session.signal.throwIfAborted()
    const found = entries.filter(({ identifier, deleted }) => !deleted && !pass.hasSeen(identifier))
    if (found.length > 0) yield found
  }
}

/**
 * Deletes what is held and was not in a proved pass, once a second answer agrees: GetRecord's, or that of a second
 * audit. `isExact`: the lists met a size that cannot hide a skipped record, so they are enough where GetRecord fails.
 */
export async function inferDeletions(pass: Pass, isExact: boolean): Promise<HeldBack | undefined> {
  const { session, collection, path } = pass
  const { store, options, state, source } = session
  let count = 0
  for await (const found of unlisted(pass)) count += found.length
  const { live } = await store.read((snapshot) => snapshot.count(collection))
  const isConfirmed = options.confirmDeletions || state.replacesRecords
  const isSuspicious = count > SUSPICIOUS.records && count > live * SUSPICIOUS.share
  if (isSuspicious && !isConfirmed) return { count, needsOperator: true }

  // A list that shifts while it is read may skip a record without any sign, so GetRecord is asked first.
  const asksFirst = typeOf(source.config).isProvider && count <= MOST_CONFIRMATIONS && !isSuspicious
  const fetcher = new RecordFetcher(pass)
  const heldBack: string[] = []
  for await (const found of count > 0 ? unlisted(pass) : []) {
    const answers = asksFirst ? await fetcher.fetchAll(found.map(({ identifier }) => identifier)) : []
    const wereAbsent = await store.getAll(
      ABSENT,
      found.map(({ identifier }) => [...path, identifier]),
    )
    const records: OaiRecord[] = []
    for (const [index, { identifier, sets }] of found.entries()) {
      const fetched = answers[index]
      const record = fetched?.kind === 'record' && !fetched.record.deleted ? fetched.record : undefined
      // Where headers leave out sets, GetRecord cannot say whether a record has left the configured ones.
      const isGone = record ? !state.headersOmitSets : fetched !== undefined && fetched.kind !== 'unknown'
      if (record && namesConfiguredSet(pass, record)) records.push(record)
      else if (isGone || isExact || isConfirmed || wereAbsent[index])
        records.push(deletionOf({ identifier, datestamp: '', sets }))
      else heldBack.push(identifier)
    }
    await takeIn(pass, { records, isConfirmed: true })
  }
  await deleteBelow(store, session.writer.lease, ABSENT, path)
  if (heldBack.length === 0) return undefined
  await session.writer.lease.write((transaction) => {
    for (const identifier of heldBack) transaction.put(ABSENT, [...path, identifier], { identifier })
  })
  return { count: heldBack.length, needsOperator: false }
}
