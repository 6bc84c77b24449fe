// Turns the pages of a list into evidence. Nothing here judges it.
import { setImmediate } from 'node:timers/promises'
import { toDatestamp, toTime } from '../oai/dates.ts'
import { fingerprint, IdentifierSet } from '../oai/identifier-set.ts'
import { type Header, NONE, type Page } from '../oai/model.ts'
import { isInSet } from '../oai/syntax.ts'
import type { ListAttempt, Range, WholeList } from './evidence.ts'

/** Other requests get a turn after so many headers of a huge page. */
const HEADERS_PER_TURN = 5000
/** Of sets, kept from the first page of the whole list. */
const MOST_COMBINATIONS = 20

/** Hears of each identifier on a page. */
export type IdentifierListener = (print: number, header: Partial<Header>) => void

/** Whether a header lies in a range. One that names no sets may be in any. */
export function rangeTest({ from, until, set }: Range): (header: Pick<Header, 'datestamp' | 'sets'>) => boolean {
  const [first, last] = [from, until].map((time) => (time === undefined ? undefined : toDatestamp(time)))
  return ({ datestamp, sets }) =>
    (first === undefined || datestamp >= first.slice(0, datestamp.length)) &&
    (last === undefined || datestamp <= last) &&
    (set === undefined || sets.length === 0 || isInSet(sets, set))
}

function timesOf(items: readonly Header[]) {
  const last = items.at(-1)
  if (!last) return undefined
  let [earliest, latest] = [last.datestamp, last.datestamp]
  for (const { datestamp } of items) {
    if (datestamp < earliest) earliest = datestamp
    if (datestamp > latest) latest = datestamp
  }
  return { earliest: toTime(earliest), latest: toTime(latest), last: toTime(last.datestamp) }
}

export function describeWholeList({ items, size }: Page<Header>): WholeList | null {
  const times = timesOf(items)
  const combinations = new Map<string, Header['sets']>()
  for (const { sets } of items) {
    if (combinations.set(sets.join(' '), sets).size === MOST_COMBINATIONS) break
  }
  return times ? { size, earliest: times.earliest, latest: times.latest, sets: [...combinations.values()] } : null
}

/** All that the attempt has listed, repeats included. */
export const listedBy = ({ distinct, repeatsOnPage, repeats, unnamed, skipped }: ListAttempt): number =>
  distinct + repeatsOnPage + repeats + unnamed + skipped

function noteSize(attempt: ListAttempt, { size, offset }: Page<Header>): void {
  const before = listedBy(attempt)
  if (offset !== undefined) {
    // Some providers count from 1, or up to the end of the page.
    const { base = offset - before, at: previous = 0 } = attempt.cursor ?? {}
    const at = offset - base
    attempt.cursor = { base, at, step: at - previous, hiddenRows: at - before }
  }
  if (size === undefined) return
  attempt.firstSize ??= size
  // Some providers declare how many records are left.
  const whole = size + before === attempt.firstSize ? attempt.firstSize : size
  if (whole !== (attempt.lastSize ?? whole)) attempt.hasSizeMoved = true
  attempt.lastSize = whole
}

function noteTimes(attempt: ListAttempt, { items, responseDate }: Page<Header>): void {
  const [times, known] = [timesOf(items), attempt.times]
  if (attempt.pages === 0) attempt.startedAt = responseDate
  if (!times) return
  attempt.times = {
    earliest: Math.min(times.earliest, known?.earliest ?? times.earliest),
    latest: Math.max(times.latest, known?.latest ?? times.latest),
    last: times.last,
  }
  const { startedAt } = attempt
  if (!startedAt || !responseDate || times.latest <= toTime(startedAt)) return
  if (items.some(({ datestamp }) => datestamp > startedAt && datestamp <= responseDate)) attempt.mayHaveShifted = true
}

/**
 * Some sources keep the position on their side, under one token, so a request that is retried skips a page. A list that
 * ends right after its first token has not shown whether it is such a one.
 */
function mayHaveSkippedPage({ token, pages, lastSize }: ListAttempt, { next, isRetried = false }: Page<Header>) {
  if (token === undefined || lastSize !== undefined) return false
  return next === token || (isRetried && pages === 1 && next === undefined)
}

async function noteIdentifiers(
  attempt: ListAttempt,
  page: Page<Header>,
  range: Range,
  seen: IdentifierSet,
  listener?: IdentifierListener,
) {
  const isInRange = rangeTest(range)
  const onPage = new IdentifierSet(page.items.length)
  const { recent } = attempt
  const note = (identifier: string, header: Partial<Header>, isStray: boolean) => {
    const print = fingerprint(identifier)
    if (seen.add(print)) {
      attempt.distinct++
      attempt.digest = (attempt.digest + (print >>> 0)) >>> 0
      if (isStray) attempt.strays++
      else if (recent && (header.datestamp ?? '') >= recent.day && ++recent.listed > recent.count)
        attempt.mayHaveShifted = true
    } else if (onPage.has(print)) attempt.repeatsOnPage++
    else attempt.repeats++
    onPage.add(print)
    listener?.(print, header)
  }
  for (let start = 0; start < page.items.length; start += HEADERS_PER_TURN) {
    if (page.items.length > HEADERS_PER_TURN) await setImmediate()
    for (const header of page.items.slice(start, start + HEADERS_PER_TURN))
      note(header.identifier, header, !isInRange(header))
  }
  for (const { identifier, datestamp = '' } of page.setAside ?? NONE) {
    if (identifier) note(identifier, { identifier, datestamp }, false)
    else attempt.unnamed++
  }
  attempt.skipped += page.skipped ?? 0
}

/** Adds a page to an attempt, and ends the attempt if the page has no token. `seen` holds the attempt's identifiers. */
export async function notePage(
  attempt: ListAttempt,
  page: Page<Header>,
  range: Range,
  seen: IdentifierSet,
  listener?: IdentifierListener,
): Promise<void> {
  const before = listedBy(attempt)
  const straysBefore = attempt.strays
  noteSize(attempt, page)
  noteTimes(attempt, page)
  if (mayHaveSkippedPage(attempt, page)) attempt.mayHaveShifted = true
  await noteIdentifiers(attempt, page, range, seen, listener)
  // An answer from before the range began comes from a cache.
  if (attempt.strays > 0 && page.responseDate && toTime(page.responseDate) < (range.from ?? 0))
    attempt.mayHaveShifted = true
  const length = listedBy(attempt) - before
  if (attempt.pages > 0 && (attempt.strays - straysBefore) * 2 > length) attempt.hasLeftRange = true
  if (length > 0) {
    const wasShort = before > 0 && attempt.lastPage < Math.max(attempt.longestPage, length)
    if (wasShort) attempt.hasUnevenPages = true
    attempt.lastPage = length
    attempt.longestPage = Math.max(attempt.longestPage, length)
  }
  attempt.pages++
  attempt.token = page.next
  if (page.next === undefined) attempt.ending = length === 0 && before > 0 ? 'empty-page' : 'last-page'
}
