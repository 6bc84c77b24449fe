// Finds out whether a source's headers leave out sets, and then takes membership from each set's own list.
import type { Range } from '../completeness/evidence.ts'
import { describeDoubt } from '../completeness/explain.ts'
import { readHeaders } from '../completeness/read-headers.ts'
import { verdictOf } from '../completeness/verdict.ts'
import { haveSameSets } from '../ingest/record-writer.ts'
import { DAY, toTime } from '../oai/dates.ts'
import { tolerate } from '../oai/errors.ts'
import { fingerprint } from '../oai/identifier-set.ts'
import { isInSet, withAncestors } from '../oai/syntax.ts'
import { entriesIn, readableBody } from '../store/paging.ts'
import type { Listed } from '../store/store.ts'
import { listsKnownRecords } from './control.ts'
import type { Pass } from './pass.ts'
import { ignoresSets } from './selection.ts'
import { commit } from './session.ts'

/** Where no header names any set, so many sets are tried before the sets are taken to be empty. */
const MOST_PROBES = 20

/** The source's sets that lie in the configured ones. */
function setsInScope({ session }: Pass): string[] {
  const configured = session.source.config.sets
  return session.sets.filter((spec) => configured.length === 0 || configured.some((set) => isInSet([spec], set)))
}

/** Whether the first page of a set has a record whose stored header does not name the set. */
async function isSetOmitted(pass: Pass, set: string): Promise<boolean> {
  const { session, format, checkpoint } = pass
  const page = await session.connection.quick.listIdentifiers(pass.queryOf({ set })).catch(tolerate)
  const headers = page?.items.filter(({ deleted }) => !deleted) ?? []
  const held = await session.writer.heldEntries(format.prefix, headers)
  const omits = headers.map(({ datestamp, sets }, index) => {
    const entry = held[index]
    const mayHaveJustMoved = isInSet(sets, set) && toTime(datestamp) >= toTime(checkpoint.startedAt) - 2 * DAY
    return entry?.body && entry.info?.datestamp === datestamp && !isInSet(entry.sets, set) && !mayHaveJustMoved
  })
  return omits.some(Boolean)
}

/** Probes a set that no header has named, and one that some have. */
async function doHeadersOmitSets(pass: Pass): Promise<boolean> {
  const counts = await pass.session.store.read((snapshot) => snapshot.setCounts(pass.collection))
  const sets = setsInScope(pass).filter((set) => !pass.session.source.config.sets.includes(set))
  const [named, unnamed] = [sets.filter((set) => counts.has(set)), sets.filter((set) => !counts.has(set))]
  const probes =
    counts.size === 0 ? unnamed.slice(0, MOST_PROBES) : [...unnamed.slice(0, 1), ...named.slice(-2)].slice(0, 2)
  for (let start = 0; start < probes.length; start += 2) {
    const omitted = await Promise.all(probes.slice(start, start + 2).map((set) => isSetOmitted(pass, set)))
    if (omitted.includes(true)) return !(await ignoresSets(pass))
  }
  return false
}

async function readSets(pass: Pass, sets: string[], { from, until }: Range) {
  const { connection, identity, signal } = pass.session
  const setsByRecord = new Map<number, string[]>()
  let doubt: string | undefined
  for (const set of sets) {
    signal.throwIfAborted()
    const evidence = await readHeaders({
      source: connection.patient,
      identity,
      prefix: pass.format.prefix,
      range: { from, until, set },
      trustsEmpty: true,
      onHeader({ identifier }) {
        const known = setsByRecord.get(fingerprint(identifier)) ?? []
        if (!known.includes(set)) setsByRecord.set(fingerprint(identifier), [...known, set])
      },
    })
    if (!verdictOf(evidence).isComplete) doubt ??= describeDoubt(evidence)
  }
  if (!doubt && !(await listsKnownRecords(pass, pass.session.source.config.sets[0])))
    doubt = 'it has stopped listing records'
  return { setsByRecord, doubt }
}

const withoutAncestors = (sets: string[]) => sets.filter((set) => !sets.some((other) => other.startsWith(`${set}:`)))

async function storeSets(pass: Pass, entries: Listed[]): Promise<void> {
  const { session, format, checkpoint } = pass
  await session.store.read(async (snapshot) => {
    for (const entry of entries) entry.payloads = entry.body ? await readableBody(snapshot, entry.body) : undefined
  })
  const records = await session.writer.prepareStored(
    format,
    entries.filter(({ payloads }) => payloads),
  )
  checkpoint.hasAddedSets = true
  await commit(session, { since: checkpoint.since ?? null, page: { prefix: format.prefix, records } }, (writer) => {
    for (const prepared of records) {
      const info = writer.find(format.prefix, prepared.record.identifier)?.info
      if (info?.run !== session.run) session.progress.changed++
      writer.write(format.prefix, { ...prepared, info: { ...info, isWithheld: prepared.info.isWithheld } })
    }
  })
}

/** Gives the records of a pass the sets whose lists have them. Returns what is in doubt; in doubt no set is removed. */
export async function updateMembership(pass: Pass, range: Range): Promise<string | undefined> {
  const { session, checkpoint } = pass
  const { state, store } = session
  const testsSets = checkpoint.kind !== 'incremental' && !session.hasTestedSets
  session.hasTestedSets ||= testsSets
  if (testsSets && !state.headersOmitSets) state.headersOmitSets = (await doHeadersOmitSets(pass)) || undefined
  if (!state.headersOmitSets) return undefined
  session.report.note("Its headers leave out sets, so each set's records are taken from that set's own list")
  const sets = setsInScope(pass)
  const { setsByRecord, doubt = session.hasAllSets ? undefined : 'ListSets fails' } = await readSets(pass, sets, range)
  const read = new Set(doubt ? [] : sets)
  for await (const entries of entriesIn(store, pass.collection)) {
    const changed = entries.flatMap((entry) => {
      if (entry.deleted || !pass.hasSeenLive(entry.identifier)) return []
      const listed = setsByRecord.get(fingerprint(entry.identifier)) ?? []
      const all = [...new Set([...entry.sets.filter((set) => !read.has(set)), ...listed])]
      return haveSameSets(withAncestors(all), withAncestors(entry.sets))
        ? []
        : { ...entry, sets: withoutAncestors(all) }
    })
    if (changed.length > 0) await storeSets(pass, changed)
  }
  // An audit that had to add no set shows that the headers are right now.
  if (testsSets && !doubt && !checkpoint.hasAddedSets) state.headersOmitSets = undefined
  return doubt && `the sets of its records are in doubt: ${doubt}`
}
