import { isRecoverable, messageOf, SourceError } from '../oai/errors.ts'
import { type MetadataFormat, type OaiSet, pagesOf } from '../oai/model.ts'
import { OAI_DC } from '../oai/namespaces.ts'
import { isInSet } from '../oai/syntax.ts'
import { asText, DESCRIPTIONS, type Description, SETS } from '../registry/descriptions.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import { withGuardedLists } from '../sources/live/lists.ts'
import type { Source } from '../sources/source.ts'
import { collections, type Lease } from '../store/model.ts'
import type { Report } from './report.ts'
import type { Session } from './session.ts'

/** A source's sets are stored as one value. */
const MOST_SETS = 200_000
const MOST_SET_MEGABYTES = 50

const sizeOf = ({ spec, name, descriptions }: OaiSet) =>
  descriptions.reduce((size, { length }) => size + length, spec.length + name.length)

type Describing = Pick<Session, 'store' | 'source' | 'connection' | 'report' | 'loops'> & { lease: Lease }

async function listSets(source: Source, found: Map<string, OaiSet>): Promise<true> {
  let size = 0
  for await (const { items } of pagesOf(withGuardedLists(source).listSets)) {
    for (const set of items) {
      size += sizeOf(set)
      if (size > MOST_SET_MEGABYTES * 1e6)
        throw new SourceError('too-large', `its sets have more than ${MOST_SET_MEGABYTES} MB of text`)
      found.set(set.spec, set)
      if (found.size > MOST_SETS) throw new SourceError('too-large', `it has more than ${MOST_SETS} sets`)
    }
  }
  return true
}

/** Asks Identify, ListMetadataFormats and ListSets. A verb that fails is noted, and gives undefined. */
async function askAbout({ source, connection: { patient, quick }, report }: Describing) {
  let failure: unknown
  const ask = <Result>(verb: string, answer: Promise<Result>) =>
    answer.catch((error) => {
      if (!isRecoverable(error)) throw error
      failure ??= error
      report.note(`${verb} fails: ${messageOf(error)}`)
      return undefined
    })
  const identity = await ask('Identify', patient.identify())
  const formats = await ask('ListMetadataFormats', (identity ? patient : quick).listMetadataFormats())
  // If a third verb fails too, the source is down.
  if (!identity && !formats)
    await quick
      .listRecords({ prefix: source.config.formats?.[0] ?? OAI_DC.prefix })
      .catch(() => Promise.reject(failure))
  const sets = new Map<string, OaiSet>()
  const hasAllSets = (await ask('ListSets', listSets(quick, sets))) ?? false
  for (const note of (await patient.notes?.()) ?? []) report.note(note)
  return { identity, formats: formats?.length ? formats : undefined, sets, hasAllSets }
}

/** Reports what the configuration asks for and the source does not have. */
function checkSelection(
  { config, ignoredSelection }: RegisteredSource,
  { formats, areFormatsAssumed }: Pick<Description, 'formats' | 'areFormatsAssumed'>,
  allSets: string[] | undefined,
  report: Report,
): void {
  const prefixes = formats.map(({ prefix }) => prefix)
  const lacking = config.formats?.filter((prefix) => !prefixes.includes(prefix))
  if (areFormatsAssumed && config.mirror && lacking?.length !== 0)
    report.reasons.push('ListMetadataFormats fails, so formats other than oai_dc may be missing')
  else
    for (const prefix of lacking ?? [])
      report.reasons.push(`it does not offer the format ${prefix}, only ${prefixes.join(', ')}`)
  for (const set of config.sets) {
    if (allSets && !isInSet(allSets, set))
      report.reasons.push(`its ListSets does not have the set ${set}; if the set was renamed, change "set"`)
  }
  for (const [key, value] of Object.entries(ignoredSelection))
    report.note(`Its URL selects ${value}, which is ignored, as it has been so far; to use it, give it as "${key}"`)
}

/** Asks a source about itself and stores the answers. Where one verb fails, the answer from before stays. */
export async function describeSource(describing: Describing) {
  const { store, source, lease, report, loops } = describing
  const { id, config } = source
  const { identity, formats: listed, sets, hasAllSets } = await askAbout(describing)
  const known = await store.get(DESCRIPTIONS, [id])
  const offered: MetadataFormat[] = listed ?? known?.formats ?? [OAI_DC]
  const areFormatsAssumed = (!listed && (!known || known.areFormatsAssumed)) || undefined
  checkSelection(source, { formats: offered, areFormatsAssumed }, hasAllSets ? [...sets.keys()] : undefined, report)

  const isWanted = ({ prefix }: MetadataFormat) => config.formats?.includes(prefix) ?? true
  const withdrawn = known?.formats.filter(({ prefix }) => !offered.some((format) => format.prefix === prefix)) ?? []
  for (const { prefix } of config.mirror && !known?.areFormatsAssumed ? withdrawn.filter(isWanted) : [])
    report.note(`It no longer lists the format ${prefix}; the records held in it are kept`)
  const earlier = hasAllSets ? [] : ((await store.get(SETS, [id])) ?? []).filter(({ spec }) => !sets.has(spec))
  const allSets = [...loops.withoutOwnSets([...sets.values()]).map(asText), ...earlier]
  await lease.write((transaction) => {
    transaction.put(DESCRIPTIONS, [id], {
      identity: identity ? asText(identity) : known?.identity,
      formats: [...offered, ...withdrawn],
      areFormatsAssumed,
    })
    transaction.put(SETS, [id], allSets)
  })
  const wanted = offered.filter(isWanted)
  wanted.sort((a, b) => Number(b.prefix === OAI_DC.prefix) - Number(a.prefix === OAI_DC.prefix))
  const formats = config.mirror ? wanted : wanted.slice(0, 1)
  return { identity, formats, sets: allSets.map(({ spec }) => spec), hasAllSets }
}

/** Takes out of the stored list the sets that hold nothing but records which came back from this relay. */
export async function dropLoopedSets({ store, source: { id }, writer, loops }: Session): Promise<void> {
  if (loops.loopedSets.size === 0) return
  const counts = await store.read((snapshot) =>
    Promise.all(writer.plan.formats.map(({ prefix }) => snapshot.setCounts(collections.mirror(id, prefix)))),
  )
  const isLooped = (spec: string) => loops.loopedSets.has(spec) && !counts.some((bySet) => bySet.get(spec)?.live)
  await writer.lease.write(async (transaction) => {
    const sets = (await transaction.get(SETS, [id])) ?? []
    transaction.put(
      SETS,
      [id],
      sets.filter(({ spec }) => !isLooped(spec)),
    )
  })
}
