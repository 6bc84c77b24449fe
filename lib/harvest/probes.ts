// A few requests that test a full pass from the side: a list can be capped without any sign in the list itself.
import type { Range } from '../completeness/evidence.ts'
import { rangeTest } from '../completeness/pages.ts'
import { toTime } from '../oai/dates.ts'
import { tolerate } from '../oai/errors.ts'
import type { Header } from '../oai/model.ts'
import { isInSet } from '../oai/syntax.ts'
import { unlisted } from './audit.ts'
import { isRecent } from './checkpoint.ts'
import { type Pass, windowStepOf } from './pass.ts'
import { namesConfiguredSet } from './selection.ts'

/** Where no header names any set, so many sets are tried before the sets are taken to be empty. */
const MOST_PROBES = 20

/** The live records on the first page of a set. */
export interface SetProbe {
  set: string
  headers: Header[]
}

/** The source's sets that lie in the configured ones. */
export function setsInScope({ session }: Pass): string[] {
  const configured = session.source.config.sets
  return session.sets.filter((spec) => configured.length === 0 || configured.some((set) => isInSet([spec], set)))
}

async function firstHeaders(pass: Pass, range: Range): Promise<Header[]> {
  const { connection, report } = pass.session
  const page = await connection.quick.listIdentifiers(pass.queryOf(range)).catch(tolerate)
  if (!page && range.from === undefined)
    report.note('ListIdentifiers fails for a set, so whether its headers name all their sets is not tested')
  return page?.items.filter(({ deleted }) => !deleted) ?? []
}

/** Probes a set that no header has named, and one that some have. */
export async function probeSets(pass: Pass): Promise<SetProbe[]> {
  const counts = await pass.session.store.read((snapshot) => snapshot.setCounts(pass.collection))
  const sets = setsInScope(pass).filter((set) => !pass.session.source.config.sets.includes(set))
  const [named, unnamed] = [sets.filter((set) => counts.has(set)), sets.filter((set) => !counts.has(set))]
  const chosen =
    counts.size === 0 ? unnamed.slice(0, MOST_PROBES) : [...unnamed.slice(0, 1), ...named.slice(-2)].slice(0, 2)
  for (let start = 0; start < chosen.length; start += 2) {
    const probe = async (set: string) => ({ set, headers: await firstHeaders(pass, { set }) })
    const probes = await Promise.all(chosen.slice(start, start + 2).map(probe))
    if (probes.some(({ headers }) => headers.length > 0)) return probes
  }
  return []
}

/** In an audit: the moment of a held record that the pass has not listed. */
async function probeUnlisted(pass: Pass, { set }: Range): Promise<SetProbe['headers']> {
  for await (const entries of unlisted(pass)) {
    const [held] = await pass.session.writer.heldEntries(pass.format.prefix, entries.slice(-1))
    const from = toTime(held?.info?.datestamp ?? '')
    return Number.isFinite(from) ? firstHeaders(pass, { from, until: from + windowStepOf(pass.session), set }) : []
  }
  return []
}

/** A narrow range with a record that the list of `range` should have had, and did not. */
export async function findOmission(pass: Pass, range: Range, probes: readonly SetProbe[]): Promise<Range | undefined> {
  const { checkpoint } = pass
  const isInRange = rangeTest(range)
  const isOmitted = (header: Header) =>
    !pass.hasSeen(header.identifier) &&
    !isRecent(header.datestamp, checkpoint) &&
    isInRange(header) &&
    namesConfiguredSet(pass, header)
  const around = ({ datestamp }: Header, set: string | undefined) => {
    const from = toTime(datestamp)
    return { from, until: from + windowStepOf(pass.session), set }
  }
  for (const { set, headers } of probes) {
    const omitted = headers.find(isOmitted)
    if (omitted) return around(omitted, set)
  }
  const omitted = checkpoint.kind === 'audit' ? (await probeUnlisted(pass, range)).find(isOmitted) : undefined
  return omitted && around(omitted, range.set)
}
