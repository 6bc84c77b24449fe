// The rule for "complete". Harvests, the live views, `listRecords` and `check` all use it.
//
// An attempt at a list is clean, or it has warnings. A range is proved by a clean attempt, or by one of the other
// kinds of positive evidence in PROOFS. A proof stands once it has passed the checks in `checkNeededBy`. A check that
// fails proves nothing, and there is no tolerance: one record short is short.
import { DAY } from '../oai/dates.ts'
import { isInSet } from '../oai/syntax.ts'
import {
  attemptsIn,
  type Evidence,
  firstListingIn,
  hasEnded,
  isEmpty,
  isFiltered,
  isReadInParallel,
  type ListAttempt,
  mayHaveSwappedPages,
  type Range,
  type RangeEvidence,
  type WholeList,
  wasRead,
} from './evidence.ts'
import { listedBy } from './pages.ts'

export type Warning =
  /** A page failed, or the list loops. */
  | 'failed'
  /** A token led to no records after a full page, so it may have expired. */
  | 'led-to-nothing'
  /** Fewer identifiers than `completeListSize`, or more. */
  | 'short'
  | 'overlong'
  /** Its size moved, or a record was edited meanwhile. Paging by offset then skips records. */
  | 'shifted'
  | 'repeats'
  /** It meets its size only if identifiers that stand twice on one page are counted twice. */
  | 'doubles'
  /** Some records have no readable identifier. */
  | 'unnamed'
  /** It left out a record that another attempt listed and that still exists. */
  | 'omits'
  /** It is exactly as long as a list that did so. */
  | 'at-cap'

/** Whether a filtered list has declared the size of the unfiltered one, which has records outside the filter. */
function declaresWholeSize(
  { lastSize, strays }: ListAttempt,
  range: Range,
  whole: WholeList | null | undefined,
): boolean {
  if (!whole || whole.size !== lastSize || strays > 0) return false
  const { from = Number.NEGATIVE_INFINITY, until = Number.POSITIVE_INFINITY, set } = range
  const hasOtherSets = set !== undefined && whole.sets.some((sets) => sets.length > 0 && !isInSet(sets, set))
  return hasOtherSets || whole.earliest < from - DAY || whole.latest > until + DAY
}

/** Whether its tokens led into the unfiltered list, and it still listed as many records in range as first declared. */
const outlastedItsFilter = (attempt: ListAttempt) =>
  attempt.hasSizeMoved === true &&
  attempt.strays > 0 &&
  attempt.distinct - attempt.strays >= (attempt.firstSize ?? 0) &&
  listedBy(attempt) >= (attempt.lastSize ?? 0)

/** Whether `cursor` shows that the source paged through its whole declared size, and hid some rows on the way. */
export function pagedThroughHiddenRows({ cursor, lastSize = 0, lastPage, ending }: ListAttempt): boolean {
  if (ending !== 'last-page' || !cursor || cursor.hiddenRows <= 0) return false
  // The last page may lack no more rows than all the others together, or a cap inside it would pass.
  const left = lastSize - cursor.at
  return left <= cursor.step && left - lastPage <= cursor.hiddenRows
}

/** The size that an attempt must meet. A list that ends on a full page may be capped, so it is not excused. */
function sizeOf(attempt: ListAttempt, range: Range, { wholeList }: Evidence): number | undefined {
  const endsOnFullPage = attempt.pages > 1 && attempt.lastPage === attempt.longestPage
  return !endsOnFullPage && declaresWholeSize(attempt, range, wholeList) ? undefined : attempt.lastSize
}

