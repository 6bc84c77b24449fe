import type { Config } from '../config/config.ts'
import { ConfigError } from '../config/messages.ts'
import type { Missing } from '../harvest/state.ts'
import { messageOf, OaiError, SourceError, tolerate } from '../oai/errors.ts'
import { fingerprint, IdentifierSet } from '../oai/identifier-set.ts'
import { NONE, type OaiSet, pagesOf, type Repository } from '../oai/model.ts'
import type { Connections } from '../registry/connections.ts'
import type { RegisteredSource, SourceRegistry } from '../registry/registry.ts'
import { withGuardedLists } from '../sources/live/lists.ts'
import type { Label } from '../sources/tape/markup.ts'
import type { Batch } from '../sources/tape/write.ts'
import type { Store } from '../store/model.ts'
import { mirror } from '../views/mirror.ts'

export interface DumpDeps {
  store: Store
  config: Config
  registry: SourceRegistry
  connections: Connections
}

export interface DumpRequest {
  source: string
  /** Read the mirror, with the relay's datestamps and provenance, in place of the source itself. */
  fromMirror?: boolean | undefined
  prefixes?: string[] | undefined
}

/** All of one source, to be written elsewhere. */
export interface Dump {
  source: RegisteredSource
  label: Label
  batches: AsyncIterable<Batch>
  /** These fill as the batches are read. */
  tally: { records: number; missing: Missing[] }
}

async function labelOf(repository: Repository, wanted: string[] | undefined): Promise<Label> {
  const identity = await repository.identify()
  const offered = await repository.listMetadataFormats()
  const lacking = wanted?.find((prefix) => !offered.some((format) => format.prefix === prefix))
  if (lacking)
    throw new ConfigError(`The source has no format ${lacking}, only ${offered.map(({ prefix }) => prefix).join(', ')}`)
  const sets: OaiSet[] = []
  const listSets = async () => {
    for await (const { items } of pagesOf((cursor) => repository.listSets(cursor))) sets.push(...items)
  }
  await listSets().catch(tolerate)
  return { identity, formats: offered.filter(({ prefix }) => wanted?.includes(prefix) ?? true), sets }
}

export async function openDump(
  deps: DumpDeps,
  { source: id, fromMirror, prefixes }: DumpRequest,
  signal: AbortSignal,
): Promise<Dump> {
  const source = await deps.registry.require(id)
  const { config } = source
  if (fromMirror && !config.mirror) throw new ConfigError(`The source ${id} is not mirrored`)
  const repository = fromMirror
    ? mirror(deps, source)
    : withGuardedLists((await deps.connections.forHarvest(source, signal)).source)
  const explain = (error: unknown): never => {
    if (!(error instanceof SourceError || error instanceof OaiError)) throw error
    throw new Error(
      `${id}: ${messageOf(error)}${fromMirror || !config.mirror ? '' : '; --mirror reads the harvested copy instead'}`,
    )
  }
  const label = await labelOf(repository, prefixes ?? (fromMirror ? undefined : config.formats)).catch(explain)
  const tally: Dump['tally'] = { records: 0, missing: [] }

  async function* batches(): AsyncGenerator<Batch> {
    for (const { prefix } of label.formats) {
      const written = new IdentifierSet()
      const query = { prefix, set: fromMirror ? undefined : config.sets[0] }
      for await (const { items, setAside = NONE } of pagesOf((cursor) =>
        repository.listRecords(query, cursor).catch(explain),
      )) {
        signal.throwIfAborted()
        const records = items.filter(({ identifier }) => written.add(fingerprint(identifier)))
        for (const { identifier = 'a record without an identifier', reason } of setAside)
          tally.missing.push({ identifier, reason })
        tally.records += records.length
        if (records.length > 0) yield { prefix, records }
      }
    }
  }
  return { source, label, batches: batches(), tally }
}
