import { itemOf } from '../aggregate/identifiers.ts'
import { toTime } from '../oai/dates.ts'
import { tolerate } from '../oai/errors.ts'
import { fingerprint } from '../oai/identifier-set.ts'
import type { OaiRecord, SetAside } from '../oai/model.ts'
import { deletionOf } from '../oai/model.ts'
import { documentsBelow } from '../store/paging.ts'
import { RecordFetcher } from './fetcher.ts'
import { prepare, takeIn } from './intake.ts'
import { DEFERRED, DISPUTED, type Pass } from './pass.ts'
import { MISSING, type MissingRecord } from './state.ts'
import { queryOf, stepOf } from './walk.ts'

async function isHeldAsDeleted({ session, collection }: Pass, identifier: string): Promise<boolean> {
  const entries = await session.store.read((snapshot) => snapshot.entriesOf(itemOf(identifier)))
  return entries.some((entry) => entry.collection === collection && entry.identifier === identifier && entry.deleted)
}

/** Applies the deletions that waited. Where the list had a record live as well, GetRecord decides; in doubt it lives. */
export async function settleDeletions(pass: Pass): Promise<void> {
  const fetcher = new RecordFetcher(pass)
  for await (const found of documentsBelow(pass.session.store, DEFERRED, pass.path)) {
    const [records, lost, disputed]: [OaiRecord[], SetAside[], string[]] = [[], [], []]
    for (const { value: header } of found) {
      const { identifier } = header
      const wasListedLive = pass.hasSeenLive(identifier)
      const wasDisputed = pass.disputed.has(fingerprint(identifier))
      if (!wasListedLive && !(wasDisputed && pass.checkpoint.kind === 'incremental')) {
        records.push(deletionOf(header))
        continue
      }
      disputed.push(identifier)
      const fetched = await fetcher.fetch(identifier)
      if (fetched.record) records.push(fetched.record)
      else if (fetched.isGone && !wasListedLive) records.push(deletionOf(header))
      else if (await isHeldAsDeleted(pass, identifier))
        lost.push({ ...header, reason: `it is listed as live again, and ${fetched.reason}` })
    }
    await takeIn(pass, { records: await prepare(pass, records), lost, isFinal: true }, (transaction) => {
      for (const { path } of found) transaction.delete(DEFERRED, path)
      for (const identifier of disputed) transaction.put(DISPUTED, [...pass.path, identifier], { identifier })
    })
  }
}

/** Asks for the one moment at which a record was listed. Nothing, if the answer tells nothing. */
async function relist(pass: Pass, { identifier, datestamp }: MissingRecord): Promise<OaiRecord | 'absent' | undefined> {
  if (!datestamp) return undefined
  const from = toTime(datestamp)
  const query = queryOf(pass, { from, until: from + stepOf(pass), set: pass.checkpoint.agenda.whole.set })
  const page = await pass.session.connection.quick.listRecords(query).catch(tolerate)
  const isWhole = page && page.next === undefined && !page.setAside?.length
  return page?.items.find((record) => record.identifier === identifier) ?? (isWhole ? 'absent' : undefined)
}

/** Tries again for the records that earlier runs could not get. `isProven`: this pass has listed all there is. */
export async function retryMissing(pass: Pass, isProven: boolean): Promise<void> {
  const fetcher = new RecordFetcher(pass)
  for await (const found of documentsBelow(pass.session.store, MISSING, pass.path)) {
    const [records, lost, gone]: [OaiRecord[], SetAside[], string[]] = [[], [], []]
    const waiting = found.map(({ value }) => value).filter(({ identifier }) => !pass.hasSeen(identifier))
    // Those that have failed least come first, so that a few hopeless ones cannot use up every attempt.
    for (const missing of waiting.sort((a, b) => a.attempts - b.attempts)) {
      if (fetcher.hasGivenUp && !isProven) break
      const fetched = isProven ? undefined : await fetcher.fetch(missing.identifier)
      const result = fetched ? (fetched.record ?? (await relist(pass, missing))) : 'absent'
      if (typeof result === 'object') records.push(result)
      else if (fetched && !fetched.record && !(result === 'absent' && fetched.isGone))
        lost.push({ ...missing, reason: fetched.reason })
      else gone.push(missing.identifier)
    }
    pass.session.progress.fetched += records.length
    await takeIn(pass, { records: await prepare(pass, records), lost, isFinal: true }, (transaction) => {
      for (const identifier of gone) transaction.delete(MISSING, [...pass.path, identifier])
    })
  }
}
