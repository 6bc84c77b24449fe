import { OaiError } from '../../oai/errors.ts'
import type { Repository } from '../../oai/model.ts'
import { OAI_DC } from '../../oai/namespaces.ts'
import { branch } from '../../xml/escape.ts'
import { find, type SearchDeps } from '../find.ts'
import { SearchUnavailableError } from '../search-index.ts'
import { Diagnostic } from './diagnostics.ts'
import { explainRecord, ZEEREX } from './explain.ts'
import { operationOf, readCommon, readSearchRetrieve, type Version, versionOf } from './request.ts'
import { type RecordSchema, schemaNamed, schemasOf } from './schemas.ts'
import {
  DIAGNOSTIC_SCHEMA,
  element,
  type SruRecord,
  writeDiagnostic,
  writeDiagnostics,
  writeRecord,
  writeResponse,
} from './write.ts'

export interface SruServer {
  search: SearchDeps
  aggregate: Repository
  name: string
  /** Of the SRU endpoint. */
  url: string
}

/** Where a record cannot be given, a diagnostic takes its place, so that the positions of the others stay right. */
async function recordOf(
  aggregate: Repository,
  version: Version,
  identifier: string,
  schema: RecordSchema,
): Promise<SruRecord> {
  const liveRecord = (prefix: string) =>
    aggregate.getRecord(identifier, prefix).then(
      (record) => (record.deleted ? undefined : record),
      (error) => (error instanceof OaiError ? undefined : Promise.reject(error)),
    )
  const metadata = (await liveRecord(schema.prefix))?.metadata
  if (metadata) return { schema: schema.identifier, xml: schema.write(metadata), identifier }
  const exists = (await liveRecord(OAI_DC.prefix)) !== undefined
  const diagnostic = exists
    ? new Diagnostic('Record not available in this schema', schema.name)
    : new Diagnostic('Record does not exist')
  return {
    schema: DIAGNOSTIC_SCHEMA,
    xml: writeDiagnostic(version, diagnostic),
    identifier: exists ? identifier : undefined,
  }
}

async function searchRetrieve({ search, aggregate }: SruServer, version: Version, parameters: URLSearchParams) {
  const { isEscaped } = readCommon(parameters)
  const { expression, order, start, limit, schema: wanted = OAI_DC.prefix } = readSearchRetrieve(parameters)
  const schema = schemaNamed(schemasOf(await aggregate.listMetadataFormats()), wanted)
  if (!schema) throw new Diagnostic('Unknown schema for retrieval', wanted)
  const found = await find(search, { expression, order, offset: start - 1, limit, withFacets: false })
  const records: string[] = []
  for (const [index, identifier] of found.identifiers.entries()) {
    const record = await recordOf(aggregate, version, identifier, schema)
    records.push(writeRecord(version, isEscaped, { ...record, position: start + index }))
  }
  const isOutOfRange = start > 1 && limit > 0 && records.length === 0
  const precision = `info:srw/vocabulary/resultCountPrecision/1/${found.approximate.total ? 'estimate' : 'exact'}`
  return [
    element('numberOfRecords', found.total),
    records.length > 0 ? branch('sru:records', {}, records) : '',
    element('nextRecordPosition', found.hasMore ? start + records.length : undefined),
    isOutOfRange ? writeDiagnostics(version, new Diagnostic('First record position out of range', start)) : '',
    // SRU 1 has no element for this, but has room for extensions.
    version === '2.0'
      ? element('resultCountPrecision', precision)
      : found.approximate.total
        ? branch('sru:extraResponseData', {}, branch('resultCountPrecision', { xmlns: 'urn:oai-relay:sru' }, precision))
        : '',
  ]
}

async function explain(server: SruServer, version: Version, isEscaped: boolean): Promise<string> {
  const xml = explainRecord(server, version, schemasOf(await server.aggregate.listMetadataFormats()))
  return writeRecord(version, isEscaped, { schema: ZEEREX, xml })
}

/** The XML reply to an SRU request. */
export async function answer(server: SruServer, parameters: URLSearchParams): Promise<string> {
  const version = versionOf(parameters)
  const asked = operationOf(parameters)
  const operation = asked === 'searchRetrieve' || asked === 'scan' ? asked : 'explain'
  try {
    if (operation === 'searchRetrieve')
      return writeResponse(version, operation, await searchRetrieve(server, version, parameters))
    return writeResponse(version, operation, [await explain(server, version, readCommon(parameters).isEscaped)])
  } catch (error) {
    const diagnostic =
      error instanceof SearchUnavailableError ? new Diagnostic('System temporarily unavailable', error.message) : error
    if (!(diagnostic instanceof Diagnostic)) throw error
    // Each kind of response has elements that it must have even when it only reports a diagnostic.
    const required = {
      searchRetrieve: () => element('numberOfRecords', 0),
      explain: () => explain(server, version, false),
      scan: () => '',
    }
    return writeResponse(version, operation, [await required[operation](), writeDiagnostics(version, diagnostic)])
  }
}
