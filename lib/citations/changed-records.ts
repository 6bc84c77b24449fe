import { hash } from 'node:crypto'
import { readShown, type Shown } from '../followers/shown.ts'
import { OAI_DC } from '../oai/namespaces.ts'
import { COPIES } from '../resources/copies.ts'
import { dublinCoreOrEmpty, yearIn } from '../search/document.ts'
import { collections, type Snapshot, sourceOf } from '../store/model.ts'
import { parseDocument } from '../xml/document.ts'
import type { Element } from '../xml/element.ts'
import { LimitExceeded } from '../xml/limits.ts'
import { idsIn, workIdOf } from './identifiers.ts'
import { type Reference, tidy, type Work } from './model.ts'
import { readMap } from './read-map.ts'
import { readReferences } from './references-format.ts'
import { mayHaveReferences, referencesIn } from './references-in-metadata.ts'
import { type HeldWork, shortIdOf, WORKS } from './tables.ts'

const MOST_TITLES = 3
const MOST_CREATORS = 30
const MOST_PDFS = 3
const LONGEST_VALUE = 500
/** A format with references may hold the full text too, so only so many records are in memory and parsed at once. */
const RECORDS_PER_STEP = 20

/** A record that differs from what the index has. */
export interface ChangedRecord {
  identifier: string
  before: HeldWork | undefined
  /** Nothing, if it is deleted. */
  work: HeldWork | undefined
  /** From its metadata. */
  references: Reference[]
  /** The checksums of its own copied PDFs. */
  pdfs: string[]
}

function rootsOf(payloads: Buffer[]): Element[] {
  return payloads.filter(mayHaveReferences).flatMap((payload) => {
    try {
      return parseDocument(payload)
    } catch (error) {
      if (error instanceof LimitExceeded) return []
      throw error
    }
  })
}

/** Formats repeat one another, so one list is taken: that of another relay, or else the longest. */
function referencesAmong(roots: Element[], own: Work): Reference[] {
  const relayed = roots.flatMap(readReferences)
  const lists = relayed.length > 0 ? [relayed] : roots.map((root) => referencesIn(root, own))
  const [longest = []] = lists.map((list) => list.filter(({ text }) => text)).sort((a, b) => b.length - a.length)
  return longest
}

const DUBLIN_CORE = collections.aggregate(OAI_DC.prefix)

function describeRecord({ identifier, forms, originals }: Shown, payloads: Buffer[]) {
  const values = dublinCoreOrEmpty(payloads[forms.findIndex(({ collection }) => collection === DUBLIN_CORE)])
  const first = (texts: string[] = [], count: number) =>
    texts.slice(0, count).map((it) => tidy(it.slice(0, LONGEST_VALUE)))
  const stated = (values.identifier ?? []).flatMap((text) => workIdOf(text) ?? [])
  const described: Work = {
    identifier,
    titles: first(values.title, MOST_TITLES),
    creators: first(values.creator ?? values.contributor, MOST_CREATORS),
    year: yearIn(values),
    ids: stated,
  }
  const references = referencesAmong(rootsOf(payloads), described)
  // A harvest takes the DOI in a `bibliographicCitation` for the record's own, even if that cites another work.
  const cited = references.flatMap(({ text }) => idsIn(text))
  const linked = originals.flatMap(({ links = [] }) => links).flatMap((link) => workIdOf(link) ?? [])
  const ids = [...stated, ...linked.filter((id) => !cited.includes(id)), workIdOf(identifier) ?? []].flat()
  return { work: { ...described, ids: [...new Set(ids)].sort() }, references }
}

async function pdfsOf(snapshot: Snapshot, records: Shown[]): Promise<string[][]> {
  const paths = records.map(({ originals }) =>
    [...new Map(originals.map((entry) => [sourceOf(entry), entry.identifier]))].sort(),
  )
  const found = await snapshot.getAll(COPIES, paths.flat())
  return paths.map(({ length }) => {
    const copies = found.splice(0, length).flatMap((it) => it?.copies ?? [])
    const own = copies.filter(({ mimeType, isOwn }) => /pdf/i.test(mimeType) && isOwn !== false)
    return [...new Set(own.map(({ sha256 }) => sha256))].slice(0, MOST_PDFS)
  })
}

/** Reads records as they are now, in all their formats. One that the index has in this state already is left out. */
export async function readChangedRecords(snapshot: Snapshot, identifiers: string[]): Promise<ChangedRecord[]> {
  const [shown, held] = await Promise.all([
    readShown(snapshot, identifiers),
    readMap(snapshot, WORKS, identifiers.map(shortIdOf)),
  ])
  const live = [...shown.values()]
  const pdfs = await pdfsOf(snapshot, live)
  const changed = live.flatMap((record, index) => {
    const forms = record.forms.filter(({ body }) => body).sort((a, b) => (a.collection < b.collection ? -1 : 1))
    const state = [
      forms.map(({ body, sets }) => [body, sets]),
      record.originals.flatMap(({ links = [] }) => links).sort(),
      pdfs[index],
    ]
    const signature = hash('sha256', JSON.stringify(state), 'base64url').slice(0, 16)
    const before = held.get(shortIdOf(record.identifier))
    return before?.signature === signature
      ? []
      : { record: { ...record, forms }, before, signature, pdfs: pdfs[index] ?? [] }
  })
  const updated: ChangedRecord[] = []
  for (let start = 0; start < changed.length; start += RECORDS_PER_STEP) {
    const step = changed.slice(start, start + RECORDS_PER_STEP)
    const bodies = await snapshot.bodies(step.flatMap(({ record }) => record.forms.flatMap(({ body }) => body ?? [])))
    for (const { record, before, signature, pdfs } of step) {
      const payloads = bodies.splice(0, record.forms.length).map(([metadata = Buffer.alloc(0)]) => metadata)
      const { work, references } = describeRecord(record, payloads)
      const sets = [...new Set(record.forms.flatMap((form) => form.sets))]
      updated.push({ identifier: record.identifier, before, work: { ...work, sets, signature }, references, pdfs })
    }
  }
  const deleted = [...held.values()].filter(({ identifier }) => !shown.has(identifier))
  return [
    ...updated,
    ...deleted.map((before) => ({ identifier: before.identifier, before, work: undefined, references: [], pdfs: [] })),
  ]
}
