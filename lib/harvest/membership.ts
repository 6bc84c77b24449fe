// Finds out whether a source's headers leave out sets, and then takes membership from each set's own list.
import type { Range } from '../completeness/evidence.ts'
import { describeDoubt } from '../completeness/explain.ts'
import { readHeaders } from '../completeness/read-headers.ts'
import { verdictOf } from '../completeness/verdict.ts'
import { haveSameSets } from '../ingest/record-writer.ts'
import { fingerprint } from '../oai/identifier-set.ts'
import { isInSet, withAncestors } from '../oai/syntax.ts'
import { entriesIn, readableBody } from '../store/paging.ts'
import type { Listed } from '../store/store.ts'
import { isRecent } from './checkpoint.ts'
import { listsKnownRecords } from './control.ts'
import type { Pass } from './pass.ts'
import { type SetProbe, setsInScope } from './probes.ts'
import { ignoresSets } from './selection.ts'
import { commit } from './session.ts'

/** Whether a set's page has a record whose stored header does not name the set. */
async function isSetOmitted({ session, format, checkpoint }: Pass, { set, headers }: SetProbe): Promise<boolean> {
  const held = await session.writer.heldEntries(format.prefix, headers)
  return headers.some(({ datestamp, sets }, index) => {
    const entry = held[index]
    const mayHaveJustMoved = isInSet(sets, set) && isRecent(datestamp, checkpoint)
    return entry?.body && entry.info?.datestamp === datestamp && !isInSet(entry.sets, set) && !mayHaveJustMoved
  })
}

async function doHeadersOmitSets(pass: Pass, probes: readonly SetProbe[]): Promise<boolean> {
  for (const probe of probes) if (await isSetOmitted(pass, probe)) return !(await ignoresSets(pass))
  return false
}

async function readSets(pass: Pass, sets: string[], { from, until }: Range) {
  const { connection, identity, signal } = pass.session
  const setsByRecord = new Map<number, string[]>()
  const held = await pass.session.store.read((snapshot) => snapshot.setCounts(pass.collection))
  let doubt: string | undefined
  for (const set of sets) {
    signal.throwIfAborted()
    const evidence = await readHeaders({
      source: connection.patient,
      identity,
      prefix: pass.format.prefix,
      range: { from, until, set },
      // A wrong "empty" would take the set from all its records.
      trustsEmpty: pass.checkpoint.since !== undefined || !held.has(set),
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
export async function updateMembership(
  pass: Pass,
  range: Range,
  probes: readonly SetProbe[] | undefined,
): Promise<string | undefined> {
  const { session, checkpoint } = pass
  const { state, store } = session
  if (probes && !state.headersOmitSets) state.headersOmitSets = (await doHeadersOmitSets(pass, probes)) || undefined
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
  if (probes && !doubt && !checkpoint.hasAddedSets) state.headersOmitSets = undefined
  return doubt && `the sets of its records are in doubt: ${doubt}`
}
