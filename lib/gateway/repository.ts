import { LRUCache } from 'lru-cache'
import { checkGranularity } from '../oai/dates.ts'
import { noSets, SourceError, unknownFormat, unknownIdentifier } from '../oai/errors.ts'
import { DAYS, type ListQuery, type OaiRecord, type Page, type Repository } from '../oai/model.ts'
import { NS, schemaLocation } from '../oai/namespaces.ts'
import { offsetIn } from '../sources/in-memory.ts'
import type { Snapshot } from '../store/model.ts'
import { parseDocument } from '../xml/document.ts'
import { branch, leaf } from '../xml/escape.ts'
import { gatewayPath } from './address.ts'
import { countByDay, identityOf, MANIFESTS, type Manifest, positionsOf, recordsAt } from './file-cache.ts'
import type { GatewayDeps } from './refresher.ts'
import { REGISTRATIONS, type Registration } from './registrations.ts'

const GUIDELINE = 'http://www.openarchives.org/OAI/2.0/guidelines-static-repository.htm'

export type ManifestCache = LRUCache<string, Manifest>

export const newManifestCache = (): ManifestCache =>
  new LRUCache({ maxSize: 32_000_000, sizeCalculation: (manifest) => JSON.stringify(manifest).length * 3 })

function describeGateway({ config, baseUrl }: GatewayDeps, { url }: Registration, all: Registration[]): Buffer[] {
  const container = (name: 'gateway' | 'friends', fields: string[]) =>
    Buffer.from(branch(name, { xmlns: NS[name], ...schemaLocation(NS[name], `${NS.oai}${name}.xsd`) }, fields))
  const about = {
    source: url,
    gatewayDescription: GUIDELINE,
    gatewayAdmin: config.adminEmail,
    gatewayURL: `${baseUrl()}/gateway/`,
  }
  return [
    container(
      'gateway',
      Object.entries(about).map(([name, value]) => leaf(name, value)),
    ),
    container(
      'friends',
      all.map(({ key }) => leaf('baseURL', baseUrl() + gatewayPath(key))),
    ),
  ]
}

/** The stored version of a registered file. The caller must first check that it is current. */
export function cachedRepository(deps: GatewayDeps, key: string, manifests: ManifestCache): Repository {
  const reading = <Result>(
    work: (snapshot: Snapshot, manifest: Manifest, registration: Registration) => Promise<Result>,
  ) =>
    deps.store.read(async (snapshot) => {
      const registration = await snapshot.get(REGISTRATIONS, [key])
      const name = registration?.shelving ?? ''
      const manifest =
        registration && !registration.fault
          ? (manifests.get(name) ?? (await snapshot.get(MANIFESTS, [key])))
          : undefined
      if (!registration || !manifest)
        throw new SourceError('invalid-file', registration?.fault ?? 'it is no longer registered')
      if (!manifests.has(name)) manifests.set(name, manifest)
      return work(snapshot, manifest, registration)
    })

  const list = (query: ListQuery, cursor?: string) =>
    reading(async (snapshot, { version, lists }): Promise<Page<OaiRecord>> => {
      const offset = offsetIn(cursor, version)
      checkGranularity(query, DAYS)
      const cached = lists.find(({ prefix }) => prefix === query.prefix)
      if (!cached) throw unknownFormat(query.prefix)
      if (query.set) throw noSets()
      const first = countByDay(cached, (day) => day < (query.from ?? ''))
      const last = countByDay(cached, (day) => !query.until || day <= query.until)
      const start = Math.max(first, offset)
      const end = Math.min(last, start + deps.config.pageSize)
      return {
        items: await recordsAt(snapshot, cached, start, end),
        next: end < last ? `${version}.${end}` : undefined,
        size: last - first,
      }
    })

  return {
    identify: () =>
      reading(async (snapshot, manifest, registration) => {
        const identity = identityOf(manifest)
        const all = (await snapshot.scan(REGISTRATIONS, [])).map(({ value }) => value)
        // There must be exactly one gateway description (guideline, 4.4.1).
        const own = identity.descriptions.filter((description) => parseDocument(description).uri !== NS.gateway)
        return { ...identity, descriptions: [...own, ...describeGateway(deps, registration, all)] }
      }),
    listMetadataFormats: (identifier) =>
      reading(async (snapshot, manifest) => {
        if (identifier === undefined) return manifest.formats
        const positions = await positionsOf(snapshot, manifest, identifier)
        if (positions.size === 0) throw unknownIdentifier(identifier)
        return manifest.formats.filter(({ prefix }) => positions.has(prefix))
      }),
    listSets: async () => ({ items: [] }),
    getRecord: (identifier, prefix) =>
      reading(async (snapshot, manifest) => {
        const positions = await positionsOf(snapshot, manifest, identifier)
        const [position, cached] = [positions.get(prefix), manifest.lists.find((it) => it.prefix === prefix)]
        const [record] =
          cached && position !== undefined ? await recordsAt(snapshot, cached, position, position + 1) : []
        if (!record) throw positions.size > 0 ? unknownFormat(prefix) : unknownIdentifier(identifier)
        return record
      }),
    listIdentifiers: list,
    listRecords: list,
  }
}
