// Follows the tokens of single lists, and notes their pages as evidence.
import { DAY, toTime } from '../oai/dates.ts'
import { isRecoverable, messageOf, SourceError } from '../oai/errors.ts'
import { IdentifierSet } from '../oai/identifier-set.ts'
import type { Header, Page } from '../oai/model.ts'
import {
  attemptsIn,
  type Evidence,
  isFiltered,
  type ListAttempt,
  mayHaveSwappedPages,
  newRange,
  type Range,
  type RangeEvidence,
} from './evidence.ts'
import type { ListHost } from './list-host.ts'
import { LoopGuard } from './loop-guard.ts'
import { describeWholeList, type IdentifierListener, notePage, rangeTest } from './pages.ts'
import { mustGiveUpWindows, windowsForConnections } from './parallel.ts'
import { countRecent, firstRecentDay } from './recent.ts'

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

/** Reads the attempts at one range, several of which may run at once. */
export class AttemptReader {
  /** Those that any attempt has listed. */
  identifiers = new IdentifierSet()
  readonly #evidence: Evidence
  readonly #host: ListHost
  readonly #isStopped: () => boolean

  constructor(evidence: Evidence, host: ListHost, isStopped: () => boolean) {
    this.#evidence = evidence
    this.#host = host
    this.#isStopped = isStopped
  }

  async read(node: RangeEvidence, attempt: ListAttempt, mayRunBesideOthers: boolean): Promise<void> {
    const evidence = this.#evidence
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
      while (coming && !attempt.ending && !this.#isStopped()) {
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
        const hasCounted = attempt.pages === 0 && page.next !== undefined && !stops && (await this.countRecent())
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
  async countRecent(): Promise<boolean> {
    const evidence = this.#evidence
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
    const evidence = this.#evidence
    if (attempt.pages === 0 && !isFiltered(node.range)) evidence.wholeList ??= describeWholeList(page) ?? undefined
    const startedAt = evidence.root.attempts[0]?.startedAt ?? page.responseDate
    const recent = firstRecentDay(startedAt ? toTime(startedAt) : this.#host.options().now)
    const isInRoot = isFiltered(evidence.root.range) && rangeTest(evidence.root.range)
    if (attempt.pages === 0 && page.next !== undefined && evidence.recentAtStart)
      attempt.recent = { ...evidence.recentAtStart, listed: 0 }
    return notePage(attempt, page, node.range, seen, (print, header) => {
      if (this.identifiers.add(print)) {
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