/** Why an attempt does not prove its range. An attempt without warnings is clean. */
export function warningsOf(attempt: ListAttempt, range: Range, evidence: Evidence): Warning[] {
  const { ending, distinct, repeatsOnPage, unnamed, skipped, lastPage } = attempt
  const { isFile, pageSize } = evidence.source
  const size = sizeOf(attempt, range, evidence)
  const fullPage = attempt.pages > 2 ? attempt.longestPage : Math.max(attempt.longestPage, pageSize)
  const endsOnShortPage = lastPage < fullPage && !attempt.hasUnevenPages
  // Many providers give a token after the last record, and then refuse it.
  const wasOver = ending === 'failed' && endsOnShortPage && distinct === size
  const canShift = !isFile && !outlastedItsFilter(attempt)
  const checks: Record<Warning, boolean | undefined> = {
    failed: !hasEnded(attempt) && !wasOver,
    'led-to-nothing': !isFile && ending === 'empty-page' && !endsOnShortPage,
    short: canShift && distinct + repeatsOnPage + unnamed + skipped < (size ?? 0),
    overlong: canShift && distinct > (size ?? distinct),
    shifted: canShift && (attempt.hasSizeMoved || attempt.mayHaveShifted),
    repeats: canShift && attempt.repeats > 0,
    doubles: canShift && repeatsOnPage > 0 && distinct + unnamed + skipped < (size ?? 0),
    unnamed: unnamed > 0,
    omits: attempt.omitted > 0,
    'at-cap': size === undefined && distinct === evidence.cap,
  }
  return (Object.keys(checks) as Warning[]).filter((warning) => checks[warning])
}

export interface Proof {
  kind: keyof typeof PROOFS | 'size-met'
  /** The attempts that together list the range. */
  cover: { node: RangeEvidence; attempt: ListAttempt }[]
  /** It has shown that the source declares more records than it has. */
  isOverstated?: boolean | undefined
}

type Found = Omit<Proof, 'kind'> | undefined

/** Judges the ranges of one state of the evidence, each only once. */
export class Judge {
  readonly evidence: Evidence
  readonly #proofs = new Map<RangeEvidence, Proof | undefined>()

  constructor(evidence: Evidence) {
    this.evidence = evidence
  }

  warningsOf(attempt: ListAttempt, { range }: RangeEvidence): Warning[] {
    return warningsOf(attempt, range, this.evidence)
  }

  /** The attempts at a range that have no other warnings than these, the latest first. */
  attemptsWithOnly(node: RangeEvidence, ...allowed: Warning[]): ListAttempt[] {
    const isAllowed = (attempt: ListAttempt) => this.warningsOf(attempt, node).every((it) => allowed.includes(it))
    return node.attempts.filter((attempt) => !isEmpty(attempt) && isAllowed(attempt)).reverse()
  }

  proofOf(node: RangeEvidence): Proof | undefined {
    if (!this.#proofs.has(node)) this.#proofs.set(node, this.#prove(node))
    return this.#proofs.get(node)
  }

  /** The proofs of all these ranges as one, if each has one. */
  proofOfAll(parts: RangeEvidence[] | undefined, orElse?: (part: RangeEvidence) => Found): Found {
    const proofs: NonNullable<Found>[] = []
    for (const part of parts ?? []) {
      const proof = this.proofOf(part) ?? orElse?.(part)
      if (!proof) return undefined
      proofs.push(proof)
    }
    const isOverstated = proofs.some((proof) => proof.isOverstated)
    return proofs.length > 0 ? { cover: proofs.flatMap(({ cover }) => cover), isOverstated } : undefined
  }

  #prove(node: RangeEvidence): Proof | undefined {
    for (const kind of Object.keys(PROOFS) as (keyof typeof PROOFS)[]) {
      const found = PROOFS[kind](node, this)
      if (found) return { ...found, kind }
    }
    return undefined
  }
}

const provedBy = (node: RangeEvidence, attempt: ListAttempt | undefined, isOverstated?: boolean): Found =>
  attempt && { cover: [{ node, attempt }], isOverstated }

const hasRecords = (proof: Found) => (proof?.cover.some(({ attempt }) => attempt.distinct > 0) ? proof : undefined)
const listAlike = (a: ListAttempt, b: ListAttempt) => a !== b && a.distinct === b.distinct && a.digest === b.digest
const lastAnswerOf = ({ attempts }: RangeEvidence) => attempts.findLast((it) => hasEnded(it) || it.distinct > 0)

function cleanList(node: RangeEvidence, judge: Judge): Found {
  return provedBy(node, judge.attemptsWithOnly(node)[0])
}

