// Chooses the next requests from the evidence so far. It changes nothing, and sends nothing.
import { DAY } from '../oai/dates.ts'
import {
  attemptsIn,
  type Evidence,
  firstListingIn,
  isEmpty,
  isFiltered,
  isReadInParallel,
  type ListAttempt,
  type ListVerb,
  type Range,
  type RangeEvidence,
  rangesIn,
  wasRead,
} from './evidence.ts'
import { withDates } from './queries.ts'
import { type Check, declaredSizeOf, Judge, verdictOf } from './verdict.ts'
import { type Calendar, recoveryWindows } from './windows.ts'

/** Bounds on what a source that never answers properly can cost. */
const MOST_ATTEMPTS_AT_A_RANGE = 4
const SPARE_ATTEMPTS = 500
const MOST_HEAVY_FIRST_PAGES = 3
const MOST_FAILING_SETS = 5
/** Trying more sets than this for a source that seems empty is not worth it. */
const MOST_EMPTY_SETS = 2000

export interface RecoveryOptions extends Omit<Calendar, 'step'> {
  /** The verb to start with. */
  verb: ListVerb
  sets: readonly string[]
  /** The latest datestamp that the source has sent before. A list from that date is not empty. */
  newest?: number | undefined
}

export type Step =
  /** `expected`: a guess at its size, for a window that is read beside others. */
  | { kind: 'list'; node: RangeEvidence; verb: ListVerb; expected?: number }
  /** Adds ranges to the evidence, for later steps to list. */
  | { kind: 'add-ranges'; node: RangeEvidence; as: 'byDate' | 'bySet' | 'wider' | 'samples'; ranges: Range[] }
  /** Asks for the first page of the unfiltered list, to see whether filtered lists declare its size. */
  | { kind: 'whole-list' }
  /** Gives up the windows for several connections, so that the list starts again on one. */
  | { kind: 'discard-windows' }
  /** Nothing more can be planned for a range until an attempt has ended. */
  | { kind: 'wait' }
  | Extract<Check, { kind: 'final-size' | 'accounting' | 'control' }>

/** What a range may do after its first attempt. That depends on how the ranges beside it have fared. */
interface Scope {
  verb: ListVerb
  mayRetry: boolean
  maySplit: boolean
}

const WAIT: Step[] = [{ kind: 'wait' }]

const otherVerb = (verb: ListVerb): ListVerb => (verb === 'ListRecords' ? 'ListIdentifiers' : 'ListRecords')

const hasGained = (node: RangeEvidence) => attemptsIn(node).some(({ gained }) => gained > 0)
const hasTried = (node: RangeEvidence, verb: ListVerb) =>
  node.attempts.some((it) => it.verb === verb && it.ending !== 'abandoned')
const isUnanswered = ({ attempts }: RangeEvidence) => attempts.length > 0 && attempts.every(({ pages }) => pages === 0)
const list = (node: RangeEvidence, verb: ListVerb): Step[] => [{ kind: 'list', node, verb }]

/** Whether a list of several pages has run far outside its range, by more than local time explains. */
function losesFilter({ range, attempts }: RangeEvidence): boolean {
  const { from = Number.NEGATIVE_INFINITY, until = Number.POSITIVE_INFINITY, set } = range
  return attempts.some(({ strays, pages, times, hasSizeMoved }) => {
    const isFarOutside = times !== undefined && (times.earliest < from - DAY || times.latest > until + DAY)
    return strays > 0 && pages > 1 && (isFarOutside || (set !== undefined && hasSizeMoved === true))
  })
}

/** A large window that starts late would keep one connection busy after the others have finished. */
function largestFirst(steps: Step[], share: number): Step[] {
  const sized = steps.map((step) => (step.kind === 'list' ? { expected: share, ...step } : step))
  const sizeOf = (step: Step) => (step.kind === 'list' ? (step.expected ?? 0) : Number.MAX_VALUE)
  return sized.sort((a, b) => sizeOf(b) - sizeOf(a))
}

/** Gives its steps, or none if it does not apply. */
type Remedy = () => Step[] | false | undefined

/** The steps of the first remedy that has any. */
function firstOf(...remedies: Remedy[]): Step[] {
  for (const remedy of remedies) {
    const steps = remedy()
    if (steps && steps.length > 0) return steps
  }
  return []
}

