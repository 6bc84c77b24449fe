import { itemOf, unqualify } from '../aggregate/identifiers.ts'
import { normalizeContentIdentifier } from '../formats/identifier-schemes.ts'
import { isExcludedBy } from '../ingest/steps/validation.ts'
import { toUri } from '../oai/syntax.ts'
import type { RegisteredSource, SourceRegistry } from '../registry/registry.ts'
import { COPIES } from '../resources/copies.ts'
import type { Store } from '../store/model.ts'
import { type Snapshot, sourceOf } from '../store/model.ts'

export interface ResolverDeps {
  store: Store
  registry: SourceRegistry
  baseUrl(): string
}

/** A source that has a record, and the record's identifier there. */
export interface RecordLocation {
  source: RegisteredSource
  identifier: string
  deleted: boolean
}

export interface Resolution {
  identifier: string
  locations: { source: string; baseURL: string; identifier: string }[]
  resources: { url: string; mimeType: string; size: number; sha256: string; copy: string }[]
}

async function locationsOfItem(
  snapshot: Snapshot,
  sources: ReadonlyMap<string, RegisteredSource>,
  item: string,
): Promise<RecordLocation[]> {
  const locations = new Map<string, RecordLocation>()
  for (const entry of await snapshot.entriesOf(item)) {
    const source = sources.get(sourceOf(entry))
    const key = `${source?.id} ${entry.identifier}`
    if (source)
      locations.set(key, {
        source,
        identifier: entry.identifier,
        deleted: entry.deleted && (locations.get(key)?.deleted ?? true),
      })
  }
  return [...locations.values()]
}

/** A Handle may be asked for without its scheme, as in `1721.1/41945`. DIDL and METS may name an object in any way. */
async function itemsLinkedAs(snapshot: Snapshot, given: string): Promise<string[]> {
  const normalized = normalizeContentIdentifier(given.replace(/^(?=\d[\d.]*\/)/, 'hdl:'))
  const keys = [...new Set([normalized ?? given, given])]
  return [...new Set((await Promise.all(keys.map((key) => snapshot.itemsLinkedAs(key)))).flat())]
}

/** By OAI identifier, or with `byContent` also by a DOI, Handle, URN, arXiv id or DIDL identifier. Best first. */
export function locate(
  { store, registry }: Pick<ResolverDeps, 'store' | 'registry'>,
  given: string,
  byContent: boolean,
): Promise<RecordLocation[]> {
  const identifier = toUri(given)
  const qualified = unqualify(identifier)
  const isNamed = (location: RecordLocation) =>
    location.identifier === identifier ||
    !qualified ||
    (location.source.id === qualified.source && toUri(location.identifier) === qualified.identifier)
  return store.read(async (snapshot) => {
    const all = await registry.all(snapshot)
    const item = itemOf(identifier)
    const linked = byContent ? await itemsLinkedAs(snapshot, given) : []
    const own = (await locationsOfItem(snapshot, all, item)).filter(isNamed)
    const others = await Promise.all(linked.filter((it) => it !== item).map((it) => locationsOfItem(snapshot, all, it)))
    const rank = (a: RecordLocation, b: RecordLocation) =>
      Number(a.deleted) - Number(b.deleted) ||
      b.source.config.trust - a.source.config.trust ||
      (a.source.id < b.source.id ? -1 : 1)
    return [...own, ...others.flat()].sort(rank)
  })
}

export async function copiesAt(
  { store, baseUrl }: Pick<ResolverDeps, 'store' | 'baseUrl'>,
  { source, identifier }: Pick<RecordLocation, 'source' | 'identifier'>,
): Promise<Resolution['resources']> {
  if (!source.config.mirror) return []
  const copies = (await store.get(COPIES, [source.id, identifier]))?.copies ?? []
  return copies.map(({ url, mimeType, size, sha256 }) => {
    const copy = `${baseUrl()}/resources/${sha256}`
    return { url: url ?? copy, mimeType, size, sha256, copy }
  })
}

/** False for a record of a source under review, and for one that the operator has taken down. */
export const isOffered = ({ source, identifier }: RecordLocation): boolean =>
  source.isPublished && !isExcludedBy(source.config.exclude)(identifier)

/** The Identifier Resolver. Nothing, if no source has a live record by that name. */
export async function resolve(deps: ResolverDeps, identifier: string): Promise<Resolution | undefined> {
  const locations = (await locate(deps, identifier, true)).filter(
    (location) => !location.deleted && isOffered(location),
  )
  if (locations.length === 0) return undefined
  const copies = (await Promise.all(locations.map((location) => copiesAt(deps, location)))).flat()
  return {
    identifier,
    locations: locations.map((location) => ({
      source: location.source.id,
      baseURL: location.source.baseURL,
      identifier: location.identifier,
    })),
    resources: [...new Map(copies.map((copy) => [copy.sha256, copy])).values()],
  }
}
