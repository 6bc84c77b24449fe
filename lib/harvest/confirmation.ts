// What a pass does after its lists: it asks GetRecord about records that are in doubt, and those that are missing.
import { fingerprint } from '../oai/identifier-set.ts'
import { deletionOf, type OaiRecord, type SetAside } from '../oai/model.ts'
import type { Entry } from '../store/model.ts'
import { documentsBelow } from '../store/paging.ts'
import { DEFERRED, type Deferred, DISPUTED } from './checkpoint.ts'
import { type Fetched, RecordFetcher } from './fetcher.ts'
import { takeIn } from './intake.ts'
import type { Pass } from './pass.ts'
import { type Relisted, Relister } from './relister.ts'
import { namesConfiguredSet, selectFetched, withSet } from './selection.ts'
import { MISSING, type MissingRecord } from './state.ts'

/** Why a deferred header cannot be believed without GetRecord. Undefined if it can. */
function doubtAbout(
  pass: Pass,
  { identifier, datestamp, isLive }: Deferred,
  held: Entry | undefined,
): string | undefined {
  if (isLive)
    return held?.deleted ? 'it is listed as live after its deletion' : 'it is listed in an older version than is held'
  if (pass.hasSeenLive(identifier) || pass.disputed.has(fingerprint(identifier)))
    return 'it is listed both as live and as deleted'
  return datestamp < (held?.info?.datestamp ?? '')
    ? 'it is listed as deleted with an older datestamp than is held'
    : undefined
}

/** Applies the deletions that waited for the end of the list. GetRecord decides on all that contradicts a held copy. */
export async function settleDeferred(pass: Pass): Promise<void> {
  const { session, format, path } = pass
  const [fetcher, relister] = [new RecordFetcher(pass), new Relister(pass)]
  for await (const found of documentsBelow(session.store, DEFERRED, path)) {
    const headers = found.map(({ value }) => value)
    const held = await session.writer.heldEntries(format.prefix, headers)
    const judged = headers.map((header, index) => ({
      header,
      held: held[index],
      doubt: doubtAbout(pass, header, held[index]),
    }))
    const doubted = judged.filter(({ doubt }) => doubt)
    const answers = await fetcher.fetchAll(doubted.map(({ header }) => header.identifier))
    const deletions = judged.filter(({ doubt }) => !doubt).map(({ header }) => deletionOf(header))
    const [records, lost]: [OaiRecord[], SetAside[]] = [[], []]
    // A second list may revive a record, but it cannot tell which of two live versions is the current one.
    const revivals = doubted.filter(
      ({ header: { identifier, isLive }, held: entry }, index) =>
        answers[index]?.kind === 'unknown' && isLive && entry?.deleted && !pass.disputed.has(fingerprint(identifier)),
    )
    const inLists = await relister.findAll(revivals.map(({ header }) => header))
    for (const [index, { header, doubt }] of doubted.entries()) {
      const fetched = answers[index]
      const relisted = inLists.get(header.identifier)
      if (fetched?.kind === 'record') records.push(fetched.record)
      else if (fetched?.kind === 'gone')
        deletions.push(deletionOf({ ...header, datestamp: header.isLive ? '' : header.datestamp }))
      else if (typeof relisted === 'object') records.push(relisted)
      else lost.push({ identifier: header.identifier, reason: `${doubt}, and ${fetched?.reason}` })
    }
    const selected = selectFetched(pass, records)
    const arrival = {
      ...selected,
      records: [...deletions, ...selected.records],
      lost,
      isConfirmed: true,
      isListed: true,
    }
    await takeIn(pass, arrival, (transaction) => {
      for (const row of found) transaction.delete(DEFERRED, row.path)
      for (const { identifier, isLive } of headers)
        if (!isLive && pass.hasSeenLive(identifier)) transaction.put(DISPUTED, [...path, identifier], { identifier })
    })
  }
}

