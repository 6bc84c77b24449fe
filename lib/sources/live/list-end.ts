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
import { describeWholeList } from '../../completeness/pages.ts'
import { toRange } from '../../completeness/queries.ts'
import { readHeaders } from '../../completeness/read-headers.ts'
import { namesSet } from '../../completeness/set-filter.ts'
import { pagedThroughHiddenRows, verdictOf, type Warning, warningsOf } from '../../completeness/verdict.ts'
import { SourceError, tolerate } from '../../oai/errors.ts'
import { fingerprint, IdentifierSet } from '../../oai/identifier-set.ts'
import type { Header, ListQuery, Repository } from '../../oai/model.ts'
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
  const onHeader = (header: Header) => {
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
