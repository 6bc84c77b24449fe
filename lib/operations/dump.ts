import { itemOf } from '../aggregate/identifiers.ts'
import type { Config } from '../config/config.ts'
import { ConfigError } from '../config/messages.ts'
import { type Dump, NothingToWrite, type Written } from '../export/model.ts'
import type { CrosswalkTable } from '../formats/crosswalks.ts'
import { MISSING, STATES, targetOf } from '../harvest/state.ts'
import { isWithin, withGranularity } from '../oai/dates.ts'
import { messageOf, OaiError, SourceError, tolerate } from '../oai/errors.ts'
import { fingerprint, IdentifierSet } from '../oai/identifier-set.ts'
import {
  DAYS,
  type ListQuery,
  type MetadataFormat,
  NONE,
  type OaiRecord,
  type OaiSet,
  type Page,
  pagesOf,
  type Repository,
  type SetAside,
} from '../oai/model.ts'
import { OAI_DC } from '../oai/namespaces.ts'
import { toSetSpec, withAncestors } from '../oai/syntax.ts'
import type { Connections } from '../registry/connections.ts'
import { countRecords } from '../registry/counts.ts'
import type { RegisteredSource, SourceRegistry } from '../registry/registry.ts'
import { withGuardedLists } from '../sources/live/lists.ts'
import type { Batch } from '../sources/tape/write.ts'
import { collections, type Store } from '../store/model.ts'
import { documentsBelow, entriesIn } from '../store/paging.ts'
import { mirror } from '../views/mirror.ts'
import { toRecords } from '../views/stored.ts'

export interface DumpDeps {
  store: Store
  config: Config
  registry: SourceRegistry
  connections: Connections
  crosswalks: CrosswalkTable
}

/** Which records to write. */
export interface DumpRequest {
  source: string
  /** Read the mirror, with the relay's datestamps and provenance, in place of the source itself. */
  fromMirror?: boolean | undefined
  /** With `fromMirror`: show, and select by, the datestamps that the source gave. It cannot be combined with `sets`. */
  sourceDatestamps?: boolean | undefined
  prefixes?: string[] | undefined
  /** Records in any of these. By default, the sets that the source is configured with. */
  sets?: string[] | undefined
  from?: string | undefined
  until?: string | undefined
  /** Whether to write deleted records. By default they are written. */
  deleted?: boolean | undefined
  limit?: number | undefined
}

/** What the writer of a dump needs. */
export interface DumpNeeds {
  oneFormat?: boolean
  /** The list of sets in the label. */
  listsSets?: boolean
  /** Deleted records, even if they are not to be written. */
  allDeletions?: boolean
}

const newTally = (): Written => ({ records: 0, missing: [], reasons: [], notes: [] })

function chooseFormats(offered: MetadataFormat[], wanted: string[] | undefined): MetadataFormat[] {
  const lacking = wanted?.find((prefix) => !offered.some((format) => format.prefix === prefix))
  if (lacking)
    throw new ConfigError(`The source has no format ${lacking}, only ${offered.map(({ prefix }) => prefix).join(', ')}`)
  return offered.filter(({ prefix }) => wanted?.includes(prefix) ?? true)
}

/** oai_dc if it is there, or else the format with the shortest way to it. */
function preferredFormat(formats: MetadataFormat[], crosswalks: CrosswalkTable): MetadataFormat[] {
  const distance = ({ prefix, namespace }: MetadataFormat) =>
    prefix === OAI_DC.prefix ? 0 : (crosswalks.chainToDublinCore(namespace)?.length ?? Number.MAX_SAFE_INTEGER)
  return formats.toSorted((a, b) => distance(a) - distance(b)).slice(0, 1)
}

/** `unknown` are those of `wanted` that the repository does not have. If its list of sets fails, none is. */
async function readSets(repository: Repository, wanted: string[]) {
  const sets: OaiSet[] = []
  try {
    for await (const { items } of pagesOf((cursor) => repository.listSets(cursor))) sets.push(...items)
  } catch (error) {
    tolerate(error)
    return { sets, unknown: [] }
  }
  const known = new Set(withAncestors(sets.map(({ spec }) => spec)))
  return { sets, unknown: wanted.filter((spec) => !known.has(spec)) }
}

/** A copy of a mirror lacks what the mirror's last harvest lacked. */
async function gapsOfMirror(store: Store, source: RegisteredSource): Promise<Written> {
  const { id, config } = source
  if (!config.mirror) throw new ConfigError(`The source ${id} is not mirrored`)
  const { lastRun: run, target } = (await store.get(STATES, [id])) ?? {}
  if (!run) throw new NothingToWrite(`${id} has not been harvested yet; run "oai-relay harvest ${id}" first`)
  const isOutdated = target !== undefined && target !== targetOf(config)
  if (isOutdated)
    return {
      ...newTally(),
      reasons: [`its settings have changed since its last harvest; run "oai-relay harvest ${id}"`],
    }
  if (run.status === 'complete') return newTally()
  if (run.status === 'failed' && (await countRecords(store, source)).total === 0)
    throw new NothingToWrite(`${id} has no records, since its last harvest failed: ${run.reasons.join('; ')}`)
  const missing = new Map(run.named.map((record) => [record.identifier, record]))
  for await (const found of documentsBelow(store, MISSING, [id]))
    for (const { identifier, reason } of found.map(({ value }) => value))
      missing.set(identifier, { identifier, reason })
  return { ...newTally(), missing: [...missing.values()], reasons: [...run.reasons] }
}

