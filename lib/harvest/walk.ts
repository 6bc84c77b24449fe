import { setImmediate } from 'node:timers/promises'
import type { PreparedRecord as Prepared } from '../ingest/step.ts'
import { DAY, toDatestamp, toTime } from '../oai/dates.ts'
import { isRecoverable, messageOf, type OaiError, type SourceError } from '../oai/errors.ts'
import { fingerprint, IdentifierSet } from '../oai/identifier-set.ts'
import {
  DAYS,
  deletionOf,
  type Header,
  type ListQuery,
  NONE,
  type OaiRecord,
  type Page,
  type SetAside,
} from '../oai/model.ts'
import { OAI_DC } from '../oai/namespaces.ts'
import { MOST_EMPTY_PAGES } from '../sources/live/guard.ts'
import { RecordFetcher } from './fetcher.ts'
import { type Batch, prepare, takeIn } from './intake.ts'
import type { Pass } from './pass.ts'
import type { Course, Route } from './recovery/route.ts'

/** A source that lists a record once for each of its sets may fill a page or two with repeats. */
const MOST_STALE_PAGES = 3
/** Once one route has met the bound on empty pages, the others need not prove it again. */
const EMPTY_PAGES_AFTER_THAT = 10
const RECORDS_PER_COMMIT = 100

interface Fetched {
  page: Page<Header>
  prepared: Prepared[] | undefined
}

export function queryOf(
  { session, format }: Pass,
  { from, until, set }: Pick<Course, 'from' | 'until' | 'set'>,
): ListQuery {
  const granularity = session.identity?.granularity ?? DAYS
  const date = (time: number | undefined) => (time === undefined ? undefined : toDatestamp(time, granularity))
  return { prefix: format.prefix, from: date(from), until: date(until), set }
}

/** The smallest window that a source can be asked for, in seconds. */
export const stepOf = ({ session }: Pass): number =>
  (session.identity?.granularity ?? DAYS) === DAYS || session.connection.memory?.quirks.has('day-dates') ? DAY : 1

/** Walks one route to its end or its fault. Each page commits with the checkpoint, while the next is being fetched. */
class Walk {
  readonly #pass: Pass
  readonly #route: Route
  readonly #met = new IdentifierSet()
  readonly #tokens = new IdentifierSet()
  readonly #fetcher: RecordFetcher
  #writing = Promise.resolve()
  #stalePages = 0
  #emptyPages = 0
  /** Whether the page before the last was as long as pages get. */
  #wasFull = false

  constructor(pass: Pass, route: Route) {
    this.#pass = pass
    this.#route = route
    this.#fetcher = new RecordFetcher(pass)
  }

  /** What `onEnd` changes is saved by the last commit, so that a route that has ended is never walked again. */
  async run(onEnd: (error?: OaiError | SourceError) => Promise<void> | void): Promise<void> {
    const route = this.#route
    let coming: Promise<Fetched> | undefined = this.#fetch(route.cursor)
    try {
      while (coming) {
        const { page, prepared }: Fetched = await coming
        coming = undefined
        // Fetching one by one commits by itself, so the page before must be safe first.
        if (!prepared) await this.#writing
        const records = prepared ?? (await prepare(this.#pass, await this.#fetchOneByOne(page)))
        const goesOn = this.#goesOn(page, this.#count(page))
        route.cursor = page.next
        if (goesOn) coming = this.#fetch(page.next)
        else await this.#writing.then(() => onEnd())
        await this.#commit({ records, lost: this.#lostOn(page) })
      }
      await this.#writing
    } catch (error) {
      await coming?.catch(() => {})
      await this.#writing
      if (!isRecoverable(error)) throw error
      route.fault = messageOf(error)
      await onEnd(error)
      await takeIn(this.#pass, { records: NONE }, (transaction) => this.#pass.save(transaction))
    }
  }

  /** Returns as soon as the next page may follow, which can be before this one is on the disk. */
  #commit(batch: Batch): Promise<void> {
    return new Promise((resolve, reject) => {
      const written = takeIn(this.#pass, batch, (transaction) => {
        this.#pass.save(transaction)
        transaction.onAccepted(resolve)
      })
      this.#writing = Promise.all([this.#writing, written]).then(() => {})
      this.#writing.then(resolve, reject)
    })
  }

  get #needsGetRecord(): boolean {
    return this.#route.verb === 'ListIdentifiers' && this.#pass.session.source.config.mirror
  }

