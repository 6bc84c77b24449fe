import { portOf } from '../../upstream/urls.ts'
import { branch, leaf } from '../../xml/escape.ts'
import { LARGEST_PAGE } from '../limits.ts'
import { DEFAULT_RECORDS, type Version } from './request.ts'
import type { RecordSchema } from './schemas.ts'
import { CONTEXT_SETS, INDEXES } from './translate.ts'

export const ZEEREX = 'http://explain.z3950.org/dtd/2.0/'

/** The ZeeRex record that describes the server. */
export function explainRecord({ name, url }: { name: string; url: string }, version: Version, schemas: RecordSchema[]) {
  const address = new URL(url)
  const { protocol, hostname, pathname } = address
  const transport = protocol.slice(0, -1)
  const indexes = Object.entries(INDEXES).flatMap(([set, names]) =>
    names.map((index) =>
      branch('index', { search: 'true', scan: 'false', sort: String(index === 'date') }, [
        leaf('title', `${set}.${index}`),
        branch('map', {}, leaf('name', index, { set })),
      ]),
    ),
  )
  return branch('explain', { xmlns: ZEEREX }, [
    branch('serverInfo', { protocol: 'SRU', version, transport, method: 'GET POST' }, [
      leaf('host', hostname),
      leaf('port', portOf(address)),
      leaf('database', pathname.slice(1)),
    ]),
    branch('databaseInfo', {}, leaf('title', name, { primary: 'true' })),
    branch(
      'indexInfo',
      {},
      Object.entries(CONTEXT_SETS).map(([set, identifier]) => leaf('set', '', { name: set, identifier })),
      indexes,
    ),
    branch(
      'schemaInfo',
      {},
      schemas.map((it) =>
        branch('schema', { name: it.name, identifier: it.identifier, retrieve: 'true' }, leaf('title', it.name)),
      ),
    ),
    branch('configInfo', {}, [
      leaf('default', String(DEFAULT_RECORDS), { type: 'numberOfRecords' }),
      leaf('default', 'dc', { type: 'contextSet' }),
      leaf('default', schemas[0]?.name ?? '', { type: 'retrieveSchema' }),
      leaf('setting', String(LARGEST_PAGE), { type: 'maximumRecords' }),
    ]),
  ])
}