class RecoveryPlan {
  readonly #judge: Judge
  readonly #evidence: Evidence
  readonly #options: RecoveryOptions
  readonly #all: ListAttempt[]

  constructor(judge: Judge, options: RecoveryOptions) {
    this.#judge = judge
    this.#evidence = judge.evidence
    this.#options = options
    this.#all = attemptsIn(judge.evidence.root)
  }

  forRoot(): Step[] {
    const { root, source } = this.#evidence
    const { verb } = this.#options
    const scope = { verb, mayRetry: !source.isFile, maySplit: true }
    if (source.isFile || root.attempts.length === 0) return this.#forRange(root, scope)
    if (root.attempts.some(({ ending }) => !ending)) return WAIT
    if (root.attempts.every((it) => isEmpty(it) || it.pages === 0) && root.attempts.some(isEmpty))
      return this.#forEmptyRoot()
    return firstOf(
      () => this.#wholeList(),
      // The tokens of its windows would lose their filter too.
      () => losesFilter(root) && this.#widerLists(),
      () =>
        root.attempts.length === 1 &&
        root.attempts.some((it) => it.pages > 0 && it.ending === 'failed') &&
        list(root, verb),
      () => this.#forRange(root, scope),
      () => this.#widerLists(),
      () => this.#sets(),
    )
  }

  #forRange(node: RangeEvidence, scope: Scope): Step[] {
    const last = node.attempts.at(-1)
    if (this.#judge.proofOf(node)) return []
    if (!last) return list(node, this.#isTooHeavy(scope.verb) ? otherVerb(scope.verb) : scope.verb)
    if (!last.ending) return WAIT
    return firstOf(...this.#remediesFor(node, scope))
  }

  /** What may prove a range whose attempts have not, the cheapest first. */
  #remediesFor(node: RangeEvidence, scope: Scope): Remedy[] {
    const { attempts, byDate } = node
    const mayRetry = scope.mayRetry && attempts.length < MOST_ATTEMPTS_AT_A_RANGE
    const tryVerb = (verb: ListVerb) => mayRetry && !hasTried(node, verb) && !this.#isTooHeavy(verb) && list(node, verb)
    const byUsualVerb = () => tryVerb(scope.verb)
    const byOtherVerb = () => tryVerb(otherVerb(scope.verb))
    const inWindows = () => this.#windows(node, scope)

    if (isReadInParallel(node)) {
      // If all its windows are proved and do not add up, the headers of the whole list are the cheapest check.
      const byHeaders = () =>
        byDate?.every((part) => this.#judge.proofOf(part)) && !this.#lacksMany(node) && tryVerb('ListIdentifiers')
      return [inWindows, byHeaders, byUsualVerb, byOtherVerb]
    }
    if (!this.#isBroken(node)) {
      // The other verb is the cheap check of a list that is nearly whole. If it fails, the list can only be read again.
      const hasCheckFailed = attempts.length === 2 && attempts[1]?.ending === 'failed'
      return [byUsualVerb, byOtherVerb, () => mayRetry && hasCheckFailed && list(node, scope.verb), inWindows]
    }
    // Where much is lacking, ListIdentifiers costs a GetRecord for each record, so windows come first while they help.
    const haveWindowsAddedNothing = byDate?.every((part) => wasRead(part) && !hasGained(part))
    return haveWindowsAddedNothing && this.#bestOf(node).ending === 'last-page'
      ? [byUsualVerb, byOtherVerb, inWindows]
      : [byUsualVerb, inWindows, byOtherVerb]
  }

  /** Whether a GetRecord for each record that the windows lack would take more requests than the whole list. */
  #lacksMany({ attempts: [first], byDate = [] }: RangeEvidence): boolean {
    const { identifiers, isEmptyWithDates } = this.#evidence
    const { firstSize = 0, longestPage = 1 } = first ?? {}
    if (isEmptyWithDates || !Number.isFinite(firstListingIn(byDate))) return true
    return firstSize - identifiers > firstSize / longestPage
  }

  /** The attempt that came furthest. */
  #bestOf({ attempts }: RangeEvidence): ListAttempt {
    return attempts.reduce((best, attempt) => (attempt.distinct > best.distinct ? attempt : best))
  }

