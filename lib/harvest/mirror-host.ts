import type { Evidence, ListAttempt, Range } from '../completeness/evidence.ts'
import type { ListHost, NotePage, UnlistedRecord } from '../completeness/list-host.ts'
import type { RecoveryOptions } from '../completeness/planner.ts'
import { earliestOf, listBy } from '../completeness/queries.ts'
import { currentTime, DAY, toDatestamp, toTime } from '../oai/dates.ts'
import { isOaiError, type OaiError, SourceError } from '../oai/errors.ts'
import { fingerprint, IdentifierSet } from '../oai/identifier-set.ts'
import { deletionOf, type Header, NONE, type OaiRecord, type Page, type SetAside } from '../oai/model.ts'
import { documentsBelow, entriesIn } from '../store/paging.ts'
import { mayBeAfter } from './checkpoint.ts'
import { listsKnownRecords } from './control-request.ts'
import { type Arrival, prepareIntake, takeIn } from './intake.ts'
import type { Pass } from './pass.ts'
import { RecordFetcher } from './record-fetcher.ts'
import { MOST_NAMED } from './report.ts'
import { ListSelection } from './selection.ts'
import { type Duplicates, MISSING } from './state.ts'

/** Records fetched one by one are committed this many at a time. */
const RECORDS_PER_FETCH = 100
/** A huge page is committed in slices, so that it neither fills the memory nor holds up other requests. */
const SLICE = { records: 400, bytes: 8_000_000 }
/** A page of this many records is common, and still commits in one piece. */
const LONGEST_WHOLE_PAGE = 1000
const LIVE_EXAMPLES = 3

/** The source lists a format and does not serve it. */
export class FormatNotServed extends Error {}

function slicesOf(records: readonly OaiRecord[]): (readonly OaiRecord[])[] {
  const slices: (readonly OaiRecord[])[] = []
  const length = records.length > LONGEST_WHOLE_PAGE ? SLICE.records : LONGEST_WHOLE_PAGE
  let [start, bytes] = [0, 0]
  for (const [index, { metadata }] of records.entries()) {
    if (index - start >= length || bytes >= SLICE.bytes) {
      slices.push(records.slice(start, index))
      ;[start, bytes] = [index, 0]
    }
    bytes += metadata?.length ?? 0
  }
  return [...slices, start === 0 ? records : records.slice(start)]
}

const summaryOf = (duplicates: SetAside[]): Duplicates => ({
  count: duplicates.length,
  named: duplicates.slice(0, MOST_NAMED).map(({ identifier = '', reason }) => ({ identifier, reason })),
})

/** Connects the reading of one list to a pass: its pages go into the mirror, and its evidence into the checkpoint. */
export class MirrorHost implements ListHost {
  readonly connections: number
  readonly #pass: Pass
  readonly #evidence: Evidence
  readonly #list: number
  readonly #selection: ListSelection
  readonly #fetcher: RecordFetcher
  /** Settles when all pages so far are on the disk. */
  #writing = Promise.resolve()

  constructor(pass: Pass, evidence: Evidence, list: number) {
    this.connections = pass.session.source.config.connections
    this.#pass = pass
    this.#evidence = evidence
    this.#list = list
    this.#selection = new ListSelection(pass)
    this.#fetcher = new RecordFetcher(pass)
  }

  width(): number {
    return this.#pass.session.connection.width()
  }

  options(): RecoveryOptions {
    const { session, state } = this.#pass
    const verb = session.source.config.mirror ? 'ListRecords' : 'ListIdentifiers'
    const newest = state.newest ? toTime(state.newest) - DAY : undefined
    return { verb, newest, sets: session.sets, earliest: earliestOf(session.identity), now: currentTime() }
  }

  written(): Promise<void> {
    return this.#writing
  }

