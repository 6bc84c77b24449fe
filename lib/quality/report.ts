import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Snapshot } from '../store/model.ts'
import { displayedValue, fieldsOf } from './fields.ts'
import { FrequentValues, type ValueCount } from './frequent-values.ts'

export interface FieldReport {
  name: string
  /** How many records have a value in it. */
  records: number
  /** The most frequent values, each with the exact number of records that have it. */
  values: ValueCount[]
}

export interface QualityReport {
  records: number
  fields: FieldReport[]
  /** Says what the report leaves out, if anything. */
  note?: string | undefined
}

/** Together these bound the memory of a report. */
const MAX_FIELDS = 300
const CANDIDATES = 500
const VALUES_SHOWN = 20
const PAGE_SIZE = 250
/** Other requests are answered in between. */
const BYTES_PER_TURN = 500_000
const LACKING_PER_PAGE = 50
/** One request for the records that lack a field reads no more than this. */
const MOST_READ = 50_000

type ListedPage = Awaited<ReturnType<Snapshot['list']>>

/** Parses one record at a time, so that a page of large records is never in memory as values. */
async function* recordsIn(entries: ListedPage['entries']) {
  let parsed = 0
  for (const { identifier, payloads: [metadata] = [] } of entries) {
    if (!metadata) continue
    yield { identifier, fields: fieldsOf(metadata) }
    parsed += metadata.length
    if (parsed < BYTES_PER_TURN) continue
    parsed = 0
    await nextTurn()
  }
}

async function* pagesOf(snapshot: Snapshot, collection: string, start?: string) {
  let after = start
  do {
    const { entries, next } = await snapshot.list({ collection, after, limit: PAGE_SIZE, withBodies: true })
    yield { records: recordsIn(entries), next }
    after = next
    await nextTurn()
  } while (after !== undefined)
}

async function* fieldsOfAll(snapshot: Snapshot, collection: string) {
  for await (const { records } of pagesOf(snapshot, collection)) for await (const { fields } of records) yield fields
}

/** `expected` fields come first, and are reported even if no record has them. */
export async function measureQuality(
  snapshot: Snapshot,
  collection: string,
  expected: readonly string[],
): Promise<QualityReport> {
  const newTally = () => ({ records: 0, values: new FrequentValues(CANDIDATES) })
  const tallies = new Map(expected.map((name) => [name, newTally()]))
  let total = 0
  let note: string | undefined
  for await (const fields of fieldsOfAll(snapshot, collection)) {
    total++
    for (const [name, values] of fields) {
      if (!tallies.has(name) && tallies.size < MAX_FIELDS) tallies.set(name, newTally())
      const tally = tallies.get(name)
      if (!tally) {
        note ??= `A report has ${MAX_FIELDS} fields at most. The others, such as ${name}, are left out.`
        continue
      }
      tally.records++
      for (const value of values) tally.values.add(value)
    }
  }
  const estimated = [...tallies].filter(([, { values }]) => !values.isExact)
  for (const [, { values }] of estimated) values.resetCounts()
  for await (const fields of estimated.length > 0 ? fieldsOfAll(snapshot, collection) : []) {
    for (const [name, { values }] of estimated) for (const value of fields.get(name) ?? []) values.recount(value)
  }
  const fields = Array.from(tallies, ([name, { records, values }]) => ({
    name,
    records,
    values: values.top(VALUES_SHOWN).map(({ value, count }) => ({ value: displayedValue(value), count })),
  }))
  const others = fields.splice(expected.length).sort((a, b) => (a.name < b.name ? -1 : 1))
  return { records: total, fields: [...fields, ...others], note }
}

export interface LackingPage {
  items: { identifier: string; title?: string | undefined }[]
  /** Where the search goes on. A page may be empty and still have it. */
  after: string | undefined
}

/** The next records that have no value in a field. */
export async function findLacking(
  snapshot: Snapshot,
  collection: string,
  field: string,
  after: string | undefined,
): Promise<LackingPage> {
  const items: LackingPage['items'] = []
  let pages = 0
  for await (const { records, next } of pagesOf(snapshot, collection, after)) {
    for await (const { identifier, fields } of records) {
      const [title] = fields.get('title') ?? []
      if (!fields.has(field)) items.push({ identifier, title: title && displayedValue(title) })
    }
    if (items.length >= LACKING_PER_PAGE || ++pages * PAGE_SIZE >= MOST_READ) return { items, after: next }
  }
  return { items, after: undefined }
}