/** What the lists of a pass prove about a record that they did not have. */
export interface Absence {
  /** Whether a proved list would have had a record with this datestamp. */
  covers(datestamp: string): boolean
  /** The lists are enough by themselves, without GetRecord's word. */
  isExact: boolean
  /** Deletions wait for the operator. Until then every pass is an audit, which finds a record that comes back. */
  keepsCopies: boolean
}

/** What becomes of a missing record. */
type Retried = { kind: 'record'; record: OaiRecord } | { kind: 'gone' } | { kind: 'missing'; reason: string }

/**
 * Where headers leave out sets, GetRecord cannot say which of the configured sets a record is in, or whether it has left
 * them. Their lists of its moment can, or else an audit.
 */
async function placeInSets(pass: Pass, relister: Relister, record: OaiRecord, absence: Absence): Promise<Retried> {
  const { state, source } = pass.session
  const mayHaveLeft = absence.covers(record.datestamp)
  const isInDoubt = mayHaveLeft || source.config.sets.length > 1
  if (!isInDoubt || !state.headersOmitSets || namesConfiguredSet(pass, record)) return { kind: 'record', record }
  let isOutside = true
  for (const set of source.config.sets) {
    const relisted = (await relister.findAll([record], set)).get(record.identifier)
    if (typeof relisted === 'object') return { kind: 'record', record: withSet(pass, record, set) }
    isOutside &&= relisted === 'absent'
  }
  if (mayHaveLeft && (isOutside || absence.isExact)) return { kind: 'gone' }
  pass.state.needsAudit = true
  return { kind: 'missing', reason: 'its header names none of the configured sets, and their lists do not place it' }
}

/**
 * Tries again for the records that earlier runs could not get. One stays missing until it is fetched, or two answers
 * agree that it is gone.
 */
export async function retryMissing(pass: Pass, absence: Absence): Promise<void> {
  const [fetcher, relister] = [new RecordFetcher(pass), new Relister(pass)]
  const isUnlisted = ({ datestamp }: MissingRecord) => !datestamp || absence.covers(datestamp)
  const judge = async (missing: MissingRecord, fetched: Fetched, inLists: Relisted): Promise<Retried> => {
    const relisted = inLists.get(missing.identifier)
    if (fetched.kind === 'record') return placeInSets(pass, relister, fetched.record, absence)
    if (typeof relisted === 'object') return placeInSets(pass, relister, relisted, absence)
    const isGone = absence.isExact || (fetched.kind === 'gone' && (isUnlisted(missing) || relisted === 'absent'))
    return isGone ? { kind: 'gone' } : { kind: 'missing', reason: fetched.reason }
  }
  for await (const found of documentsBelow(pass.session.store, MISSING, pass.path)) {
    const waiting = found.map(({ value }) => value).filter(({ identifier }) => !pass.hasSeen(identifier))
    // Those that have failed least come first, so that a few hopeless ones cannot use up every attempt.
    waiting.sort((a, b) => a.attempts - b.attempts)
    const answers = await fetcher.fetchAll(waiting.map(({ identifier }) => identifier))
    const inLists = await relister.findAll(
      waiting.filter((missing, index) => answers[index]?.kind !== 'record' && !isUnlisted(missing)),
    )
    const [records, lost, gone]: [OaiRecord[], SetAside[], MissingRecord[]] = [[], [], []]
    for (const [index, missing] of waiting.entries()) {
      const retried = await judge(missing, answers[index] as Fetched, inLists)
      if (retried.kind === 'record') records.push(retried.record)
      else if (retried.kind === 'gone') gone.push(missing)
      else lost.push({ ...missing, reason: retried.reason })
    }
    pass.session.progress.fetched += records.length
    const selected = selectFetched(pass, records)
    const excluded = [...(absence.keepsCopies ? [] : gone), ...(selected.excluded ?? [])]
    await takeIn(pass, { ...selected, excluded, lost, isConfirmed: true }, (transaction) => {
      for (const { identifier } of gone) transaction.delete(MISSING, [...pass.path, identifier])
    })
  }
}
