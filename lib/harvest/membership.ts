// Finds out whether a source's headers leave out sets, and then takes membership from each set's own list.
import type { Range } from '../completeness/evidence.ts'
import { describeDoubt } from '../completeness/explain.ts'
import { readHeaders } from '../completeness/read-headers.ts'
import { ignoresSets } from '../completeness/set-filter.ts'
import { verdictOf } from '../completeness/verdict.ts'
import { haveSameSets } from '../ingest/record-writer.ts'
import { fingerprint } from '../oai/identifier-set.ts'
import { isInSet, withAncestors } from '../oai/syntax.ts'
import { entriesIn, readableBody } from '../store/paging.ts'
import type { Listed } from '../store/store.ts'
import { isRecent } from './checkpoint.ts'
import { listsKnownRecords } from './control-request.ts'
import type { Pass } from './pass.ts'
import { probeSets, type SetProbe, setsInScope } from './probes.ts'
import { commit } from './session.ts'
import { requireAudit } from './state.ts'

/** Whether a set's page has a record whose stored header does not name the set. */
async function isSetOmitted({ session, format, checkpoint }: Pass, { set, headers = [] }: SetProbe): Promise<boolean> {
  const held = await session.writer.heldEntries(format.prefix, headers)
  return headers.some(({ datestamp, sets }, index) => {
    const entry = held[index]
    const mayHaveJustMoved = isInSet(sets, set) && isRecent(datestamp, checkpoint)
    return entry?.body && entry.info?.datestamp === datestamp && !isInSet(entry.sets, set) && !mayHaveJustMoved
  })
}

/** Learns from probes whether headers leave out sets. If they do not tell, the next run repeats them. */
export async function testHeaders(pass: Pass, probes: readonly SetProbe[]): Promise<void> {
  const { state, connection, report, hasAllSets } = pass.session
  state.areSetsUntested = undefined
  if (state.headersOmitSets) return
  // While ListSets fails and no header names a set, there is no set to probe.
  if (!hasAllSets && probes.length === 0 && (await pass.setCounts()).size === 0) state.areSetsUntested = true
  const leaveUntested = (why: string, isDoubt: boolean) => {
    state.areSetsUntested = true
    const text = `whether its headers name all their sets is not known, since ${why}`
    if (isDoubt) report.reasons.push(`${pass.format.prefix}: ${text}`)
    else report.note(`${pass.format.prefix}: ${text}`)
  }
  for (const probe of probes) {
    if (!(await isSetOmitted(pass, probe))) continue
    const isIgnored = await ignoresSets(connection.quick, pass.format.prefix, [probe.set, ...setsInScope(pass)])
    if (isIgnored === undefined) leaveUntested('the requests fail that test whether it applies "set"', true)
    else if (!isIgnored) state.headersOmitSets = true
    return
  }
  // A set that ListSets has and no header names is a warning, which only its own list can close.
  const failed = probes.filter(({ headers }) => !headers)
  const probe = failed.find(({ isNamed }) => !isNamed) ?? failed[0]
  if (probe) leaveUntested(`the list of the set ${probe.set} fails`, !probe.isNamed)
}

/** Makes in an increment the probes that are still due. If headers leave out sets, an audit must follow. */
export async function retestHeaders(pass: Pass): Promise<void> {
  const { state } = pass.session
  const wasKnown = state.headersOmitSets
  pass.session.hasTestedSets = true
  await testHeaders(pass, await probeSets(pass))
  if (state.headersOmitSets && !wasKnown) requireAudit(state)
}

async function readSets(pass: Pass, sets: string[], { from, until }: Range) {
  const { connection, identity, signal } = pass.session
  const setsByRecord = new Map<number, string[]>()
  const isIncrement = pass.checkpoint.since !== undefined
  const held = isIncrement ? undefined : await pass.setCounts()
  let doubt: string | undefined
  for (const set of sets) {
    signal.throwIfAborted()
    const evidence = await readHeaders({
      source: connection.patient,
      identity,
      prefix: pass.format.prefix,
      range: { from, until, set },
      // A wrong "empty" would take the set from all its records.
      trustsEmpty: !held?.has(set),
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
export async function updateMembership(pass: Pass, range: Range, wasProbed: boolean): Promise<string | undefined> {
  const { session, checkpoint } = pass
  const { state, store } = session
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
  if (wasProbed && !doubt && !checkpoint.hasAddedSets) state.headersOmitSets = undefined
  return doubt && `the sets of its records are in doubt: ${doubt}`
}
