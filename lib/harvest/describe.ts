import { isRecoverable, messageOf, SourceError } from '../oai/errors.ts'
import { type MetadataFormat, type OaiSet, pagesOf } from '../oai/model.ts'
import { OAI_DC } from '../oai/namespaces.ts'
import { asText, DESCRIPTIONS, SETS } from '../registry/descriptions.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import { withGuardedLists } from '../sources/live/lists.ts'
import type { Source } from '../sources/source.ts'
import { collections, type Lease } from '../store/model.ts'
import type { HarvestDeps } from './dependencies.ts'
import type { LoopDetector } from './loop-detector.ts'
import type { Report, Session } from './session.ts'

const MOST_SETS = 200_000

interface Describing {
  deps: HarvestDeps
  member: RegisteredSource
  lease: Lease
  source: Source
  probe: Source
  report: Report
  echoes: LoopDetector
}

async function listSets(source: Source, found: Map<string, OaiSet>): Promise<true> {
  for await (const { items } of pagesOf(withGuardedLists(source).listSets)) {
    for (const set of items) found.set(set.spec, set)
    if (found.size > MOST_SETS) throw new SourceError('too-large', `it has more than ${MOST_SETS} sets`)
  }
  return true
}

/** Asks a source about itself and stores the answers. Where one verb fails, what is known from before stands. */
export async function describe({ deps, member, lease, source, probe, report, echoes }: Describing) {
  let failure: unknown
  const ask = <Result>(verb: string, answer: Promise<Result>) =>
    answer.catch((error) => {
      if (!isRecoverable(error)) throw error
      failure ??= error
      report.note(`${verb} fails: ${messageOf(error)}`)
      return undefined
    })
  const identity = await ask('Identify', source.identify())
  const listed = await ask('ListMetadataFormats', (identity ? source : probe).listMetadataFormats())
  // Three verbs out of three that fail: the source is down, not peculiar.
  if (!identity && !listed)
    await probe
      .listRecords({ prefix: member.config.formats?.[0] ?? OAI_DC.prefix })
      .catch(() => Promise.reject(failure))
  const found = new Map<string, OaiSet>()
  const hasAllSets = await ask('ListSets', listSets(probe, found))
  const sets = echoes.withoutOwnSets([...found.values()])

  const known = await deps.store.get(DESCRIPTIONS, [member.id])
  const offered: MetadataFormat[] = listed?.length ? listed : (known?.formats ?? [OAI_DC])
  const isOffered = (prefix: string) => offered.some((format) => format.prefix === prefix)
  const withdrawn = known?.formats.filter(({ prefix }) => !isOffered(prefix)) ?? []
  for (const prefix of member.config.formats ?? []) {
    if (!isOffered(prefix))
      report.reasons.push(`it does not offer the format ${prefix}, only ${offered.map((it) => it.prefix).join(', ')}`)
  }
  const earlier = hasAllSets
    ? []
    : ((await deps.store.get(SETS, [member.id])) ?? []).filter(({ spec }) => !found.has(spec))
  const allSets = [...sets.map(asText), ...earlier]
  const plan = await lease.write(async (transaction) => {
    transaction.put(DESCRIPTIONS, [member.id], {
      identity: identity ? asText(identity) : known?.identity,
      formats: [...offered, ...withdrawn],
    })
    transaction.put(SETS, [member.id], allSets)
    return deps.planner.plan(transaction, member)
  })
  for (const { prefix } of withdrawn) {
    if (plan.formats.some((format) => format.prefix === prefix))
      report.note(`It no longer lists the format ${prefix}; the records held in it are kept`)
  }
  const wanted = offered.filter(({ prefix }) => member.config.formats?.includes(prefix) ?? true)
  wanted.sort((a, b) => Number(b.prefix === OAI_DC.prefix) - Number(a.prefix === OAI_DC.prefix))
  return {
    identity,
    plan,
    formats: member.config.mirror ? wanted : wanted.slice(0, 1),
    sets: allSets.map(({ spec }) => spec),
    hasAllSets: hasAllSets ?? false,
  }
}

/** Takes out of the stored list the sets that hold nothing but records which came back from this relay. */
export async function dropSetsOfEchoes({ deps, lease, plan, echoes }: Session): Promise<void> {
  if (echoes.setsOfEchoes.size === 0) return
  const { id } = plan.source
  const counts = await deps.store.read((snapshot) =>
    Promise.all(plan.formats.map(({ prefix }) => snapshot.setCounts(collections.mirror(id, prefix)))),
  )
  const isEcho = (spec: string) => echoes.setsOfEchoes.has(spec) && !counts.some((bySet) => bySet.get(spec)?.live)
  await lease.write(async (transaction) => {
    transaction.put(
      SETS,
      [id],
      ((await transaction.get(SETS, [id])) ?? []).filter(({ spec }) => !isEcho(spec)),
    )
  })
}
