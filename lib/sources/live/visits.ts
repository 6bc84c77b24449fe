// What a process remembers of the live lists that it is serving.
import { LRUCache } from 'lru-cache'
import type { ListAttempt, RecentRecords } from '../../completeness/evidence.ts'
import type { NotePage } from '../../completeness/list-host.ts'
import { toQuery, toRange } from '../../completeness/queries.ts'
import { countRecent } from '../../completeness/recent.ts'
import type { Warning } from '../../completeness/verdict.ts'
import { currentTime, toTime } from '../../oai/dates.ts'
import { IdentifierSet } from '../../oai/identifier-set.ts'
import { DAYS, type Header, type ListQuery, type Page, type Repository } from '../../oai/model.ts'
import type { Position } from './position.ts'

/** What this process knows of one reading of a list, beyond what its cursor says. */
interface Visit {
  identifiers: IdentifierSet
  /** How many pages in a row from the first it has seen. Another process may have served the others. */
  pages: number
  repeats: number
  recent: ListAttempt['recent']
  /** Whether a second reading found nothing missing. */
  recheck?: Promise<boolean> | undefined
}

export const visits = new LRUCache<string, Visit>({
  maxSize: 128_000_000,
  sizeCalculation: ({ identifiers }) => 4000 + identifiers.size * 24,
  ttl: 6 * 3_600_000,
})

/** Counts the recent records of a list whose first page has a token, and datestamps that are days. */
export async function countRecentOf(source: Repository, query: ListQuery, { items, next, responseDate }: Page<Header>) {
  if (next === undefined || items[0]?.datestamp.length !== DAYS.length) return undefined
  const now = responseDate ? toTime(responseDate) : currentTime()
  return countRecent(toRange(query), now, (range) => source.listIdentifiers(toQuery(query.prefix, range, DAYS)))
}

/** Notes a page and remembers its identifiers, in case the end of the list needs a second reading. */
export async function rememberPage(
  { visit, attempt }: Position,
  recentAtStart: RecentRecords | undefined,
  note: NotePage,
): Promise<void> {
  const recent = recentAtStart && { ...recentAtStart, listed: 0 }
  const known = visits.get(visit) ?? { identifiers: new IdentifierSet(), pages: 0, repeats: 0, recent }
  // A page that is asked for again, or that follows one from another process, says nothing about repeats.
  const isNext = attempt.pages === known.pages
  // Raised first, since the same page may be asked for again while this one is being noted.
  if (isNext) known.pages++
  await note((print, { datestamp = '' }) => {
    if (!known.identifiers.add(print)) known.repeats += Number(isNext)
    else if (known.recent && datestamp >= known.recent.day) known.recent.listed++
  })
  // The cache measures an entry again only if it is another object.
  visits.set(visit, { ...known })
}

/** What only the identifiers and datestamps of all its pages can show. */
export function warningOfVisit({ repeats, recent }: Visit): Warning | undefined {
  if (repeats > 0) return 'repeats'
  return recent && recent.listed > recent.count ? 'shifted' : undefined
}
