import { FAILURES, UNCONVERTED } from '../../ingest/failures.ts'
import { CSV_OUTPUT, writeCell } from '../../sources/csv/cells.ts'
import type { Store } from '../../store/model.ts'
import { documentsBelow } from '../../store/paging.ts'

export interface RecordFailure {
  identifier: string
  message: string
  /** A validation rule, such as "require rights", or "crosswalk". */
  rule: string
  metadataPrefix: string
  /** Whether it keeps the record out of /oai. */
  withheld: boolean
}

export interface FailureGroup extends Pick<RecordFailure, 'rule' | 'metadataPrefix' | 'withheld'> {
  records: number
  examples: RecordFailure[]
}

const EXAMPLES = 20

/** The records of a source on which a crosswalk failed, then those that break a rule, with one item for each fault. */
export async function* failuresOf({ store }: { store: Store }, id: string): AsyncGenerator<RecordFailure> {
  for await (const found of documentsBelow(store, UNCONVERTED, [id])) {
    for (const { path, value } of found) {
      const [, metadataPrefix = ''] = path
      yield { identifier: value.identifier, message: value.reason, rule: 'crosswalk', metadataPrefix, withheld: true }
    }
  }
  for await (const found of documentsBelow(store, FAILURES, [id])) {
    for (const { path, value } of found) {
      const [, metadataPrefix = ''] = path
      for (const { rule, message, withheld } of value.failures)
        yield { identifier: value.identifier, message, rule, metadataPrefix, withheld }
    }
  }
}

/** By rule, the most records first. It reads `limit` failures at most. */
export async function groupFailures(failures: AsyncIterable<RecordFailure>, limit = Number.POSITIVE_INFINITY) {
  const groups = new Map<string, FailureGroup & { last?: string }>()
  let read = 0
  for await (const failure of failures) {
    if (++read > limit) break
    const { identifier, rule, metadataPrefix, withheld } = failure
    const key = `${metadataPrefix} ${withheld} ${rule}`
    const group = groups.get(key) ?? { rule, metadataPrefix, withheld, records: 0, examples: [] }
    groups.set(key, group)
    // The failures of one record are next to each other.
    if (group.last !== identifier) group.records++
    group.last = identifier
    if (group.examples.length < EXAMPLES) group.examples.push(failure)
  }
  return { groups: [...groups.values()].sort((a, b) => b.records - a.records), isComplete: read <= limit }
}

/** For the provider. The byte-order mark tells Excel that the file is UTF-8. */
export async function* failuresAsCsv(failures: AsyncIterable<RecordFailure>): AsyncGenerator<string> {
  const { stringify } = await import('csv-stringify/sync')
  const row = (cells: string[]) => stringify([cells.map((cell) => writeCell([cell]))], CSV_OUTPUT)
  yield `\ufeff${row(['identifier', 'format', 'rule', 'message', 'withheld'])}`
  for await (const { identifier, metadataPrefix, rule, message, withheld } of failures)
    yield row([identifier, metadataPrefix, rule, message, withheld ? 'yes' : 'no'])
}
