// Sends the requests that the planner chooses, and notes the answers as evidence.
import { DAY, farFuture, toTime } from '../oai/dates.ts'
import { isRecoverable, messageOf, type OaiError, SourceError, tolerate } from '../oai/errors.ts'
import { IdentifierSet } from '../oai/identifier-set.ts'
import type { Header, Page } from '../oai/model.ts'
import {
  attemptsIn,
  type Evidence,
  isEmpty,
  isFiltered,
  type ListAttempt,
  type ListVerb,
  mayHaveSwappedPages,
  newAttempt,
  newRange,
  type Range,
  type RangeEvidence,
  rangesIn,
} from './evidence.ts'
import { LoopGuard } from './loop-guard.ts'
import { describeWholeList, type IdentifierListener, notePage, rangeTest } from './pages.ts'
import { mustGiveUpWindows, mustReadOneAtATime, windowsForConnections } from './parallel.ts'
import { nextSteps, type RecoveryOptions, type Step } from './planner.ts'
import { countRecent, firstRecentDay } from './recent.ts'
import { keyOfCover, type Proof } from './verdict.ts'

/** What is known of a record that one attempt listed and another did not. The datestamp may be empty. */
export type UnlistedRecord = Pick<Header, 'identifier' | 'datestamp' | 'sets'>

/** Adds a page to the evidence. */
export type NotePage = (listener?: IdentifierListener) => Promise<void>

/** Where a `ListReader` gets its pages, and what becomes of them. */
export interface ListHost {
  /** `isRecovery`: the request may well fail, so few retries will do. */
  fetch(request: {
    verb: ListVerb
    range: Range
    token?: string | undefined
    isRecovery: boolean
  }): Promise<Page<Header>>
  /**
   * Stores a page. It must await `note` once, in the same transaction that saves the evidence. Another page may follow
   * as soon as it returns.
   */
  accept(page: Page<Header>, attempt: ListAttempt, range: Range, note: NotePage): Promise<void>
  /** A number that grows whenever `accept` asks the source for another list. */
  interruptions?(): number
  /** Hears of a failed attempt. It may throw, to stop reading a source that is down. */
  failed?(error: OaiError | SourceError, attempt: ListAttempt): Promise<void>
  /** The identifiers that these attempts have listed. */
  identifiersOf(attempts: readonly ListAttempt[]): Promise<IdentifierSet>
  /** The records whose fingerprints pass a test. */
  recordsWhere(test: (print: number) => boolean): AsyncIterable<UnlistedRecord> | Iterable<UnlistedRecord>
  /** A record's header now, `gone` if that is certain, and undefined if the source cannot say. */
  lookUp(identifier: string): Promise<Header | 'gone' | undefined>
  /** Whether the source lists any of the records that it had before. */
  listsKnownRecords(): Promise<boolean>
  /** How many lists may be read at once now, and at most. */
  width(): number
  connections: number
  options(): RecoveryOptions
}

const isTooHeavy = (error: unknown) =>
  error instanceof SourceError &&
  (['timeout', 'too-large'].includes(error.code) || [408, 504, 524].includes(error.httpStatus ?? 0))

/** Asks for an attempt's pages again, up to its `last`, and gives the token that follows them now. */
async function tokenAfterRereading(
  attempt: ListAttempt,
  last: Page<Header>,
  fetch: (token: string | undefined) => Promise<Page<Header>>,
): Promise<string> {
  let page = await fetch(undefined)
  for (let pages = 1; pages < attempt.pages && page.next !== undefined; pages++) page = await fetch(page.next)
  const identifiersOn = ({ items }: Page<Header>) => items.map(({ identifier }) => identifier).join(' ')
  if (page.next === undefined || identifiersOn(page) !== identifiersOn(last))
    throw new SourceError('broken-list', 'the list had changed when its first pages were read again')
  return page.next
}

