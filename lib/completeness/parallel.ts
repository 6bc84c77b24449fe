// Decides whether to read a list as several date windows side by side, and when to give that up.
import { toTime } from '../oai/dates.ts'
import type { Header, Page } from '../oai/model.ts'
import {
  attemptsIn,
  type Evidence,
  hasEnded,
  isReadInParallel,
  type ListAttempt,
  mayHaveSwappedPages,
  type Range,
  type RangeEvidence,
  wasRead,
} from './evidence.ts'
import { type Calendar, parallelWindows } from './windows.ts'

/** Several windows for each connection, so that all connections finish at about the same time. */
const WINDOWS_PER_CONNECTION = 4
/** A split wastes its first page, and each window half a page, so windows are not made shorter than this. */
const FEWEST_PAGES = 3
/** Windows are given up when they have listed this share of the records twice. */
const MOST_WASTE = 0.25
/** Fewer lost tokens than this may be a passing fault. */
const FEWEST_LOST_TOKENS = 3

const isFirstPage = ({ attempts }: RangeEvidence, attempt: ListAttempt) => attempt.pages === 0 && attempts.length === 1
const wasSplit = (node: RangeEvidence) => isReadInParallel(node) && node.byDate !== undefined

/** The ranges that are read for speed, and not for recovery. */
const parallelRanges = (node: RangeEvidence): RangeEvidence[] => [
  node,
  ...(wasSplit(node) ? (node.byDate ?? []).flatMap(parallelRanges) : []),
]

/** The windows to read in place of the rest of an attempt. Undefined if it is best read to its end. */
export function windowsForConnections(
  node: RangeEvidence,
  attempt: ListAttempt,
  { items, size, next }: Page<Header>,
  { root, source, isEmptyWithDates }: Evidence,
  options: Omit<Calendar, 'step'> & { connections: number },
): Range[] | undefined {
  const { connections } = options
  const maySplit = connections > 1 && !source.isFile && !isEmptyWithDates && !root.discarded
  if (!maySplit || next === undefined || items.length === 0) return undefined
  const ranges = isFirstPage(node, attempt) ? parallelRanges(root) : []
  if (!ranges.includes(node) || ranges.filter(wasSplit).length >= connections * WINDOWS_PER_CONNECTION) return undefined
  const total = root.attempts[0]?.firstSize ?? size ?? 0
  const target = Math.max(total / connections / WINDOWS_PER_CONNECTION, items.length * FEWEST_PAGES)
  // Without a size, a list is split only to give idle connections work.
  const unfinished = ranges.filter((range) => !wasRead(range)).length
  const windows = Math.min(connections, size ? Math.round(size / target) : connections - unfinished + 1)
  if (windows < 2) return undefined
  const sample = items.map(({ datestamp }) => toTime(datestamp))
  return parallelWindows(node.range, { sample, size, windows }, { ...options, step: source.step })
}

/** Whether one of a window's first tokens was refused, or a token led into another list. */
const hasLostToken = ({ ending, pages, hasLeftRange, hasSizeMoved }: ListAttempt) =>
  (ending === 'failed' && pages > 0 && pages < FEWEST_PAGES) || (hasLeftRange && hasSizeMoved)

/** Whether most windows have lost a token, as where a source keeps one list for each client. */
function haveWindowsLostTokens(attempts: ListAttempt[]): boolean {
  const lost = attempts.filter(hasLostToken)
  const kept = attempts.filter((it) => !hasLostToken(it) && it.pages >= (hasEnded(it) ? 2 : FEWEST_PAGES))
  return lost.length >= FEWEST_LOST_TOKENS && lost.length > kept.length
}

/**
 * Whether the windows swap pages, lose tokens, or list each other's records because a date is ignored or forgotten.
 * Records outside a window are no waste by themselves: some sources filter by another date than the datestamp.
 */
export function mustGiveUpWindows({ root, identifiers }: Evidence): boolean {
  if (!wasSplit(root) || root.attempts.length > 1) return false
  if (attemptsIn(root).some(mayHaveSwappedPages)) return true
  const ranges = parallelRanges(root)
  const attempts = ranges.slice(1).flatMap(({ attempts }) => attempts.slice(0, 1))
  const wasted = attempts.reduce((sum, { strays, distinct, gained }) => sum + Math.min(strays, distinct - gained), 0)
  // The first page of a range that was split is always listed again.
  const expected = ranges.filter(wasSplit).length * (root.attempts[0]?.longestPage ?? 0)
  return wasted > expected + identifiers * MOST_WASTE || haveWindowsLostTokens(attempts)
}

/** Whether lists that were read side by side may have disturbed one another. */
export const mustReadOneAtATime = ({ root }: Evidence): boolean =>
  root.discarded !== undefined || attemptsIn(root).some(mayHaveSwappedPages)