/** Two attempts that list the same identifiers under the same sizes show that the list did not shift. */
function sameListTwice(node: RangeEvidence, judge: Judge): Found {
  const attempts = judge.attemptsWithOnly(node, 'shifted', 'overlong', 'doubles')
  const isSame = (a: ListAttempt, b: ListAttempt) =>
    listAlike(a, b) &&
    a.firstSize === b.firstSize &&
    a.lastSize === b.lastSize &&
    (a.repeatsOnPage === 0 || a.verb !== b.verb)
  return provedBy(
    node,
    attempts.find((a) => attempts.some((b) => isSame(a, b))),
  )
}

/**
 * A short list has only an overstated size if both verbs list the same identifiers, and it cannot have hit a cap:
 * `cursor` reached the size, or the window is too narrow to split and the source has sent longer lists.
 */
function hiddenRows(node: RangeEvidence, judge: Judge): Found {
  const attempts = judge.attemptsWithOnly(node, 'short')
  const attempt = attempts.find((a) => attempts.some((b) => listAlike(a, b) && a.verb !== b.verb))
  if (!attempt) return undefined
  const { source, root } = judge.evidence
  const { from, until } = node.range
  const isOneMoment = from !== undefined && until !== undefined && until - from < source.step
  const isBelowAnyCap = () =>
    attempt.distinct < source.pageSize || attemptsIn(root).some((it) => it.distinct > attempt.distinct)
  return pagedThroughHiddenRows(attempt) || (isOneMoment && isBelowAnyCap()) ? provedBy(node, attempt, true) : undefined
}

/**
 * A list that is short or repeats was whole if it is split into shorter lists, in which a cap or a skipped record would
 * have shown, and those bring no new identifier. Both verbs must have been tried, since one may leave records out.
 */
function sameIdentifiersInParts(node: RangeEvidence, judge: Judge): Found {
  const harmless: Warning[] = ['short', 'overlong', 'repeats', 'doubles']
  const [whole] = judge.attemptsWithOnly(node, ...harmless, 'shifted', 'led-to-nothing')
  if (!whole || node.attempts.every(({ verb }) => verb === whole.verb)) return undefined
  const listedPart = (part: RangeEvidence) =>
    provedBy(
      part,
      judge.attemptsWithOnly(part, ...harmless).find((it) => it.distinct > 0),
    )
  for (const parts of [node.byDate, judge.evidence.hasRecordsOutsideSets ? undefined : node.bySet]) {
    if (parts?.some((part) => attemptsIn(part).some(({ gained }) => gained > 0))) continue
    const proof = hasRecords(judge.proofOfAll(parts, listedPart))
    // A set that holds every record says nothing about a cap, and its subsets must cover the list without it.
    const cover = proof?.cover.filter(({ attempt }) => attempt.distinct < whole.distinct) ?? []
    const isSplit = parts === node.bySet ? cover.length > 0 : cover.length === proof?.cover.length
    if (isSplit) return { cover, isOverstated: judge.warningsOf(whole, node).includes('short') }
  }
  return undefined
}

/** The size that a range declared last, unless it is the size of the unfiltered list. */
export function declaredSizeOf(node: RangeEvidence, evidence: Evidence): number | undefined {
  const attempt = node.attempts.findLast(({ lastSize }) => lastSize !== undefined)
  return attempt && !declaresWholeSize(attempt, node.range, evidence.wholeList) ? attempt.lastSize : undefined
}

/** Windows that are all empty do not prove a list that fails, and all windows together must meet the declared size. */
function provedWindows(node: RangeEvidence, judge: Judge): Found {
  const { evidence } = judge
  const proof = evidence.isEmptyWithDates ? undefined : hasRecords(judge.proofOfAll(node.byDate))
  const listed = proof?.cover.reduce((sum, { attempt }) => sum + attempt.distinct + attempt.skipped, 0) ?? 0
  const skipped = proof?.cover.reduce((sum, { attempt }) => sum + attempt.skipped + attempt.repeatsOnPage, 0) ?? 0
  const found = Math.min(listed, evidence.identifiers) + skipped
  const isShort = node === evidence.root && found < (declaredSizeOf(node, evidence) ?? 0)
  // Windows for several connections do not overlap, so only a reading of the whole list can excuse their shortfall.
  const mayHaveGaps = isReadInParallel(node) && !node.attempts.some(hasEnded)
  if (isReadInParallel(node) && proof?.cover.some(({ attempt }) => mayHaveSwappedPages(attempt))) return undefined
  return isShort && (mayHaveGaps || !proof?.isOverstated) ? undefined : proof
}