async function* withSourceDatestamps(store: Store, source: string, prefix: string): AsyncGenerator<Page<OaiRecord>> {
  const collection = collections.mirror(source, prefix)
  for await (const listed of entriesIn(store, collection, true)) {
    const found = await store.read((snapshot) =>
      snapshot.entriesOfAll(listed.map(({ identifier }) => itemOf(identifier))),
    )
    const items = toRecords(listed).map((record, index) => {
      const entry = found[index]?.find((it) => it.collection === collection && it.identifier === record.identifier)
      return { ...record, datestamp: entry?.info?.datestamp ?? record.datestamp }
    })
    yield { items }
  }
}

export async function openDump(
  deps: DumpDeps,
  request: DumpRequest,
  signal: AbortSignal,
  { oneFormat, listsSets, allDeletions }: DumpNeeds = {},
): Promise<Dump> {
  const { store, crosswalks } = deps
  const { source: id, fromMirror, prefixes, from, until, deleted = true, limit = Number.POSITIVE_INFINITY } = request
  if (oneFormat && prefixes && prefixes.length > 1)
    throw new ConfigError('This form holds one metadata format. Name one, or write .jsonl')
  const source = await deps.registry.require(id)
  const { config } = source
  const tally = fromMirror ? await gapsOfMirror(store, source) : newTally()
  const repository = fromMirror
    ? mirror(deps, source)
    : withGuardedLists((await deps.connections.forHarvest(source, signal)).patient)
  const explain = (error: unknown): never => {
    if (!(error instanceof SourceError || error instanceof OaiError)) throw error
    const advice = fromMirror || !config.mirror ? '' : '; --mirror reads the harvested copy instead'
    throw new Error(`${id}: ${messageOf(error)}${advice}`, { cause: error })
  }

  const identity = await repository.identify().catch(explain)
  const offered = await repository.listMetadataFormats().catch(explain)
  const chosen = chooseFormats(offered, prefixes ?? (fromMirror ? undefined : config.formats))
  const formats = oneFormat ? preferredFormat(chosen, crosswalks) : chosen
  const selectedSets = request.sets?.map(toSetSpec) ?? (fromMirror ? [] : config.sets)
  const { sets, unknown } =
    listsSets || selectedSets.length > 0
      ? await readSets(repository, selectedSets).catch(explain)
      : { sets: [], unknown: [] }
  if (request.sets && unknown.length > 0) throw new ConfigError(`The source has no set ${unknown.join(', ')}`)
  tally.reasons.push(...unknown.map((spec) => `the source does not list the set ${spec}`))

  async function* pages(prefix: string): AsyncGenerator<Page<OaiRecord>> {
    if (request.sourceDatestamps) return yield* withSourceDatestamps(store, id, prefix)
    // Every repository takes whole days. Records outside the exact range are dropped below.
    const days = { from: from && withGranularity(from, DAYS), until: until && withGranularity(until, DAYS) }
    for (const set of selectedSets.length > 0 ? selectedSets : [undefined]) {
      const query: ListQuery = { prefix, set, ...days }
      yield* pagesOf((cursor) => repository.listRecords(query, cursor).catch(explain))
    }
  }

  // A record that fails in each of its formats and sets is still one record.
  const named = new Set<string>()
  function noteMissing({ identifier, reason }: SetAside): void {
    if (identifier && named.has(`${identifier} ${reason}`)) return
    named.add(`${identifier} ${reason}`)
    tally.missing.push({ identifier: identifier ?? 'a record without an identifier', reason })
  }

  async function* batches(): AsyncGenerator<Batch> {
    let left = limit
    for (const { prefix } of formats) {
      const seen = new IdentifierSet()
      for await (const { items, setAside = NONE, duplicates = NONE } of pages(prefix)) {
        signal.throwIfAborted()
        for (const record of [...setAside, ...duplicates]) noteMissing(record)
        const records: OaiRecord[] = []
        for (const record of items) {
          const isWanted = deleted || !record.deleted
          if (left === 0 || !(isWanted || allDeletions) || !isWithin(record.datestamp, request)) continue
          if (!seen.add(fingerprint(record.identifier))) continue
          records.push(record)
          if (isWanted) left--
        }
        tally.records += records.length
        if (records.length > 0) yield { prefix, records }
        if (left === 0) return
      }
    }
  }

  const label = { identity, formats, sets }
  return { baseURL: source.baseURL, label, batches: batches(), includesDeleted: deleted, tally, crosswalks }
}
