import { type Feed, FORMAT_NAMES } from '../../aggregate/format-names.ts'
import { ConfigError } from '../../config/messages.ts'
import type { IngestPlanner } from '../../ingest/plan.ts'
import { DC_FIELDS, isDcField } from '../../oai/dublin-core.ts'
import { OAI_DC } from '../../oai/namespaces.ts'
import { type FieldReport, findLacking, type LackingPage } from '../../quality/report.ts'
import { QualityReports } from '../../quality/reports.ts'
import type { SourceRegistry } from '../../registry/registry.ts'
import { collections, type Store } from '../../store/model.ts'
import type { CallContext } from '../context.ts'

interface QualityDeps {
  baseUrl(): string
  store: Store
  registry: SourceRegistry
  planner: IngestPlanner
}

export interface QualityRequest {
  source: string
  /** A prefix of /oai. By default oai_dc. */
  format?: string | undefined
}

export interface SourceQuality {
  source: string
  format: string
  /** All the formats that there is a report on. */
  formats: string[]
  records: number
  /** `lacking` is the URL of the page that lists the records without the field. */
  fields: (FieldReport & { lacking: string })[]
  note?: string | undefined
}

const reportsByStore = new WeakMap<Store, QualityReports>()

const collectionOf = (id: string, { chain, format, from }: Feed) =>
  chain ? collections.converted(id, format) : collections.mirror(id, from.prefix)

/** oai_dc, unless the source's records are only in other formats. */
async function usualFormat(store: Store, id: string, feeds: readonly Feed[]): Promise<string> {
  const isDublinCore = ({ format }: Feed) => Number(format === OAI_DC.prefix)
  const preferred = feeds.toSorted((a, b) => isDublinCore(b) - isDublinCore(a))
  for (const feed of preferred)
    if ((await store.read((snapshot) => snapshot.count(collectionOf(id, feed)))).total > 0) return feed.format
  return preferred[0]?.format ?? OAI_DC.prefix
}

/** Where a source's records are after its crosswalks, withheld ones included. */
async function locate({ store, registry, planner }: QualityDeps, { source: id, format: wanted }: QualityRequest) {
  const source = await registry.require(id)
  if (!source.config.mirror)
    throw new ConfigError(`The source "${id}" is not mirrored, so it has no records to measure`)
  const { feeds } = await planner.preview(store, source)
  const formats = feeds.map(({ format }) => format)
  const named = (await store.get(FORMAT_NAMES, []))?.find(({ prefix }) => prefix === wanted)?.format ?? wanted
  const format = named ?? (await usualFormat(store, id, feeds))
  const feed = feeds.find((candidate) => candidate.format === format)
  if (!feed && feeds.length > 0)
    throw new ConfigError(`The source "${id}" has no format "${format}". Its formats are: ${formats.join(', ')}`)
  return { format, formats, collection: feed ? collectionOf(id, feed) : collections.mirror(id, format) }
}

function reportOn(store: Store, { collection, format }: { collection: string; format: string }) {
  const reports = reportsByStore.get(store) ?? new QualityReports(store)
  reportsByStore.set(store, reports)
  return reports.of(collection, format === OAI_DC.prefix ? DC_FIELDS : [])
}

export async function qualityOf(deps: QualityDeps, request: QualityRequest): Promise<SourceQuality> {
  const { format, formats, collection } = await locate(deps, request)
  const { records, fields, note } = await reportOn(deps.store, { collection, format })
  const lacking = (field: string) =>
    `${deps.baseUrl()}/sources/${request.source}/quality/lacking?${new URLSearchParams({ format, field })}`
  return {
    source: request.source,
    format,
    formats,
    records,
    fields: fields.map((field) => ({ ...field, lacking: lacking(field.name) })),
    note,
  }
}

export interface LackingRequest extends QualityRequest {
  field: string
  after?: string | undefined
}

export async function recordsLacking(deps: QualityDeps, request: LackingRequest): Promise<LackingPage> {
  const { collection, format } = await locate(deps, request)
  const field = request.field.replace(/^dc:/, '')
  // Every record lacks a field that is misspelt.
  if (request.after === undefined && !(format === OAI_DC.prefix && isDcField(field))) {
    const { fields, note } = await reportOn(deps.store, { collection, format })
    const names = fields.map(({ name }) => name)
    if (!note && !names.includes(field))
      throw new ConfigError(`No record in ${format} has a field "${field}". The fields are: ${names.join(', ')}`)
  }
  return deps.store.read((snapshot) => findLacking(snapshot, collection, field, request.after))
}

/** Emits the identifiers of all the records that lack a field, a line each. */
export async function listLacking(deps: QualityDeps, request: LackingRequest, { emit, signal }: CallContext) {
  let after: string | undefined
  do {
    signal.throwIfAborted()
    const page = await recordsLacking(deps, { ...request, after })
    const lines = page.items.map(({ identifier }) => identifier).join('\n')
    if (lines) await emit({ type: 'output', base64: Buffer.from(lines).toString('base64') })
    after = page.after
  } while (after !== undefined)
}