/** Whether a range was still empty when it was asked again after these attempts had listed records in it. */
function staysEmpty(node: RangeEvidence, parts: RangeEvidence[] = []): boolean {
  const first = firstListingIn(parts)
  const answer = lastAnswerOf(node)
  return answer !== undefined && isEmpty(answer) && answer.id > first
}

/** A wider list covers a range that fails, and one that is empty only because it has no dates. */
function provedWiderList(node: RangeEvidence, judge: Judge): Found {
  const proof = node.wider?.map((wider) => hasRecords(judge.proofOf(wider))).find(Boolean)
  const answer = lastAnswerOf(node)
  return answer && isEmpty(answer) && !staysEmpty(node, node.wider) ? undefined : proof
}

/** Some sources list records only for one set at a time. A record in no set cannot be had from them at all. */
function onlyBySet(node: RangeEvidence, judge: Judge): Found {
  const { source, hasRecordsOutsideSets } = judge.evidence
  const isPossible = source.hasAllSets && !hasRecordsOutsideSets && staysEmpty(node, node.bySet)
  return isPossible ? hasRecords(judge.proofOfAll(node.bySet)) : undefined
}

/** A range is empty if it says so, and no other way of asking for it has brought a record. */
function emptyList(node: RangeEvidence, { evidence: { root, source, recentAtStart } }: Judge): Found {
  const answer = lastAnswerOf(node)
  if (!answer || !isEmpty(answer) || answer.omitted > 0) return undefined
  if (node !== root || source.isFile) return provedBy(node, answer)
  if (recentAtStart?.count) return undefined
  const others = [...(node.bySet ?? []), ...(node.wider ?? [])]
  // With no known record to ask for, the other verb's word is too little against a list that fails.
  const isOnlyOtherVerb =
    !source.hasRecords &&
    !source.isIncrement &&
    !node.attempts.some((it) => isEmpty(it) && it.verb === node.attempts[0]?.verb)
  const isUntried = isOnlyOtherVerb || (source.mayNeedSets && !node.bySet) || (source.mayNeedDates && !node.wider)
  const isOpen = (other: RangeEvidence) => !wasRead(other) || attemptsIn(other).some(({ distinct }) => distinct > 0)
  // A source that is known to list only by set has said nothing until each set has answered.
  const hasSilentSet = source.isIncrement && !node.bySet?.every((it) => it.attempts.some(isEmpty))
  const lacksSets = source.mayNeedSets && (!source.hasAllSets || hasSilentSet)
  if (isUntried || lacksSets || others.some(isOpen)) return undefined
  const sets = source.isIncrement ? (node.bySet ?? []) : []
  return { cover: [node, ...sets].map((part) => ({ node: part, attempt: lastAnswerOf(part) ?? answer })) }
}

/** The kinds of positive evidence for a range. The first that holds is its proof. */
const PROOFS = {
  clean: cleanList,
  'same-twice': sameListTwice,
  'hidden-rows': hiddenRows,
  'same-in-parts': sameIdentifiersInParts,
  windows: provedWindows,
  wider: provedWiderList,
  'by-set': onlyBySet,
  empty: emptyList,
}

/**
 * Whether the attempts together have listed exactly as many identifiers as the range declared at the start. Recent
 * records do not count, so that a new one cannot stand in for one that was not reached.
 */