/** Reads one range of a source until it is proved complete, or nothing is left to try. */
export class ListReader {
  readonly evidence: Evidence
  readonly #host: ListHost
  readonly #running = new Set<Promise<void>>()
  #identifiers = new IdentifierSet()
  #failure: { error: unknown } | undefined
  /** Ends the wait for a running attempt. */
  #wake = () => {}

  constructor(evidence: Evidence, host: ListHost) {
    this.evidence = evidence
    this.#host = host
  }

  async read(): Promise<void> {
    const { root, source, identifiers, attempts } = this.evidence
    // Most increments have one page, which cannot shift, so theirs are counted only once a token has come.
    if (attempts === 0 && !source.isIncrement) await this.#countRecent()
    if (identifiers > 0) this.#identifiers = await this.#host.identifiersOf(attemptsIn(root))
    for (const node of rangesIn(root))
      for (const attempt of node.attempts) if (!attempt.ending) this.#start(node, attempt, { isAlone: false })
    try {
      while (!this.#failure) {
        const steps = nextSteps(this.evidence, this.#host.options())
        const step = steps.find(({ kind }) => kind !== 'wait')
        const width = mustReadOneAtATime(this.evidence) ? 1 : this.#host.width()
        if (step && (step.kind !== 'list' || this.#running.size < width)) await this.#take(step)
        else if (this.#running.size === 0) break
        else
          await new Promise<void>((resolve) => {
            this.#wake = resolve
          })
      }
    } catch (error) {
      this.#failure ??= { error }
    }
    await Promise.all(this.#running)
    if (this.#failure) throw this.#failure.error
  }

  async #take(step: Step): Promise<void> {
    const { evidence } = this
    if (step.kind === 'list') {
      const attempt = newAttempt(evidence.attempts++, step.verb)
      step.node.attempts.push(attempt)
      this.#start(step.node, attempt, { isAlone: mustReadOneAtATime(evidence) })
    } else if (step.kind === 'add-ranges')
      step.node[step.as] = [...(step.node[step.as] ?? []), ...step.ranges.map(newRange)]
    else if (step.kind === 'discard-windows') {
      evidence.root = { ...newRange(evidence.root.range), discarded: [evidence.root] }
      evidence.hasWastefulWindows = undefined
    } else if (step.kind === 'whole-list') {
      const page = await this.#firstPage({})
      evidence.wholeList = page ? describeWholeList(page) : null
    } else if (step.kind === 'final-size')
      evidence.finalSize = (await this.#firstPage(evidence.root.range))?.size ?? null
    else if (step.kind === 'control')
      evidence.control = { listsRecords: await this.#listsRecords(), attempts: evidence.attempts }
    else if (step.kind === 'accounting') await this.#account(step.cover)
  }

  /** By the verb that has answered before. */
  #firstPage(
    range: Range,
    verb = attemptsIn(this.evidence.root).find(({ pages }) => pages > 0)?.verb ?? 'ListRecords',
  ) {
    return this.#host.fetch({ verb, range, isRecovery: false }).catch(tolerate)
  }

  /** Asks for all time with the same arguments as an empty window: some sources list nothing for `from` or `until`. */
  async #testDates(): Promise<void> {
    const { root } = this.evidence
    const shapeOf = ({ from, until }: Range) => `${from !== undefined} ${until !== undefined}`
    const windows = rangesIn(root).filter((node) => node !== root && node.range.set === root.range.set)
    const tested = new Set(
      rangesIn(root)
        .filter(({ attempts }) => attempts.some(({ distinct }) => distinct > 0))
        .map(({ range }) => shapeOf(range)),
    )
    for (const { range, attempts } of this.evidence.identifiers > 0 ? windows : []) {
      if (!attempts.some(isEmpty) || tested.has(shapeOf(range))) continue
      tested.add(shapeOf(range))
      const end = farFuture(this.#host.options().now)
      const always = { from: range.from === undefined ? undefined : 0, until: range.until && end, set: range.set }
      if ((await this.#firstPage(always))?.items.length === 0) this.evidence.isEmptyWithDates = true
    }
  }

  /** Repeats a request that has listed records. */
  async #listsRecords(): Promise<boolean> {
    await this.#testDates()
    const answered = rangesIn(this.evidence.root).flatMap(({ range, attempts }) =>
      attempts.filter(({ distinct }) => distinct > 0).map(({ verb }) => ({ range, verb })),
    )
    for (const { range, verb } of answered.slice(0, 3))
      if ((await this.#firstPage(range, verb))?.items.length) return true
    return answered.length === 0 && this.#host.listsKnownRecords()
  }

  /** A record that the cover has not listed must have been deleted or edited since. Otherwise the cover omits it. */
  async #account(cover: Proof['cover']): Promise<void> {
    const { evidence } = this
    const listed = await this.#host.identifiersOf(cover.map(({ attempt }) => attempt))
    const isInRoot = rangeTest(evidence.root.range)
    const parts = cover.map(({ node, attempt }) => ({ attempt, set: node.range.set, contains: rangeTest(node.range) }))
    const isUnlisted = (print: number) => this.#identifiers.has(print) && !listed.has(print)
    for await (const record of listed.size < this.#identifiers.size ? this.#host.recordsWhere(isUnlisted) : []) {
      const expected = parts.filter(
        ({ set, contains }) => contains(record) && (set === evidence.root.range.set || record.sets.length > 0),
      )
      const isSettled =
        expected.length > 0 ? expected.every(({ attempt }) => attempt.omitted > 0) : evidence.hasRecordsOutsideSets
      if (isSettled || !isInRoot(record)) continue
      const now = await this.#host.lookUp(record.identifier)
      if (
        now === 'gone' ||
        (now && (now.deleted || now.datestamp !== (record.datestamp || now.datestamp) || !isInRoot(now)))
      )
        continue
      for (const { attempt } of expected) {
        attempt.omitted++
        if (attempt.lastSize === undefined && attempt.distinct > 1) evidence.cap ??= attempt.distinct
      }
      if (expected.length === 0) evidence.hasRecordsOutsideSets = true
    }
    evidence.accountedBy = keyOfCover(cover)
  }

  /** `isAlone`: no other attempt will run beside it, however many connections the source allows. */
  #start(node: RangeEvidence, attempt: ListAttempt, { isAlone }: { isAlone: boolean }): void {
    const mayRunBesideOthers = !isAlone && this.#host.connections > 1 && node !== this.evidence.root
    const running = this.#readAttempt(node, attempt, mayRunBesideOthers)
      .catch((error) => {
        this.#failure ??= { error }
      })
      .finally(() => {
        this.#running.delete(running)
        this.#wake()
      })
    this.#running.add(running)
  }

  async #readAttempt(node: RangeEvidence, attempt: ListAttempt, mayRunBesideOthers: boolean): Promise<void> {
    const { evidence } = this
    const { range } = node
    const seen = attempt.distinct > 0 ? await this.#host.identifiersOf([attempt]) : new IdentifierSet()
    const guard = new LoopGuard(attemptsIn(evidence.root))
    const fetch = (token: string | undefined) => {
      const page = this.#host.fetch({
        verb: attempt.verb,
        range,
        token,
        isRecovery: attempt.id > 0 && token === undefined,
      })
      // It may fail while the page before is still being stored.
      page.catch(() => {})
      return page
    }
    let coming: Promise<Page<Header>> | undefined = fetch(attempt.token)
    // The run that was stopped may have sent this token already.
    if (attempt.token !== undefined) coming = coming.then((page) => ({ ...page, isRetried: true }))
    try {
      while (coming && !attempt.ending && !this.#failure) {
        const page: Page<Header> = await coming
        if (guard.isPastTheEnd(attempt, page, seen)) {
          attempt.ending = 'last-page'
          return
        }
        const windows = windowsForConnections(node, attempt, page, evidence, {
          ...this.#host.options(),
          connections: this.#host.connections,
        })
        const stops = windows !== undefined || evidence.hasWastefulWindows
        const hasCounted = attempt.pages === 0 && page.next !== undefined && !stops && (await this.#countRecent())
        if (hasCounted && page.size === undefined) {
          // A source that keeps one query for each client would go on with the counted list, and no size would show it.
          coming = fetch(undefined)
          continue
        }
        // The next page is asked for at once, so that the source works while this one is stored.
        coming = page.next === undefined || stops ? undefined : fetch(page.next)
        const interruptions = this.#host.interruptions?.()
        await this.#host.accept(page, attempt, range, async (listener) => {
          const before = attempt.distinct
          await this.#note(node, attempt, page, seen, listener)
          guard.check(attempt, page, attempt.distinct - before)
          if (mayRunBesideOthers && mayHaveSwappedPages(attempt)) attempt.mayHaveShifted = true
          if (stops) attempt.ending ??= 'abandoned'
          if (windows) node.byDate = windows.map(newRange)
          if (mustGiveUpWindows(evidence)) evidence.hasWastefulWindows = true
        })
        const wasInterrupted = this.#host.interruptions?.() !== interruptions
        if (wasInterrupted && coming && !attempt.ending && attempt.lastSize === undefined) {
          // As after the count, the source may now go on with another list.
          await coming.catch(() => {})
          coming = fetch(await tokenAfterRereading(attempt, page, fetch))
        }
      }
    } catch (error) {
      if (!isRecoverable(error)) throw error
      await this.#host.failed?.(error, attempt)
      attempt.ending = 'failed'
      attempt.fault = { message: messageOf(error), kind: isTooHeavy(error) ? 'too-heavy' : 'other' }
    } finally {
      await coming?.catch(() => {})
    }
  }

  /**
   * Counts once for the whole range, and returns whether it sent a request. Only the first list of a run pays for that
   * before anything has gone wrong.
   */
  async #countRecent(): Promise<boolean> {
    const { evidence } = this
    const { source, root, attempts } = evidence
    if (source.step !== DAY || source.isFile || evidence.recentAtStart !== undefined) return false
    if (!source.isFirstList && attempts <= 1) return false
    evidence.recentAtStart = null
    const firstPageOf = (range: Range) => this.#host.fetch({ verb: 'ListIdentifiers', range, isRecovery: true })
    const { recent = null, hasAsked } = await countRecent(root.range, this.#host.options().now, firstPageOf)
    evidence.recentAtStart = recent
    return hasAsked
  }

  #note(
    node: RangeEvidence,
    attempt: ListAttempt,
    page: Page<Header>,
    seen: IdentifierSet,
    listener?: IdentifierListener,
  ): Promise<void> {
    const { evidence } = this
    if (attempt.pages === 0 && !isFiltered(node.range)) evidence.wholeList ??= describeWholeList(page) ?? undefined
    const startedAt = evidence.root.attempts[0]?.startedAt ?? page.responseDate
    const recent = firstRecentDay(startedAt ? toTime(startedAt) : this.#host.options().now)
    const isInRoot = isFiltered(evidence.root.range) && rangeTest(evidence.root.range)
    if (attempt.pages === 0 && page.next !== undefined && evidence.recentAtStart)
      attempt.recent = { ...evidence.recentAtStart, listed: 0 }
    return notePage(attempt, page, node.range, seen, (print, header) => {
      if (this.#identifiers.add(print)) {
        attempt.gained++
        evidence.identifiers++
        const { datestamp, sets } = header
        if ((datestamp ?? '') >= recent) evidence.recentIdentifiers++
        if (isInRoot && datestamp && sets && !isInRoot({ datestamp, sets }))
          evidence.strays = (evidence.strays ?? 0) + 1
      }
      listener?.(print, header)
    })
  }
}
