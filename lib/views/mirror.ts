import type { Config } from '../config/config.ts'
import type { OaiSet, Repository } from '../oai/model.ts'
import { OAI_DC } from '../oai/namespaces.ts'
import { asPayloads, DESCRIPTIONS, mirroredFormats, nameOf, SETS } from '../registry/descriptions.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import type { Store } from '../store/model.ts'
import { collections, type Snapshot } from '../store/model.ts'
import { completeSets } from './source-sets.ts'
import { type StoredFormat, StoredRepository } from './stored.ts'

export async function formatsOf(snapshot: Snapshot, source: RegisteredSource): Promise<StoredFormat[]> {
  const { formats } = mirroredFormats(source, await snapshot.get(DESCRIPTIONS, [source.id]))
  return (formats.length > 0 ? formats : [OAI_DC]).map((format) => ({
    ...format,
    collection: collections.mirror(source.id, format.prefix),
  }))
}

export async function setsOf(snapshot: Snapshot, source: RegisteredSource): Promise<OaiSet[]> {
  const [listed = [], formats] = await Promise.all([snapshot.get(SETS, [source.id]), formatsOf(snapshot, source)])
  const counts = await Promise.all(formats.map(({ collection }) => snapshot.setCounts(collection)))
  return completeSets(
    listed.map(asPayloads),
    counts.flatMap((bySet) => [...bySet].filter(([, { live }]) => live > 0).map(([spec]) => spec)),
  )
}

/** The protocol requires oai_dc, so a source that lacks it offers the result of a crosswalk. */
async function formatsWithDublinCore(snapshot: Snapshot, source: RegisteredSource): Promise<StoredFormat[]> {
  const formats = await formatsOf(snapshot, source)
  if (formats.some(({ prefix }) => prefix === OAI_DC.prefix)) return formats
  const collection = collections.converted(source.id, OAI_DC.prefix)
  return (await snapshot.count(collection)).total > 0 ? [...formats, { ...OAI_DC, collection }] : formats
}

/** `/oai/{id}`: what one source sent, with the relay's datestamps. */
export function mirror({ store, config }: { store: Store; config: Config }, source: RegisteredSource): Repository {
  return new StoredRepository(
    store,
    {
      async describe(snapshot) {
        const identity = (await snapshot.get(DESCRIPTIONS, [source.id]))?.identity
        return {
          repositoryName: await nameOf(snapshot, source),
          adminEmails: [...new Set([...(identity?.adminEmails ?? []), config.adminEmail])],
          descriptions: identity ? asPayloads(identity).descriptions : [],
        }
      },
      formats: (snapshot) => formatsWithDublinCore(snapshot, source),
      async *sets(snapshot, after = '') {
        yield* (await setsOf(snapshot, source)).filter(({ spec }) => spec > after)
      },
    },
    config.pageSize,
  )
}