function meetsDeclaredSize({ root, identifiers, recentIdentifiers, finalSize }: Evidence): boolean {
  const attempt = root.attempts.find(({ firstSize }) => firstSize !== undefined)
  const all = attemptsIn(root)
  const countsOutsiders = isFiltered(root.range) && (root.wider !== undefined || all.some(({ strays }) => strays > 0))
  if (!attempt || countsOutsiders || all.some(({ ending }) => !ending)) return false
  // A list that breaks exactly at its declared size may have declared a cap, which only splitting it can show.
  const mayBeCap =
    attempt.distinct >= (attempt.firstSize ?? 0) && !root.byDate?.every(({ attempts }) => attempts.length > 0)
  const size = attempt.firstSize
  return !mayBeCap && identifiers === size && recentIdentifiers === 0 && (finalSize === undefined || finalSize === size)
}

/** A request that a proof still needs. */
export type Check =
  /** Does the range still declare the same size? */
  | { kind: 'final-size' }
  /** Does a part of the range have records that the proof lacks? */
  | { kind: 'sample'; node: RangeEvidence }
  | { kind: 'add-sample'; range: Range }
  /** Has the proof's cover listed every identifier that any attempt has? */
  | { kind: 'accounting'; cover: Proof['cover'] }
  /** Does the source still list records, or is it answering "no records" to everything? */
  | { kind: 'control' }
  /** Is the range still empty? */
  | { kind: 'second-opinion'; node: RangeEvidence }

/** Asking each of thousands of empty sets twice would cost too much. */
const MOST_SETS_ASKED_TWICE = 200

export const keyOfCover = (cover: Proof['cover']): string => cover.map(({ attempt }) => attempt.id).join()

/** "Empty" is believed if it is said twice, and in between the source has listed records that it is known to have. */
function checkOfEmptyRanges({ cover }: Proof, evidence: Evidence): Check | undefined {
  const { source, root, control, identifiers } = evidence
  const needsControl = source.hasRecords || identifiers > 0
  if (source.isFile || (source.isIncrement && !needsControl)) return undefined
  const empties = cover
    .filter(({ attempt }) => isEmpty(attempt))
    .map(({ node }) => ({ node, answers: node.attempts.filter(isEmpty) }))
  const controlled = control?.listsRecords ? control.attempts : 0
  if (needsControl && empties.some(({ answers: [first] }) => (first?.id ?? 0) >= controlled)) return { kind: 'control' }
  const isWorthAsking = (node: RangeEvidence, index: number) =>
    node.range.set === root.range.set || index < MOST_SETS_ASKED_TWICE
  const saidOnce = empties.find(({ node, answers }, index) => answers.length < 2 && isWorthAsking(node, index))
  return saidOnce && { kind: 'second-opinion', node: saidOnce.node }
}

function checkNeededBy(proof: Proof, evidence: Evidence): Check | undefined {
  const { cover } = proof
  const { root, source } = evidence
  const unread = root.samples?.find((sample) => !wasRead(sample))
  if (unread) return { kind: 'sample', node: unread }
  // A page may be short because a row is hidden, and the token after it may then have expired.
  const { ending, pages = 0, lastSize, times } = cover.find(({ node }) => node === root)?.attempt ?? {}
  if (ending === 'empty-page' && pages > 2 && lastSize === undefined && times && !root.samples && !source.isFile)
    return { kind: 'add-sample', range: { ...root.range, from: Math.floor(times.last / source.step) * source.step } }
  const listsAll = cover.some(({ attempt }) => attempt.distinct === evidence.identifiers)
  if (!listsAll && evidence.accountedBy !== keyOfCover(cover)) return { kind: 'accounting', cover }
  return checkOfEmptyRanges(proof, evidence)
}

export type Verdict =
  | { isComplete: true; proof: Proof }
  /** With a `check`, there is a proof that lacks only that. */
  | { isComplete: false; check?: Check | undefined }

export function verdictOf(evidence: Evidence, judge = new Judge(evidence)): Verdict {
  const proof = judge.proofOf(evidence.root)
  const check = proof && checkNeededBy(proof, evidence)
  if (proof && !check) return { isComplete: true, proof }
  if (!meetsDeclaredSize(evidence)) return { isComplete: false, check }
  return evidence.finalSize === undefined
    ? { isComplete: false, check: { kind: 'final-size' } }
    : { isComplete: true, proof: { kind: 'size-met', cover: [] } }
}