  async fetch({ verb, range, token, isRecovery }: Parameters<ListHost['fetch']>[0]): Promise<Page<Header>> {
    const { session, heldVersion: version, missing } = this.#pass
    const [source, query] = [session.connection[isRecovery ? 'quick' : 'patient'], this.#pass.queryOf(range)]
    session.signal.throwIfAborted()
    if (!version || !source.listChanges) return listBy(source, verb, query, token)
    return source.listChanges(query, token, { version, lacks: (identifier) => missing.has(fingerprint(identifier)) })
  }

  async accept(page: Page<Header>, attempt: ListAttempt, range: Range, note: NotePage) {
    const pass = this.#pass
    const { source, progress } = pass.session
    const select = (records: readonly OaiRecord[]) => this.#selection.select(records, range, page, attempt)
    const needsGetRecord = attempt.verb === 'ListIdentifiers' && source.config.mirror
    const sent = pass.heldVersion ? page.items.filter((item) => !('isUnchanged' in item)) : page.items
    if (needsGetRecord) await this.#fetchOneByOne(page, select)
    else progress.fetched += sent.length
    const records = needsGetRecord ? page.items.filter(({ deleted }) => deleted).map(deletionOf) : (sent as OaiRecord[])
    const slices = slicesOf(records)
    const common = { harvestDate: page.responseDate, isListed: true }
    for (const slice of slices.slice(0, -1)) await takeIn(pass, { ...common, ...(await select(slice)) })
    // A header that cannot be read is named only if GetRecord fails too.
    const unusable = page.setAside?.filter(({ identifier }) => !needsGetRecord || !identifier) ?? NONE
    if (page.duplicates) pass.checkpoint.duplicates = summaryOf(page.duplicates)
    await this.#commitPage({ ...common, ...(await select(slices.at(-1) ?? NONE)), lost: unusable }, async () => {
      await note((print, { deleted }) => pass.see(print, !deleted))
      this.#noteProgress(page, attempt)
      return attempt
    })
  }

  interruptions(): number {
    return this.#selection.tests
  }

  async failed(error: OaiError | SourceError, { id, pages }: ListAttempt): Promise<void> {
    const { session } = this.#pass
    if (id === 0 && pages === 0 && isOaiError(error, 'cannotDisseminateFormat')) throw new FormatNotServed()
    if (!(error instanceof SourceError)) return
    if (error.code === 'too-large') session.announce(`A page was not read: ${error.message}`)
    // If the source is down, this throws. The checkpoint stays, and the next run goes on from it.
    if ((id === 0 || pages > 0) && session.identity) await session.connection.patient.identify()
  }

  async identifiersOf(attempts: readonly ListAttempt[]): Promise<IdentifierSet> {
    await this.#writing
    const [ids, found] = [new Set<number | undefined>(attempts.map(({ id }) => id)), new IdentifierSet()]
    await this.#pass.forEachSeen(
      ({ list, attempt }) => list === this.#list && ids.has(attempt),
      (print) => found.add(print),
    )
    return found
  }

  async *recordsWhere(test: (print: number) => boolean): AsyncGenerator<UnlistedRecord> {
    const { session, format, collection, path } = this.#pass
    const passes = ({ identifier }: { identifier: string }) => test(fingerprint(identifier))
    for await (const entries of entriesIn(session.store, collection)) {
      for (const held of await session.writer.heldEntries(format.prefix, entries.filter(passes)))
        if (held) yield { identifier: held.identifier, sets: held.sets, datestamp: held.info?.datestamp ?? '' }
    }
    for await (const found of documentsBelow(session.store, MISSING, path)) {
      for (const { value } of found)
        if (passes(value)) yield { identifier: value.identifier, datestamp: value.datestamp ?? '', sets: NONE }
    }
  }

  async lookUp(identifier: string): Promise<Header | 'gone' | undefined> {
    const [fetched] = await this.#fetcher.fetchAll([identifier])
    return fetched?.kind === 'record' ? fetched.record : fetched?.kind === 'gone' ? 'gone' : undefined
  }

  listsKnownRecords(): Promise<boolean> {
    return listsKnownRecords(this.#pass, this.#evidence.root.range.set)
  }

  /** Returns as soon as the next page may follow, which can be before this one is on the disk. */
  async #commitPage(arrival: Arrival, note: () => Promise<ListAttempt>): Promise<void> {
    const commit = await prepareIntake(this.#pass, arrival)
    return new Promise((resolve, reject) => {
      const written = commit(async (transaction) => {
        this.#pass.save(transaction, { list: this.#list, attempt: (await note()).id })
        transaction.onAccepted(resolve)
      })
      this.#writing = Promise.all([this.#writing, written]).then(() => {})
      this.#writing.then(resolve, reject)
    })
  }

  #noteProgress({ items, responseDate }: Page<Header>, { id, pages, longestPage, times }: ListAttempt): void {
    const { session, checkpoint, state, seenCount } = this.#pass
    if (id === 0 && pages === 1 && responseDate && responseDate < checkpoint.startedAt)
      checkpoint.startedAt = responseDate
    state.pageSize = Math.max(state.pageSize ?? 0, longestPage)
    if (times && toDatestamp(times.latest) > (state.newest ?? '')) state.newest = toDatestamp(times.latest)
    const live = items.findLast(({ deleted }) => !deleted)?.identifier
    if (live) checkpoint.liveExamples = [...new Set([live, ...(checkpoint.liveExamples ?? [])])].slice(0, LIVE_EXAMPLES)
    const sizes = checkpoint.lists?.map(({ root }) => root.attempts.findLast(({ lastSize }) => lastSize)?.lastSize ?? 0)
    session.progress.done = seenCount
    session.progress.expected = sizes?.reduce((sum, size) => sum + size, 0) || undefined
  }

  /** The live records of a page of headers that the mirror does not have in that version. */
  async #unfetched({ items, setAside = [] }: Page<Header>): Promise<Pick<Header, 'identifier' | 'datestamp'>[]> {
    const pass = this.#pass
    const named = setAside.flatMap(({ identifier, datestamp = '' }) => (identifier ? { identifier, datestamp } : []))
    const unseen = [...items.filter(({ deleted }) => !deleted), ...named].filter(
      ({ identifier }) => !pass.hasSeenLive(identifier),
    )
    const { since } = pass.checkpoint
    if (!since) return unseen
    // A list that is wider than the increment names records that have not changed.
    const held = await pass.session.writer.heldEntries(pass.format.prefix, unseen)
    return unseen.filter(
      ({ datestamp }, index) =>
        !held[index]?.body || held[index].info?.datestamp !== datestamp || mayBeAfter(datestamp, since),
    )
  }

  /** Commits as it goes, since a page of headers may stand for thousands of requests. */
  async #fetchOneByOne(page: Page<Header>, select: (records: OaiRecord[]) => ReturnType<ListSelection['select']>) {
    const pass = this.#pass
    await this.#writing
    const unfetched = await this.#unfetched(page)
    for (let start = 0; start < unfetched.length; start += RECORDS_PER_FETCH) {
      const headers = unfetched.slice(start, start + RECORDS_PER_FETCH)
      const answers = await this.#fetcher.fetchAll(headers.map(({ identifier }) => identifier))
      const [records, lost, excluded]: [OaiRecord[], SetAside[], { identifier: string }[]] = [[], [], []]
      for (const [index, { identifier, datestamp }] of headers.entries()) {
        const fetched = answers[index]
        if (fetched?.kind === 'record') records.push(fetched.record)
        // Some providers list every item whatever the format.
        else if (fetched?.kind === 'gone' && fetched.lacksFormat) excluded.push({ identifier })
        else if (fetched) lost.push({ identifier, datestamp: datestamp || undefined, reason: fetched.reason })
      }
      pass.session.progress.fetched += records.length
      const selected = await select(records)
      const arrival = {
        ...selected,
        excluded: [...excluded, ...(selected.excluded ?? NONE)],
        lost,
        isConfirmed: true,
        isListed: true,
      }
      await takeIn(pass, arrival, (transaction) => {
        for (const { identifier } of headers) pass.see(fingerprint(identifier), true)
        pass.save(transaction)
      })
    }
  }
}
