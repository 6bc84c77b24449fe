// Keeps a mirror to its configured sets, whatever the source's headers and tokens do.
import type { ListAttempt, Range } from '../completeness/evidence.ts'
import { tolerate } from '../oai/errors.ts'
import type { Header, OaiRecord, Page } from '../oai/model.ts'
import { isInSet } from '../oai/syntax.ts'
import type { Arrival } from './intake.ts'
import type { Pass } from './pass.ts'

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
  const [set] = pass.session.source.config.sets
  return set && pass.session.state.headersOmitSets ? withSet(pass, records, set) : byHeaders(pass, records)
}

/** Selects among the records of lists. A set's own list says what is in it, unless the source ignores `set`. */
export class ListSelection {
  readonly #pass: Pass
  #ignoresSets: Promise<boolean> | undefined
  #wholeSize: Promise<number | undefined> | undefined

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
    if ((await this.#ignoresSets) || (await this.#hasLostItsSet(page, attempt))) return selected
    pass.session.state.headersOmitSets = true
    pass.checkpoint.hasAddedSets = true
    return withSet(pass, records, set)
  }

  /** Whether a token has led into the list of the whole source. */
  async #hasLostItsSet({ size }: Page<Header>, { firstSize }: ListAttempt): Promise<boolean> {
    if (size === undefined || firstSize === undefined || size <= firstSize) return false
    const pass = this.#pass
    this.#wholeSize ??= pass.session.connection.quick
      .listIdentifiers(pass.queryOf({}))
      .then((page) => page.size, tolerate)
    return size === (await this.#wholeSize)
  }
}
