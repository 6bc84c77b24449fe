import { isAboutOneRecord, isOaiError } from '../../oai/errors.ts'
import type { OaiRecord, Page, SetAside } from '../../oai/model.ts'
import { OAI_DC } from '../../oai/namespaces.ts'
import { hasRepair, newRepair } from '../../oai/repairs.ts'

/** So many failures in a row say that GetRecord is no help with this page. */
const MOST_FAILURES = 5

export const lacksMetadata = (record: OaiRecord): boolean => !record.deleted && !record.metadata

const isDeficient = (record: OaiRecord) => lacksMetadata(record) || hasRepair(record, 'cut-off')

function asRefetched(record: OaiRecord, original: Buffer | undefined, reason: string): OaiRecord {
  const repairs = [...(record.damage?.repairs ?? []), newRepair('refetched', reason)]
  return { ...record, damage: { repairs, original: original ?? Buffer.alloc(0) } }
}

/** Asks GetRecord for the records of a page that cannot be repaired, are cut off, or came without metadata. */
export async function refetchDamaged(
  page: Page<OaiRecord>,
  prefix: string,
  getRecord: (identifier: string) => Promise<OaiRecord>,
) {
  if (!page.setAside?.length && !page.items.some(isDeficient)) return page
  let failures = 0
  const refetch = async (identifier: string | undefined) => {
    if (!identifier || failures >= MOST_FAILURES) return undefined
    const found = await getRecord(identifier).catch((error) => {
      if (!isAboutOneRecord(error)) throw error
      // Some providers list every item whatever the format. But every item must have oai_dc.
      return isOaiError(error, 'cannotDisseminateFormat') && prefix !== OAI_DC.prefix ? ('absent' as const) : undefined
    })
    const isHelp = found === 'absent' || (found && !lacksMetadata(found))
    failures = isHelp && (found === 'absent' || !isDeficient(found)) ? 0 : failures + 1
    return isHelp ? found : undefined
  }
  const items: OaiRecord[] = []
  const setAside: SetAside[] = []
  for (const record of page.items) {
    const better = isDeficient(record) ? await refetch(record.identifier) : undefined
    if (better === 'absent' && !record.metadata) continue
    const isBetter = better && better !== 'absent' && !(record.metadata && isDeficient(better))
    const reason = record.metadata ? 'it is cut off' : 'it has no metadata'
    items.push(isBetter ? asRefetched(better, record.damage?.original, reason) : record)
  }
  for (const lost of page.setAside ?? []) {
    const better = await refetch(lost.identifier)
    if (better && better !== 'absent') items.push(asRefetched(better, lost.original, lost.reason))
    else setAside.push(lost)
  }
  const skipped =
    (page.skipped ?? 0) + page.items.length + (page.setAside?.length ?? 0) - items.length - setAside.length
  return { ...page, items, setAside, skipped }
}
