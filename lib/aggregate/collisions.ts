import type { Config } from '../config/config.ts'
import { toTime } from '../oai/dates.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import { type Entry, originOf } from '../store/model.ts'
import type { Listing } from '../store/store.ts'
import { needsQualifying, qualify, setsBelowSource } from './identifiers.ts'

/** One source's record, which the aggregate may show. */
export interface Candidate {
  source: RegisteredSource
  entry: Entry
  /** The sets by rule that it belongs to. */
  rules: readonly string[]
}

export interface Outcome extends Listing {
  rivals?: string[] | undefined
}

/** The same record, as it has come by one path or several. */
interface Version {
  name: string
  best: Candidate
  paths: Candidate[]
  isDeleted: boolean
  /** Of its newest path, and of its most trusted. */
  time: number
  trust: number
}

type Order<Value> = (a: Value, b: Value) => number

const ascending =
  <Value>(key: (value: Value) => number | string): Order<Value> =>
  (a, b) =>
    key(a) < key(b) ? -1 : Number(key(a) > key(b))

const inTurn =
  <Value>(...orders: Order<Value>[]): Order<Value> =>
  (a, b) =>
    orders.reduce((result, order) => result || order(a, b), 0)

const hopsOf = ({ entry }: Candidate) => originOf(entry)?.hops ?? 0
const originalTime = ({ entry }: Candidate) => toTime(originOf(entry)?.datestamp ?? entry.info?.datestamp ?? '') || 0

function originKeyOf({ source, entry }: Candidate): string {
  const { baseURL, identifier } = originOf(entry) ?? { baseURL: source.baseURL, identifier: entry.identifier }
  return `${baseURL.replace(/^https?:\/\/|\/$/g, '')} ${identifier}`
}

const withContentFirst = ascending<Candidate>(({ entry }) => (entry.deleted ? 2 : Number(!entry.body)))
const newestFirst = ascending<Candidate>((candidate) => -originalTime(candidate))
const trustedFirst = ascending<Candidate>(({ source }) => -source.config.trust)
const nearestFirst = ascending(hopsOf)
/** The last tie-breaker of every order, so that no result depends on which source was harvested first. */
const byName = ascending<Candidate>(({ source, entry }) => `${source.id} ${entry.identifier}`)

const BEST_PATH = inTurn(withContentFirst, newestFirst, nearestFirst, trustedFirst, byName)
const STABLE_PATH = inTurn(nearestFirst, trustedFirst, byName)

const byBest =
  (order: Order<Candidate>): Order<Version> =>
  (a, b) =>
    order(a.best, b.best)
const newestVersion = ascending<Version>(({ time }) => -time)
const trustedVersion = ascending<Version>(({ trust }) => -trust)
const WINNER = {
  newest: inTurn(byBest(withContentFirst), newestVersion, trustedVersion, byBest(byName)),
  trusted: inTurn(byBest(withContentFirst), trustedVersion, newestVersion, byBest(byName)),
}

const isAlwaysQualified = ({ source }: Candidate) => source.config.identifiers === 'qualify'
const qualified = ({ source, entry }: Candidate) => qualify(source.id, entry.identifier)
const nameOf = (candidate: Candidate) =>
  needsQualifying(candidate.source, candidate.entry.identifier) ? qualified(candidate) : candidate.entry.identifier
const NAMING_PATH = inTurn(
  ascending<Candidate>((it) => Number(it.entry.deleted)),
  ascending(({ source, entry }) => Number(needsQualifying(source, entry.identifier))),
  nearestFirst,
  byName,
)

function isSameRecord(a: Candidate, b: Candidate): boolean {
  if (originKeyOf(a) === originKeyOf(b)) return true
  const hash = a.entry.info?.hash
  return hash !== undefined && hash === b.entry.info?.hash && !isAlwaysQualified(a) && !isAlwaysQualified(b)
}

function versionsOf(candidates: Candidate[]): Version[] {
  let groups: Candidate[][] = []
  for (const candidate of candidates.toSorted(byName)) {
    let joined = [candidate]
    groups = groups.filter((group) => {
      // Two records of one source are never merged, even if their content is the same.
      const isApart =
        group.some((a) => joined.some((b) => a.source === b.source)) || !group.some((it) => isSameRecord(it, candidate))
      if (!isApart) joined = [...group, ...joined]
      return isApart
    })
    groups.push(joined)
  }
  return groups.map((paths) => {
    const [newest] = paths.toSorted(BEST_PATH) as [Candidate]
    const time = originalTime(newest)
    // Among paths with the same content, a datestamp that moves must not change which is shown.
    const alike = paths.filter(
      ({ entry }) => entry.deleted === newest.entry.deleted && entry.info?.hash === newest.entry.info?.hash,
    )
    const [best] = alike.sort(STABLE_PATH) as [Candidate]
    const [namingPath] = paths.toSorted(NAMING_PATH) as [Candidate]
    // A deletion counts against a live path only if it comes from the origin: another relay may just have removed a source.
    const outranks = (path: Candidate) => originalTime(path) > time || (originalTime(path) === time && hopsOf(best) > 0)
    const isDeleted = paths.some((path) => path.entry.deleted && (path === best || outranks(path)))
    const trust = Math.max(...alike.map(({ source }) => source.config.trust))
    return { name: nameOf(namingPath), best, paths, isDeleted, time, trust }
  })
}

const setsOfPath = ({ source, entry }: Candidate) => setsBelowSource(source, entry.sets)

function setsOf(paths: Candidate[], rules: readonly string[]): string[] {
  const [only] = paths
  const sets = only && paths.length === 1 ? setsOfPath(only) : paths.flatMap(setsOfPath)
  return rules.length > 0 ? [...sets, ...rules] : sets
}

function outcomeOf({ name, best, paths, isDeleted }: Omit<Version, 'time' | 'trust'>, rivals?: string[]): Outcome {
  const shown = paths.length === 1 ? paths : paths.filter(({ entry }) => isDeleted || !entry.deleted).sort(byName)
  return {
    identifier: name,
    sets: setsOf(shown, best.rules),
    deleted: isDeleted,
    body: isDeleted ? undefined : best.entry.body,
    rivals,
  }
}

export const soleOutcome = (only: Candidate): Outcome =>
  outcomeOf({ name: nameOf(only), best: only, paths: [only], isDeleted: only.entry.deleted })

/** What the aggregate shows for records that share an identifier or an origin. It depends on nothing but them. */
export function resolveCollisions(candidates: Candidate[], policy: Config['collisions']): Outcome[] {
  const [only] = candidates
  if (only && candidates.length === 1) return [soleOutcome(only)]
  const versions = versionsOf(candidates)
  return [...new Set(versions.map(({ name }) => name))].flatMap((name) => {
    const namesakes = versions.filter((version) => version.name === name)
    const live = namesakes.filter(({ isDeleted }) => !isDeleted)
    if (live.length <= 1) return outcomeOf(live[0] ?? (namesakes[0] as Version))
    const rivals = live.map(({ best }) => best.source.id).sort()
    if (policy !== 'keepBoth') {
      const [winner] = live.toSorted(WINNER[policy]) as [Version]
      return outcomeOf(winner, rivals)
    }
    return live.map((version) =>
      outcomeOf({ ...version, name: qualified(version.paths.toSorted(NAMING_PATH)[0] as Candidate) }, rivals),
    )
  })
}
