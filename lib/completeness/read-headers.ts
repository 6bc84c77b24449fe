import { currentTime } from '../oai/dates.ts'
import { isAboutOneRecord } from '../oai/errors.ts'
import { fingerprint, IdentifierSet } from '../oai/identifier-set.ts'
import type { Header, Identity, Repository } from '../oai/model.ts'
import { type Evidence, newEvidence, type Range, UNKNOWN_PROVIDER } from './evidence.ts'
import type { UnlistedRecord } from './list-host.ts'
import { ListReader } from './list-reader.ts'
import { earliestOf, listBy, stepOf, toQuery } from './queries.ts'

/** Headers are kept only to explain why a later attempt lacks one, and that is not worth more memory than this. */
const MOST_KEPT_HEADERS = 200_000

export interface HeaderList {
  source: Repository
  identity: Identity | undefined
  prefix: string
  range: Range
  /** Whether an empty answer is believed at once. The caller must then check that the source is up. */
  trustsEmpty?: boolean
  /** Gets each header, perhaps more than once, with the range whose list has it. It may throw, to stop the reading. */
  onHeader(header: Header, listed: Range): void
}

/** Reads the headers of a range with the harvester's recovery, and stores nothing. */
export async function readHeaders({
  source,
  identity,
  prefix,
  range,
  trustsEmpty = false,
  onHeader,
}: HeaderList): Promise<Evidence> {
  const evidence = newEvidence(range, { ...UNKNOWN_PROVIDER, step: stepOf(identity), isIncrement: trustsEmpty })
  const printsByAttempt: number[][] = []
  const headers = new Map<number, UnlistedRecord>()
  const reader = new ListReader(evidence, {
    fetch: ({ verb, range: asked, token }) =>
      listBy(source, verb, toQuery(prefix, asked, identity?.granularity), token),
    async accept(page, { id }, listed, note) {
      const prints = printsByAttempt[id] ?? []
      printsByAttempt[id] = prints
      await note((print) => prints.push(print))
      for (const header of page.items) {
        const { identifier, datestamp, sets } = header
        if (headers.size < MOST_KEPT_HEADERS) headers.set(fingerprint(identifier), { identifier, datestamp, sets })
        onHeader(header, listed)
      }
    },
    async identifiersOf(attempts) {
      const found = new IdentifierSet()
      for (const { id } of attempts) for (const print of printsByAttempt[id] ?? []) found.add(print)
      return found
    },
    recordsWhere: (test) => [...headers].flatMap(([print, header]) => (test(print) ? header : [])),
    lookUp: (identifier) =>
      source
        .getRecord(identifier, prefix)
        .catch((error) => (isAboutOneRecord(error) ? undefined : Promise.reject(error))),
    listsKnownRecords: async () => false,
    width: () => 1,
    connections: 1,
    options: () => ({ verb: 'ListIdentifiers', sets: [], earliest: earliestOf(identity), now: currentTime() }),
  })
  await reader.read()
  return evidence
}
