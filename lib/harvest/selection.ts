// Keeps a mirror to its configured sets, whatever the source's headers and tokens do.
import type { ListAttempt, Range } from '../completeness/evidence.ts'
import { toTime } from '../oai/dates.ts'
import { tolerate } from '../oai/errors.ts'
import type { Header, OaiRecord, Page } from '../oai/model.ts'
import { isInSet } from '../oai/syntax.ts'
import type { Arrival } from './intake.ts'
import { type Pass, windowStepOf } from './pass.ts'

const NO_SUCH_SET = 'oai-relay-no-such-set'

export type Selected = Pick<Arrival, 'records' | 'excluded'>

/** Whether a header names one of the configured sets. A deletion that names no sets may be of any. */
export function namesConfiguredSet({ session }: Pass, { sets, deleted }: Header): boolean {
  const configured = session.source.config.sets
  return configured.length === 0 || (deleted && sets.length === 0) || configured.some((set) => isInSet(sets, set))
}

/** Whether the source lists records for a set that cannot exist. */
export async function ignoresSets(pass: Pass): Promise<boolean> {
  const page = await pass.session.connection.quick.listIdentifiers(pass.queryOf({ set: NO_SUCH_SET })).catch(tolerate)
  return (page?.items.length ?? 0) > 0
}

function byHeaders(pass: Pass, records: readonly OaiRecord[]): Selected {
  const isNamed = (record: OaiRecord) => namesConfiguredSet(pass, record)
  return records.every(isNamed)
    ? { records }
    : { records: records.filter(isNamed), excluded: records.filter((it) => !isNamed(it)) }
}

const withSet = (pass: Pass, records: readonly OaiRecord[], set: string): Selected => ({
  records: records.map((record) =>
    namesConfiguredSet(pass, record) ? record : { ...record, sets: [...record.sets, set] },
  ),
})

/** Selects among records from GetRecord. Where headers leave out sets, a record that was once listed stays in. */
export function selectFetched(pass: Pass, records: readonly OaiRecord[]): Selected {
  const [set, ...otherSets] = pass.session.source.config.sets
  if (!set || !pass.session.state.headersOmitSets) return byHeaders(pass, records)
  // Only the sets' own lists can say which of them has the record.
  if (otherSets.length > 0 && !records.every((record) => namesConfiguredSet(pass, record))) pass.state.needsAudit = true
  return withSet(pass, records, set)
}

/** Selects among the records of lists. A set's own list says what is in it, unless the source ignores `set`. */
export class ListSelection {
  readonly #pass: Pass
  #ignoresSets: Promise<boolean> | undefined
  /** By attempt. */
  readonly #lostSets = new Map<number, boolean>()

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
    if (!selected.excluded || set === undefined) return selected
    this.#ignoresSets ??= ignoresSets(pass)
    if ((await this.#ignoresSets) || (await this.#hasLostItsSet(page, attempt, set))) return selected
    pass.session.state.headersOmitSets = true
    pass.checkpoint.hasAddedSets = true
    return withSet(pass, records, set)
  }

  /** Whether a token has led out of the set: the set's own list, at a stray record's datestamp, does not have it. */
  async #hasLostItsSet(listed: Page<Header>, { id, pages }: ListAttempt, set: string): Promise<boolean> {
    const pass = this.#pass
    const stray = listed.items.find((header) => !namesConfiguredSet(pass, header))
    if (pages === 0 || !stray) this.#lostSets.set(id, false)
    else if (!this.#lostSets.has(id)) {
      const from = toTime(stray.datestamp)
      const query = pass.queryOf({ from, until: from + windowStepOf(pass.session), set })
      const page = await pass.session.connection.quick.listIdentifiers(query).catch(tolerate)
      const hasStray = page?.items.some(({ identifier }) => identifier === stray.identifier)
      this.#lostSets.set(id, page?.next === undefined ? hasStray === false : await this.#isWholeSize(listed))
    }
    return this.#lostSets.get(id) ?? false
  }

  async #isWholeSize({ size }: Page<Header>): Promise<boolean> {
    const whole = await this.#pass.session.connection.quick.listIdentifiers(this.#pass.queryOf({})).catch(tolerate)
    return size !== undefined && size === whole?.size
  }
}
