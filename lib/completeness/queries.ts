import { currentTime, DAY, endOf, farFuture, toDatestamp, toTime } from '../oai/dates.ts'
import {
  DAYS,
  type Granularity,
  type Header,
  type Identity,
  type ListQuery,
  type Page,
  type Repository,
} from '../oai/model.ts'
import type { ListVerb, Range } from './evidence.ts'

export function toQuery(prefix: string, { from, until, set }: Range, granularity: Granularity = DAYS): ListQuery {
  const date = (time: number | undefined) => (time === undefined ? undefined : toDatestamp(time, granularity))
  return { prefix, from: date(from), until: date(until), set }
}

export function toRange({ from, until, set }: Omit<ListQuery, 'prefix'>): Range {
  return { from: from ? toTime(from) : undefined, until: until ? endOf(until) : undefined, set }
}

export const listBy = (source: Repository, verb: ListVerb, query: ListQuery, token?: string): Promise<Page<Header>> =>
  verb === 'ListRecords' ? source.listRecords(query, token) : source.listIdentifiers(query, token)

/** The smallest window that a source can be asked for, in seconds. */
export const stepOf = (identity: Identity | undefined): number => ((identity?.granularity ?? DAYS) === DAYS ? DAY : 1)

/** The narrowest range that has a datestamp, even for a source that takes `until` as exclusive. */
export function rangeAt(datestamp: string, step: number, set?: string): Range {
  const from = toTime(datestamp)
  return { from, until: from + step, set }
}

/** The range with both dates, for a source that lists nothing without them. */
export function withDates({ from = 0, until, set }: Range, now = currentTime()): Range {
  return { from, until: until ?? farFuture(now), set }
}

export const earliestOf = (identity: Identity | undefined): number =>
  Math.max(0, toTime(identity?.earliestDatestamp ?? '1970-01-01'))