  #fetch(cursor: string | undefined): Promise<Fetched> {
    const { session, checkpoint } = this.#pass
    // Windows are expected to fail at their first page; a list that is under way deserves every retry.
    const source =
      checkpoint.agenda.walked > 0 && cursor === undefined ? session.connection.quick : session.connection.patient
    const query = queryOf(this.#pass, this.#route)
    const fetched = (async () => {
      session.signal.throwIfAborted()
      const page = await (this.#route.verb === 'ListRecords'
        ? source.listRecords(query, cursor)
        : source.listIdentifiers(query, cursor))
      // Lets the commit of the page before take its next step, so that the disk works during what follows.
      await setImmediate()
      return {
        page,
        prepared: this.#needsGetRecord
          ? undefined
          : await prepare(this.#pass, page.items as OaiRecord[], page.responseDate),
      }
    })()
    // It may fail while the page before is still being written.
    fetched.catch(() => {})
    return fetched
  }

  /** Returns how many of the page's identifiers are new to this route. */
  #count({ items, setAside = [], size, responseDate }: Page<Header>): number {
    const [pass, route] = [this.#pass, this.#route]
    const { checkpoint, state, session } = pass
    const before = route.distinct
    const wasEditedMeanwhile = (datestamp: string) => datestamp >= checkpoint.startedAt.slice(0, datestamp.length)
    const meet = (identifier: string, isLive: boolean, datestamp?: string) => {
      const print = fingerprint(identifier)
      if (pass.see(print, isLive)) route.gained++
      // It has moved to the end, and in a list that is paged by offset another has slipped back to a page that was read.
      else if (checkpoint.agenda.walked === 0 && datestamp && wasEditedMeanwhile(datestamp)) route.mayHaveSkipped = true
      if (this.#met.add(print)) route.distinct++
      else pass.repeats.add(print)
    }
    for (const { identifier, deleted, datestamp } of items) meet(identifier, !deleted, datestamp)
    for (const { identifier } of setAside) {
      if (identifier) meet(identifier, true)
      else route.unnamed++
    }
    this.#noteTimes(items)
    route.pages++
    this.#wasFull = route.lastPageSize >= (state.pageSize ?? 0)
    route.lastPageSize = items.length + setAside.length
    if (size !== undefined && size < (route.declared ?? 0)) route.mayHaveSkipped = true
    route.declared = size ?? route.declared
    state.pageSize = Math.max(state.pageSize ?? 0, route.lastPageSize)
    if (!checkpoint.hasFirstPage && responseDate && responseDate < checkpoint.startedAt)
      checkpoint.startedAt = responseDate
    checkpoint.hasFirstPage = true
    if (!this.#needsGetRecord) session.progress.fetched += items.length
    session.progress.done = pass.seenCount
    session.progress.expected = (checkpoint.agenda.first ?? route).declared
    return route.distinct - before
  }

  #noteTimes(items: Header[]): void {
    let [earliest, latest] = ['~', '']
    for (const { datestamp } of items) {
      if (datestamp < earliest) earliest = datestamp
      if (datestamp > latest) latest = datestamp
    }
    const [last, known] = [items.at(-1), this.#route.times]
    if (!last) return
    this.#route.times = {
      last: toTime(last.datestamp),
      earliest: Math.min(toTime(earliest), known?.earliest ?? Number.POSITIVE_INFINITY),
      latest: Math.max(toTime(latest), known?.latest ?? Number.NEGATIVE_INFINITY),
    }
  }

  #goesOn({ items, next, setAside = [] }: Page<Header>, fresh: number): boolean {
    const route = this.#route
    const { checkpoint } = this.#pass
    const isEmpty = items.length === 0 && !setAside.some(({ identifier }) => identifier)
    const isStale = !isEmpty && fresh === 0
    const isCounted = route.declared !== undefined && route.distinct >= route.declared
    this.#emptyPages = isEmpty ? this.#emptyPages + 1 : 0
    if (!isEmpty) this.#stalePages = isStale ? this.#stalePages + 1 : 0
    // A repeat may stand in the place of a page, and "no records" may answer a token that has expired.
    const leadsNowhere = route.lastPageSize === 0 && next === undefined && route.distinct > 0
    if (!isCounted && ((isStale && route.lastPageSize > 1) || (leadsNowhere && this.#wasFull))) route.isSuspect = true
    else if (!isCounted && leadsNowhere && route.pages > 2) route.mayHaveSkipped = true
    if (next === undefined) return false

    // Some providers keep the place on their side and give one token throughout, so a repeat alone is no loop.
    const isSameToken = !this.#tokens.add(fingerprint(next))
    // With them, a request that is retried skips a page.
    if (isSameToken && route.declared === undefined) route.mayHaveSkipped = true
    const isLoop = (isSameToken && fresh === 0) || this.#stalePages >= MOST_STALE_PAGES
    if (isLoop && !(isCounted && route.distinct === route.declared && route.pages > 2))
      route.fault = 'the list goes round in circles'
    else if (this.#emptyPages > (checkpoint.hasRunEmpty ? EMPTY_PAGES_AFTER_THAT : MOST_EMPTY_PAGES)) {
      route.fault = `it sends more than ${MOST_EMPTY_PAGES} empty pages in a row`
      checkpoint.hasRunEmpty = true
    }
    return !isLoop && !route.fault
  }

  /** Those that a list of headers names are fetched, and lost only if that fails. */
  #lostOn({ setAside }: Page<Header>): SetAside[] | undefined {
    return this.#needsGetRecord ? setAside?.filter(({ identifier }) => !identifier) : setAside
  }

  /** Commits as it goes, since a page of headers may stand for thousands of requests. */
  async #fetchOneByOne({ items, setAside = [] }: Page<Header>): Promise<readonly OaiRecord[]> {
    const pass = this.#pass
    const named = setAside.flatMap(({ identifier, datestamp }) =>
      identifier ? { identifier, datestamp, deleted: false } : [],
    )
    const unseen = [...items, ...named].filter(({ identifier, deleted }) => !deleted && !pass.hasSeen(identifier))
    for (let start = 0; start < unseen.length; start += RECORDS_PER_COMMIT) {
      const [records, lost]: [OaiRecord[], SetAside[]] = [[], []]
      const chunk = unseen.slice(start, start + RECORDS_PER_COMMIT)
      for (const { identifier, datestamp } of chunk) {
        const fetched = await this.#fetcher.fetch(identifier)
        if (fetched.record) records.push(fetched.record)
        // Some providers list every item whatever the format, but each item must have oai_dc.
        else if (fetched.lacksFormat && pass.format.prefix !== OAI_DC.prefix)
          pass.session.report.note(`${identifier}: ${fetched.reason}`)
        else lost.push({ identifier, datestamp, reason: fetched.reason })
      }
      for (const { identifier } of chunk) if (pass.see(fingerprint(identifier), true)) this.#route.gained++
      pass.session.progress.fetched += records.length
      await takeIn(pass, { records: await prepare(pass, records), lost, isFinal: true }, (transaction) =>
        pass.save(transaction),
      )
    }
    return items.filter(({ deleted }) => deleted).map(deletionOf)
  }
}

export const walk = (pass: Pass, route: Route, onEnd: Parameters<Walk['run']>[0]): Promise<void> =>
  new Walk(pass, route).run(onEnd)
