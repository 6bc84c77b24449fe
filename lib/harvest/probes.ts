// A few requests that test a full pass from the side: a list can be capped without any sign in the list itself.
import type { Range } from '../completeness/evidence.ts'
import { rangeTest } from '../completeness/pages.ts'
import { firstPageOf } from '../completeness/set-filter.ts'
import type { Header } from '../oai/model.ts'
import { isInSet } from '../oai/syntax.ts'
import { unlisted } from './audit.ts'
import { isRecent } from './checkpoint.ts'
import { momentOf, type Pass } from './pass.ts'
import { namesConfiguredSet } from './selection.ts'

/** Where no header names any set, so many sets are tried before the sets are taken to be empty. */
const MOST_PROBES = 20
const MOST_FAILED_PROBES = 4

export interface SetProbe {
  set: string
  /** Whether the header of any held record names the set. */
  isNamed: boolean
  /** The live records on the first page of the set. Undefined if it cannot be read. */
  headers: Header[] | undefined
}

/** The source's sets that lie in the configured ones. */
export function setsInScope({ session }: Pass): string[] {
  const configured = session.source.config.sets
  return session.sets.filter((spec) => configured.length === 0 || configured.some((set) => isInSet([spec], set)))
}

/** Those of them in which no configured set's own list places a record. */
export const setsToTest = (pass: Pass): string[] =>
  setsInScope(pass).filter((set) => !pass.session.source.config.sets.includes(set))

async function firstHeaders(pass: Pass, range: Range): Promise<Header[] | undefined> {
  const page = await firstPageOf(pass.session.connection.quick, pass.queryOf(range))
  return page?.items.filter(({ deleted }) => !deleted)
}

/** Probes a set that no header has named, and one that some have. */
export async function probeSets(pass: Pass): Promise<SetProbe[]> {
  const counts = await pass.setCounts()
  const sets = setsToTest(pass)
  const [named, unnamed] = [sets.filter((set) => counts.has(set)), sets.filter((set) => !counts.has(set))]
  const chosen =
    counts.size === 0 ? unnamed.slice(0, MOST_PROBES) : [...unnamed.slice(0, 1), ...named.slice(-2)].slice(0, 2)
  const probe = async (set: string) => ({ set, isNamed: counts.has(set), headers: await firstHeaders(pass, { set }) })
  const probes: SetProbe[] = []
  const hasToldEnough = () =>
    probes.some(({ headers }) => headers?.length) ||
    probes.filter(({ headers }) => !headers).length >= MOST_FAILED_PROBES
  for (let start = 0; start < chosen.length && !hasToldEnough(); start += 2)
    probes.push(...(await Promise.all(chosen.slice(start, start + 2).map(probe))))
  return probes
}

/** In an audit: the moment of a held record that the pass has not listed. */
async function probeUnlisted(pass: Pass, { set }: Range): Promise<Header[] | undefined> {
  for await (const entries of unlisted(pass)) {
    const [held] = await pass.session.writer.heldEntries(pass.format.prefix, entries.slice(-1))
    const datestamp = held?.info?.datestamp
    return datestamp ? firstHeaders(pass, momentOf(pass.session, datestamp, set)) : []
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
  for (const { set, headers } of probes) {
    const omitted = headers?.find(isOmitted)
    if (omitted) return momentOf(pass.session, omitted.datestamp, set)
  }
  const omitted = checkpoint.kind === 'audit' ? (await probeUnlisted(pass, range))?.find(isOmitted) : undefined
  return omitted && momentOf(pass.session, omitted.datestamp, range.set)
}
