// A datestamp that is a day does not show whether a record was edited before a list began, or while it was read. So the
// recent records are counted at the start: if the list then has more of them, some were edited or added under way.
import { DAY, toDatestamp, toTime } from '../oai/dates.ts'
import { tolerate } from '../oai/errors.ts'
import { DAYS, type Header, type Page } from '../oai/model.ts'
import type { Range, RecentRecords } from './evidence.ts'

/** The day before a time. That margin covers sources that stamp in local time. */
export const firstRecentDay = (time: number): string => toDatestamp(time - DAY, DAYS)

export interface RecentCount {
  /** Absent if the count is not needed, or the source does not tell it. */
  recent?: RecentRecords
  /** Whether the source was asked for a list, which may have ended the one that it was serving. */
  hasAsked: boolean
}

/** Sends at most one request. */
export async function countRecent(
  range: Range,
  now: number,
  firstPageOf: (range: Range) => Promise<Page<Header>>,
): Promise<RecentCount> {
  const day = firstRecentDay(now)
  const from = toTime(day)
  // The next harvest reads a range of recent days again in any case.
  if (from <= (range.from ?? 0) || from > (range.until ?? from)) return { hasAsked: false }
  const page = await firstPageOf({ ...range, from }).catch(tolerate)
  const count = page && page.next === undefined ? page.items.length + (page.setAside?.length ?? 0) : page?.size
  return count === undefined ? { hasAsked: true } : { recent: { day, count }, hasAsked: true }
}
