// Decides whether a live list may end normally, by the same rule as a harvest.
import {
  isFiltered,
  type ListAttempt,
  newEvidence,
  type Range,
  UNKNOWN_PROVIDER,
  type WholeList,
} from '../../completeness/evidence.ts'
import { describeWarning } from '../../completeness/explain.ts'
import { describeWholeList, listedBy, rangeTest } from '../../completeness/pages.ts'
import { toQuery, toRange, withDates } from '../../completeness/queries.ts'
import { readHeaders } from '../../completeness/read-headers.ts'
import { firstPageOf, namesSet } from '../../completeness/set-filter.ts'
import { pagedThroughHiddenRows, verdictOf, type Warning, warningsOf } from '../../completeness/verdict.ts'
import { SourceError, tolerate } from '../../oai/errors.ts'
import { fingerprint, IdentifierSet } from '../../oai/identifier-set.ts'
import { DAYS, type Header, type ListQuery, NONE, type Repository } from '../../oai/model.ts'
import type { Position } from './position.ts'
import { visits, warningOfVisit } from './visits.ts'

const RETRY_AFTER = 10

/** The warnings that a live view acts on. It reports records without identifiers by itself, and counts repeats in `Visit`. */
export function liveWarnings(attempt: ListAttempt, range: Range = {}, wholeList?: WholeList | null): Warning[] {
  const evidence = newEvidence(range, UNKNOWN_PROVIDER)
  const ignored: Warning[] = [
    'unnamed',
    'overlong',
    'repeats',
    'doubles',
    ...(pagedThroughHiddenRows(attempt) ? ['short' as const] : []),
  ]
  return warningsOf(attempt, range, { ...evidence, wholeList }).filter((warning) => !ignored.includes(warning))
}

export function describeEnd(warning: Warning, attempt: ListAttempt): string {
  return `the list ${describeWarning(warning, attempt)}; to pass such lists on as they are, set "checkListSize": false`
}

class MissedRecord extends Error {}

const hasWiderDates = (listed: Range, { from = 0, until = Infinity }: Range) =>
  (listed.from ?? 0) < from || (listed.until ?? Infinity) > until

/** Some sources list nothing unless both dates are given. Lists with a date are often empty, so they are not tested. */
async function listsOnlyWithDates(source: Repository, query: ListQuery): Promise<boolean> {
  if (query.from || query.until) return false
  const page = await firstPageOf(source, toQuery(query.prefix, withDates(toRange(query)), DAYS))
  return Boolean(page?.items.length)
}

/** Lists the headers again with the harvester's recovery. Records that changed after the list began need not be in it. */
async function findsNothingMissed(
  source: Repository,
  query: ListQuery,
  { attempt, hasLostItsSet }: Position,
  given: IdentifierSet | undefined,
) {
  const range = toRange(query)
  const { startedAt = '~' } = attempt
  const found = new IdentifierSet()
  let digest = 0
  const isInRange = rangeTest(range)
  const onHeader = (header: Header, listed: Range) => {
    if (hasWiderDates(listed, range) && !isInRange({ ...header, sets: NONE })) return
    if (hasLostItsSet && query.set && !namesSet(header, query.set)) return
    const { identifier, datestamp } = header
    const print = fingerprint(identifier)
    if (found.add(print)) digest = (digest + (print >>> 0)) >>> 0
    if (given && !given.has(print) && datestamp < startedAt.slice(0, datestamp.length)) throw new MissedRecord()
  }
  try {
    const identity = await source.identify().catch(tolerate)
    const evidence = await readHeaders({ source, identity, prefix: query.prefix, range, onHeader })
    // A source that has stopped listing records would prove any list complete.
    return verdictOf(evidence).isComplete && found.size > 0 && (given !== undefined || digest === attempt.digest)
  } catch (error) {
    if (error instanceof MissedRecord) return false
    throw error
  }
}

function within<Result>(work: Promise<Result>, patience: number): Promise<Result> {
  if (!Number.isFinite(patience)) return work
  const message = 'the list is being read a second time, to check that it is complete'
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new SourceError('busy', message, { retryAfter: RETRY_AFTER })), patience)
    work.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}

/**
 * Why a list that has ended may be incomplete. Undefined if it is proved whole. If a second reading takes longer than
 * `patience`, it goes on, and the caller is told to ask again.
 */
export async function doubtAtEnd(source: Repository, query: ListQuery, position: Position, patience: number) {
  const { visit, attempt } = position
  if (listedBy(attempt) === 0 && (await listsOnlyWithDates(source, query)))
    return 'the list is empty, although it has records when dates are given; ask with both "from" and "until"'
  const range = toRange(query)
  let warnings: (Warning | undefined)[] = liveWarnings(attempt, range)
  if (warnings.includes('short') && isFiltered(range)) {
    const whole = await source.listIdentifiers({ prefix: query.prefix }).catch(tolerate)
    warnings = liveWarnings(attempt, range, whole && describeWholeList(whole))
  }
  const known = visits.get(visit)
  const [warning = known && warningOfVisit(known)] = warnings
  if (warning && known) {
    const given = known.pages >= attempt.pages ? known.identifiers : undefined
    known.recheck ??= findsNothingMissed(source, query, position, given)
    known.recheck.catch(() => visits.delete(visit))
  }
  const isWhole = !warning || (known?.recheck !== undefined && (await within(known.recheck, patience)))
  // The identifiers of a clean list are of no further use.
  if (!warning) visits.delete(visit)
  return warning && !isWhole
    ? describeEnd(warnings.includes('short') ? 'short' : warning, { ...attempt, repeats: known?.repeats ?? 0 })
    : undefined
}
