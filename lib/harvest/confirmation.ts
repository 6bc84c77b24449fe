// After the lists of a pass, GetRecord decides on the listed records that contradict their held copies.
import { fingerprint } from '../oai/identifier-set.ts'
import { deletionOf, type OaiRecord, type SetAside } from '../oai/model.ts'
import type { Entry } from '../store/model.ts'
import { documentsBelow } from '../store/paging.ts'
import { DEFERRED, type Deferred, DISPUTED } from './checkpoint.ts'
import { takeIn } from './intake.ts'
import type { Pass } from './pass.ts'
import { RecordFetcher } from './record-fetcher.ts'
import { Relister } from './relister.ts'
import { selectFetched } from './selection.ts'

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