  /** Whether more than a page of the range may be lacking. */
  #isBroken(node: RangeEvidence): boolean {
    const best = this.#bestOf(node)
    const warnings = this.#judge.warningsOf(best, node)
    const isFarShort = warnings.includes('short') && (best.lastSize ?? 0) - best.distinct > best.longestPage
    return isFarShort || warnings.includes('failed') || warnings.includes('led-to-nothing')
  }

  /** Whether lists by this verb time out or are too large, so that narrower windows are not worth their wait. */
  #isTooHeavy(verb: ListVerb): boolean {
    if (verb !== 'ListRecords') return false
    const attempts = this.#all.filter((attempt) => attempt.verb === verb)
    const lastGain = attempts.reduce((id, attempt) => (attempt.gained > 0 ? Math.max(id, attempt.id) : id), -1)
    const heavy = attempts.filter(({ id, fault, pages }) => id > lastGain && pages === 0 && fault?.kind === 'too-heavy')
    return heavy.length >= MOST_HEAVY_FIRST_PAGES && !this.#evidence.root.bySet
  }

  #windows(node: RangeEvidence, scope: Scope): Step[] {
    const parts = node.byDate
    if (this.#evidence.isEmptyWithDates) return []
    if (!parts) return scope.maySplit ? this.#newWindows(node) : []
    const hasListed = (verb: ListVerb) => node.attempts.some((attempt) => attempt.verb === verb && attempt.distinct > 0)
    const onlyOtherWorks = !hasListed(scope.verb) && hasListed(otherVerb(scope.verb))
    const isCheck = !this.#isBroken(node) && hasListed('ListIdentifiers')
    const verb = isCheck ? 'ListIdentifiers' : onlyOtherWorks ? otherVerb(scope.verb) : scope.verb
    const unread = parts.filter((part) => !wasRead(part))
    // Splitting goes on only while it brings records, or separates good windows from bad. Else it would never end.
    const isParallel = isReadInParallel(node)
    const helps = isParallel || parts.some((part) => hasGained(part) || this.#judge.proofOf(part))
    const inner = { verb, mayRetry: helps || onlyOtherWorks || isCheck, maySplit: helps }
    const ordered = [
      ...unread,
      ...(unread.length > 0 && !isParallel ? [] : parts.filter((part) => !unread.includes(part))),
    ]
    const steps = ordered.flatMap((part) => this.#forRange(part, inner))
    return isParallel ? largestFirst(steps, (node.attempts[0]?.firstSize ?? 0) / parts.length) : steps
  }

  #newWindows(node: RangeEvidence): Step[] {
    const { source, attempts, identifiers } = this.#evidence
    const best = this.#bestOf(node)
    const warnings = this.#judge.warningsOf(best, node)
    const cannotHelp = isEmpty(best) || warnings.every((warning) => warning === 'unnamed')
    const isSpent = attempts > SPARE_ATTEMPTS + this.#options.sets.length + identifiers
    if (cannotHelp || isSpent || (this.#isTooHeavy('ListRecords') && !hasTried(node, 'ListIdentifiers'))) return []
    const ranges = recoveryWindows(node.range, best, { ...this.#options, step: source.step })
    return ranges ? [{ kind: 'add-ranges', node, as: 'byDate', ranges }] : []
  }

  #wholeList(): Step[] {
    const { root, wholeList, identifiers } = this.#evidence
    const isShort = (declaredSizeOf(root, this.#evidence) ?? 0) > identifiers && !isReadInParallel(root)
    return isShort && isFiltered(root.range) && wholeList === undefined ? [{ kind: 'whole-list' }] : []
  }

  /** For a source that refuses the dates, or whose tokens lose the filter. */
  #widerLists(): Step[] {
    const { root } = this.#evidence
    const { from, until, set } = root.range
    const { newest, verb } = this.#options
    if (root.wider) return firstOf(...root.wider.map((node) => () => this.#forRange(node, this.#scopeOfOthers(verb))))
    const isFilterLost = losesFilter(root)
    if (!isFilterLost && !isUnanswered(root)) return []
    const ranges: Range[] = []
    if (from !== undefined && newest !== undefined && newest < from && !isFilterLost)
      ranges.push({ from: newest, until, set })
    if ((from ?? until) !== undefined) ranges.push({ set })
    if (set !== undefined && isFilterLost) ranges.push({})
    return ranges.length > 0 ? [{ kind: 'add-ranges', node: root, as: 'wider', ranges }] : []
  }

  /** While no list has answered at all, further ranges get one attempt each. */
  #scopeOfOthers(verb: ListVerb): Scope {
    const hasAnswered = this.#all.some(({ distinct }) => distinct > 0)
    return { verb, mayRetry: hasAnswered, maySplit: hasAnswered }
  }

  #sets(most = Number.POSITIVE_INFINITY): Step[] {
    const { root } = this.#evidence
    const { sets, verb } = this.#options
    if (root.range.set !== undefined || sets.length === 0) return []
    if (!root.bySet || (root.bySet.length < sets.length && root.bySet.some(hasGained))) {
      // Upper sets first: they are the least likely to be empty.
      const known = new Set(root.bySet?.map(({ range }) => range.set))
      const ordered = sets.filter((set) => !known.has(set)).sort((a, b) => a.split(':').length - b.split(':').length)
      const ranges = ordered.slice(0, root.bySet ? undefined : most).map((set) => ({ ...root.range, set }))
      if (ranges.length > 0) return [{ kind: 'add-ranges', node: root, as: 'bySet', ranges }]
    }
    const parts = root.bySet ?? []
    const tried = parts.filter(wasRead)
    const lastTried = tried.slice(-MOST_FAILING_SETS)
    if (lastTried.length === MOST_FAILING_SETS && lastTried.every(isUnanswered)) return []
    const scope = this.#scopeOfOthers(verb)
    const unread = parts.filter((part) => !wasRead(part))
    return (unread.length > 0 ? unread.slice(0, 32) : parts).flatMap((part) => this.#forRange(part, scope))
  }

  /** Some sources list records only with dates, only by set, or not just now. */
  #forEmptyRoot(): Step[] {
    const { root, source } = this.#evidence
    const { verb, now } = this.#options
    const others = [...(root.wider ?? []), ...(root.bySet ?? [])]
    const firstGain = firstListingIn(others)
    const laterAttempts = root.attempts.filter(({ id }) => id > firstGain)
    const isAskedAgain = laterAttempts.some(isEmpty) || laterAttempts.length >= 2
    const askWithDates: Step[] = [{ kind: 'add-ranges', node: root, as: 'wider', ranges: [withDates(root.range, now)] }]
    return firstOf(
      () => Number.isFinite(firstGain) && !isAskedAgain && list(root, verb),
      () => source.mayNeedDates && !root.wider && askWithDates,
      () => root.wider?.flatMap((node) => this.#forRange(node, this.#scopeOfOthers(verb))),
      () =>
        source.mayNeedSets &&
        !root.wider?.some(hasGained) &&
        this.#sets(source.isIncrement ? undefined : MOST_EMPTY_SETS),
    )
  }
}

/** The request for a check, unless it has been tried and has failed. */
function stepsForCheck(check: Check, { control, root, identifiers }: Evidence, verb: ListVerb): Step[] {
  if (check.kind === 'add-sample') return [{ kind: 'add-ranges', node: root, as: 'samples', ranges: [check.range] }]
  if (check.kind === 'sample') return list(check.node, verb)
  if (check.kind === 'control') return control?.listsRecords === false ? [] : [check]
  if (check.kind !== 'second-opinion') return [check]
  const { attempts } = check.node
  const last = attempts.at(-1)
  if (!last || attempts.length >= MOST_ATTEMPTS_AT_A_RANGE) return []
  // A source that seems to have no records at all may only have a ListRecords that does not work.
  const switchesVerb = last.ending === 'failed' || (check.node === root && identifiers === 0)
  return list(check.node, switchesVerb ? otherVerb(last.verb) : last.verb)
}

/**
 * The steps that may be taken now, the most useful first; `list` steps may run side by side. With none, the evidence
 * is final: the verdict says whether it proves the list.
 */
export function nextSteps(evidence: Evidence, options: RecoveryOptions): Step[] {
  const judge = new Judge(evidence)
  const verdict = verdictOf(evidence, judge)
  const isRunning = rangesIn(evidence.root).some(({ attempts }) => attempts.some(({ ending }) => !ending))
  if (verdict.isComplete || verdict.check) {
    if (isRunning) return WAIT
    return verdict.isComplete || !verdict.check ? [] : stepsForCheck(verdict.check, evidence, options.verb)
  }
  if (evidence.hasWastefulWindows) return isRunning ? WAIT : [{ kind: 'discard-windows' }]
  const steps = new RecoveryPlan(judge, options).forRoot()
  return steps.length === 0 && isRunning ? WAIT : steps
}
