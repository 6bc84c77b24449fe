import type { Config } from '../config/config.ts'
import { typeOf } from '../config/source-types.ts'
import { toDatestamp } from '../oai/dates.ts'
import { writeDublinCore } from '../oai/dublin-core.ts'
import {
  type Header,
  type ListQuery,
  type MetadataFormat,
  NONE,
  type OaiRecord,
  type Page,
  type Repository,
  SECONDS,
} from '../oai/model.ts'
import { OAI_DC, schemaLocation } from '../oai/namespaces.ts'
import { toUri } from '../oai/syntax.ts'
import type { RegisteredSource, SourceRegistry, SourceRow } from '../registry/registry.ts'
import { delegate } from '../sources/delegate.ts'
import { InMemoryRepository } from '../sources/in-memory.ts'
import { branch, leaf } from '../xml/escape.ts'

interface IndexDeps {
  registry: SourceRegistry
  config: Config
  baseUrl(): string
}

export const INDEX_NAMESPACE = 'urn:oai-relay:index:1'

const SETS = [
  { spec: 'dynamic', name: 'Repositories whose records may change', descriptions: [] },
  { spec: 'static', name: 'Repositories that never change', descriptions: [] },
]

interface Item extends Header {
  row: SourceRow
}

/** A base URL that is in use is live, even if it was removed before. Sources that share one get `#id` added. */
function itemsOf(rows: SourceRow[], baseUrlOf: (row: SourceRow) => string): Item[] {
  const items = new Map<string, Item>()
  const add = (name: string, row: SourceRow, time: number, deleted: boolean) => {
    const [identifier, sets] = [toUri(name), [typeOf(row).isImmutable ? 'static' : 'dynamic']]
    if (!items.has(identifier)) items.set(identifier, { identifier, datestamp: toDatestamp(time), sets, deleted, row })
  }
  // A source keeps the name that it got when it joined, even once the other with its URL has left.
  const takenUntil = new Map<string, number>()
  const names = new Map<SourceRow, string>()
  for (const row of rows.toSorted((a, b) => a.registered - b.registered)) {
    const url = baseUrlOf(row)
    const isTaken = (takenUntil.get(url) ?? 0) > row.registered
    if (!isTaken) takenUntil.set(url, row.removed ?? Number.POSITIVE_INFINITY)
    names.set(row, isTaken ? `${url}#${row.id}` : url)
  }
  for (const [row, name] of names) if (!row.removed) add(name, row, row.registered, false)
  for (const row of rows.toSorted((a, b) => (b.removed ?? 0) - (a.removed ?? 0))) {
    if (row.removed) add(names.get(row) ?? '', row, row.removed, true)
    for (const [url, time] of Object.entries(row.formerly ?? {})) add(url, row, time, true)
  }
  return [...items.values()].sort((a, b) => (a.identifier < b.identifier ? -1 : 1))
}

async function build({ registry, config, baseUrl }: IndexDeps): Promise<Repository> {
  const format: MetadataFormat = {
    prefix: 'INDEX',
    schema: `${baseUrl()}/schemas/index.xsd`,
    namespace: INDEX_NAMESPACE,
  }
  const items = itemsOf(await registry.rows(), (row) => registry.baseUrlOf(row))
  const asIndex = ({ row, datestamp }: Item) => {
    const fields = { baseURL: toUri(registry.baseUrlOf(row)), id: row.id, type: row.type, registered: datestamp }
    const attributes = { xmlns: INDEX_NAMESPACE, ...schemaLocation(INDEX_NAMESPACE, format.schema) }
    return Buffer.from(
      branch(
        'repository',
        attributes,
        Object.entries(fields).map(([name, value]) => leaf(name, value)),
      ),
    )
  }
  const asDublinCore = ({ row, datestamp }: Item) =>
    writeDublinCore({ title: [row.id], identifier: [registry.baseUrlOf(row)], date: [datestamp], type: ['Service'] })
  const list = (describe: (item: Item) => Buffer) => ({
    records: items.map(
      (item): OaiRecord => ({ ...item, metadata: item.deleted ? undefined : describe(item), about: NONE }),
    ),
  })
  const identity = {
    repositoryName: `${config.name}: Repository Index`,
    adminEmails: [config.adminEmail],
    descriptions: [],
    earliestDatestamp: items.map(({ datestamp }) => datestamp).sort()[0] ?? toDatestamp(0),
  }
  const whole = new InMemoryRepository(
    {
      version: 'index',
      sets: SETS,
      formats: [format, OAI_DC],
      identity: { ...identity, deletedRecord: 'persistent', granularity: SECONDS },
      lists: new Map([
        [format.prefix, list(asIndex)],
        [OAI_DC.prefix, list(asDublinCore)],
      ]),
    },
    Number.POSITIVE_INFINITY,
  )
  // Pages go by identifier, so that a token stays good while sources come and go.
  const page = async (query: ListQuery, after = ''): Promise<Page<OaiRecord>> => {
    const { items: all } = await whole.listRecords(query)
    const rest = all.filter(({ identifier }) => identifier > after)
    const shown = rest.length > 0 ? rest.slice(0, config.pageSize) : all.slice(-1)
    return { items: shown, size: all.length, next: rest.length > shown.length ? shown.at(-1)?.identifier : undefined }
  }
  return { ...delegate(async () => whole), listIdentifiers: page, listRecords: page }
}

/** `/index`: one item for each source, stamped with the time at which it was registered. */
export function repositoryIndex(deps: IndexDeps): Repository {
  const built = new WeakMap<ReadonlyMap<string, RegisteredSource>, Repository>()
  return delegate(async () => {
    const sources = await deps.registry.all()
    const repository = built.get(sources) ?? (await build(deps))
    built.set(sources, repository)
    return repository
  })
}
