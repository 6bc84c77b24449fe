// What a pass does after its lists: it asks GetRecord about records that are in doubt, and those that are missing.
import { toTime } from '../oai/dates.ts'
import { tolerate } from '../oai/errors.ts'
import { fingerprint } from '../oai/identifier-set.ts'
import { deletionOf, type OaiRecord, type SetAside } from '../oai/model.ts'
import type { Entry } from '../store/model.ts'
import { documentsBelow } from '../store/paging.ts'
import { DEFERRED, type Deferred, DISPUTED } from './checkpoint.ts'
import { RecordFetcher } from './fetcher.ts'
import { takeIn } from './intake.ts'
import { type Pass, windowStepOf } from './pass.ts'
import { selectFetched } from './selection.ts'
import { MISSING, type MissingRecord } from './state.ts'

/** So many lists in a row that do not bring their record say that the others will not either. */
const MOST_FRUITLESS_LISTS = 20

/** Asks for a record by listing the one moment of its datestamp, for sources whose GetRecord fails. */
class Relister {
  readonly #pass: Pass
  #fruitless = 0

  constructor(pass: Pass) {
    this.#pass = pass
  }

  /** Undefined if the answer tells nothing. */
  async find({
    identifier,
    datestamp,
  }: Pick<MissingRecord, 'identifier' | 'datestamp'>): Promise<OaiRecord | 'absent' | undefined> {
    if (!datestamp || this.#fruitless >= MOST_FRUITLESS_LISTS) return undefined
    const pass = this.#pass
    const from = toTime(datestamp)
    const query = pass.queryOf({ from, until: from + windowStepOf(pass.session) })
    const page = await pass.session.connection.quick.listRecords(query).catch(tolerate)
    const isWhole = page && page.next === undefined && !page.setAside?.length
    const found = page?.items.find((record) => record.identifier === identifier) ?? (isWhole ? 'absent' : undefined)
    this.#fruitless = found ? 0 : this.#fruitless + 1
    return found
  }
}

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
    for (const [index, { header, held: entry, doubt }] of doubted.entries()) {
      const fetched = answers[index]
      // A second list may revive a record, but it cannot tell which of two live versions is the current one.
      const isRevival = header.isLive && entry?.deleted && !pass.disputed.has(fingerprint(header.identifier))
      const relisted = fetched?.kind === 'unknown' && isRevival ? await relister.find(header) : undefined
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

/**
 * Tries again for the records that earlier runs could not get. One stays missing until it is fetched, or two answers
 * agree that it is gone. `isUnlisted`: this pass has proved that it listed all there is. `isExact`: that proof is
 * enough by itself.
 */
export async function retryMissing(
  pass: Pass,
  { isUnlisted, isExact }: { isUnlisted: boolean; isExact: boolean },
): Promise<void> {
  const [fetcher, relister] = [new RecordFetcher(pass), new Relister(pass)]
  for await (const found of documentsBelow(pass.session.store, MISSING, pass.path)) {
    const waiting = found.map(({ value }) => value).filter(({ identifier }) => !pass.hasSeen(identifier))
    // Those that have failed least come first, so that a few hopeless ones cannot use up every attempt.
    waiting.sort((a, b) => a.attempts - b.attempts)
    const answers = await fetcher.fetchAll(waiting.map(({ identifier }) => identifier))
    const [records, lost, gone]: [OaiRecord[], SetAside[], MissingRecord[]] = [[], [], []]
    for (const [index, missing] of waiting.entries()) {
      const fetched = answers[index]
      if (!fetched) continue
      const relisted = fetched.kind === 'record' || isUnlisted ? undefined : await relister.find(missing)
      const isAbsent = isUnlisted || relisted === 'absent' || !missing.datestamp
      if (fetched.kind === 'record') records.push(fetched.record)
      else if (typeof relisted === 'object') records.push(relisted)
      else if (isExact || (isAbsent && fetched.kind === 'gone')) gone.push(missing)
      else lost.push({ ...missing, reason: fetched.reason })
    }
    pass.session.progress.fetched += records.length
    const selected = selectFetched(pass, records)
    await takeIn(pass, { ...selected, excluded: [...gone, ...(selected.excluded ?? [])], lost, isConfirmed: true })
  }
}
