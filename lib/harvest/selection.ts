// Keeps a mirror to its configured sets, whatever the source's headers and tokens do.
import type { ListAttempt, Range } from '../completeness/evidence.ts'
import { hasLostItsSet, ignoresSets, namesSet } from '../completeness/set-filter.ts'
import type { Header, OaiRecord, Page } from '../oai/model.ts'
import type { Checkpoint } from './checkpoint.ts'
import type { Arrival } from './intake.ts'
import { momentOf, type Pass } from './pass.ts'

export type Selected = Pick<Arrival, 'records' | 'excluded'>

export function namesConfiguredSet({ session }: Pass, header: Header): boolean {
  const configured = session.source.config.sets
  return configured.length === 0 || configured.some((set) => namesSet(header, set))
}

function byHeaders(pass: Pass, records: readonly OaiRecord[]): Selected {
  const isNamed = (record: OaiRecord) => namesConfiguredSet(pass, record)
  return records.every(isNamed)
    ? { records }
    : { records: records.filter(isNamed), excluded: records.filter((it) => !isNamed(it)) }
}

export const withSet = (pass: Pass, record: OaiRecord, set: string): OaiRecord =>
  namesConfiguredSet(pass, record) ? record : { ...record, sets: [...record.sets, set] }

/** Selects among records from GetRecord. Where headers leave out sets, a record that was once listed stays in. */
export function selectFetched(pass: Pass, records: readonly OaiRecord[]): Selected {
  const [set, ...otherSets] = pass.session.source.config.sets
  if (!set || !pass.session.state.headersOmitSets) return byHeaders(pass, records)
  if (otherSets.length === 0) return { records: records.map((record) => withSet(pass, record, set)) }
  // Only the sets' own lists can say which of them has the record. Until then it keeps the sets of its held copy.
  if (!records.every((record) => namesConfiguredSet(pass, record))) pass.state.needsAudit = true
  return { records }
}

/** Why the records that a pass has selected may not be those of the configured sets. */
export function doubtOfSelection({ kind, selectionDoubt, ignoresSets, hasSetSpecs }: Checkpoint): string | undefined {
  return ignoresSets && !hasSetSpecs && kind !== 'incremental'
    ? 'it lists the same records for any set and its headers name no sets, so none can be selected; remove "set" to mirror them all'
    : selectionDoubt
}

/** Selects among the records of lists. A set's own list says what is in it, unless the source has not applied `set`. */
export class ListSelection {
  /** How many tests it has begun. Each asks the source for other lists. */
  tests = 0
  readonly #pass: Pass
  #ignoresSets: Promise<boolean | undefined> | undefined
  /** By attempt. */
  readonly #lostSets = new Map<number, boolean | undefined>()

  constructor(pass: Pass) {
    this.#pass = pass
  }

  async select(
    records: readonly OaiRecord[],
    { set }: Range,
    page: Page<Header>,
    attempt: ListAttempt,
  ): Promise<Selected> {
    const pass = this.#pass
    const selected = byHeaders(pass, records)
    if (set === undefined) return selected
    pass.checkpoint.hasSetSpecs ||= records.some(({ sets }) => sets.length > 0)
    if (!selected.excluded) return selected
    const isUnfiltered = await this.#ignoresSet(set)
    const hasOutsiders = isUnfiltered === false ? await this.#hasLostItsSet(page, attempt, set) : isUnfiltered
    if (hasOutsiders) return selected
    if (hasOutsiders === undefined) {
      pass.checkpoint.selectionDoubt = `the list of the set ${set} has records whose headers do not name that set, and the requests that test whether they belong to it fail or do not tell; they are not stored`
      return { records: selected.records }
    }
    pass.session.state.headersOmitSets = true
    pass.checkpoint.hasAddedSets = true
    return { records: records.map((record) => withSet(pass, record, set)) }
  }

  async #ignoresSet(set: string): Promise<boolean | undefined> {
    const { session, format, checkpoint } = this.#pass
    if (!this.#ignoresSets) this.tests++
    this.#ignoresSets ??= ignoresSets(session.connection.quick, format.prefix, [set, ...session.sets])
    const answer = await this.#ignoresSets
    if (answer) {
      checkpoint.ignoresSets = true
      session.report.note('It lists the same records for any set, so they are selected by their headers')
    }
    // Headers are taken to leave out sets only after this test has been passed.
    return answer ?? (session.state.headersOmitSets ? false : undefined)
  }

  async #hasLostItsSet({ items, size }: Page<Header>, { id, pages, firstSize }: ListAttempt, set: string) {
    const pass = this.#pass
    const outsider = items.find((header) => !namesConfiguredSet(pass, header))
    if (pages === 0 || !outsider) this.#lostSets.set(id, false)
    else if (!this.#lostSets.has(id)) {
      this.tests++
      const { identifier, datestamp } = outsider
      const moment = pass.queryOf(momentOf(pass.session, datestamp, set))
      this.#lostSets.set(
        id,
        await hasLostItsSet(pass.session.connection.quick, { identifier, moment, firstSize, size }),
      )
    }
    return this.#lostSets.get(id)
  }
}
