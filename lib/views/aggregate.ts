import { FORMAT_NAMES, FormatNames } from '../aggregate/format-names.ts'
import type { Config } from '../config/config.ts'
import type { CrosswalkTable } from '../formats/crosswalks.ts'
import type { Repository } from '../oai/model.ts'
import { nameOf } from '../registry/descriptions.ts'
import type { SourceRegistry } from '../registry/registry.ts'
import type { Store } from '../store/model.ts'
import { collections } from '../store/model.ts'
import { setsOf } from './mirror.ts'
import { referencesFormat } from './references.ts'
import { comesAfter, ruleSetsOf, setsBelow, splitSpec } from './source-sets.ts'
import { StoredRepository } from './stored.ts'

interface AggregateDeps {
  store: Store
  config: Config
  registry: SourceRegistry
  crosswalks: CrosswalkTable
  baseUrl(): string
}

/** `/oai`: every mirrored source as one repository. */
export function aggregate({ store, config, registry, crosswalks, baseUrl }: AggregateDeps): Repository {
  const byRule = ruleSetsOf(config)
  return new StoredRepository(
    store,
    {
      describe: async () => ({ repositoryName: config.name, adminEmails: [config.adminEmail], descriptions: [] }),
      async formats(snapshot) {
        const { names } = new FormatNames(await snapshot.get(FORMAT_NAMES, []), crosswalks)
        const sent = names
          .filter(({ isStored }) => isStored)
          .map(({ prefix, schema, namespace, format }) => ({
            prefix,
            schema,
            namespace,
            collection: collections.aggregate(format),
          }))
        if (!config.citations) return sent
        // What other relays have sent in this format is part of the relay's own.
        const own = referencesFormat(baseUrl())
        return [...sent.filter(({ prefix }) => prefix !== own.prefix), own]
      },
      async *sets(snapshot, after) {
        const sources = await registry.all(snapshot)
        const tops = new Set([...sources.keys(), ...byRule.map(({ spec }) => splitSpec(spec)[0])])
        for (const top of [...tops].filter((name) => name >= splitSpec(after ?? '')[0]).sort()) {
          const source = sources.get(top)
          const sets =
            source?.config.mirror && source.isPublished
              ? setsBelow(source, await nameOf(snapshot, source), await setsOf(snapshot, source))
              : byRule.filter(({ spec }) => splitSpec(spec)[0] === top)
          yield* sets.filter(({ spec }) => comesAfter(spec, after))
        }
      },
    },
    config.pageSize,
  )
}
