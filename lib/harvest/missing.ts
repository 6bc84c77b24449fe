// Records that are known by name and that the mirror lacks. Every pass ends by asking for them again.
import type { OaiRecord, SetAside } from '../oai/model.ts'
import { documentsBelow } from '../store/paging.ts'
import { takeIn } from './intake.ts'
import type { Pass } from './pass.ts'
import { setsToTest } from './probes.ts'
import { type Fetched, RecordFetcher } from './record-fetcher.ts'
import { type Relisted, Relister } from './relister.ts'
import { namesConfiguredSet, selectFetched, withSet } from './selection.ts'
import { MISSING, type MissingRecord } from './state.ts'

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
    // These records are older than an increment, so only an audit finds them in the lists of their sets.
    if (records.length > 0 && pass.session.state.headersOmitSets && setsToTest(pass).length > 0)
      pass.state.needsAudit = true
    const selected = selectFetched(pass, records)
    const excluded = [...(absence.keepsCopies ? [] : gone), ...(selected.excluded ?? [])]
    await takeIn(pass, { ...selected, excluded, lost, isConfirmed: true }, (transaction) => {
      for (const { identifier } of gone) transaction.delete(MISSING, [...pass.path, identifier])
    })
  }
}
