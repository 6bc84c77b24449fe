import type { Config } from '../../config/config.ts'
import { toLanguageTag } from '../../formats/language-tags.ts'
import { nameOf, SETS } from '../../registry/descriptions.ts'
import type { SourceRegistry } from '../../registry/registry.ts'
import type { Filter, SearchRequest } from '../../search/request.ts'
import type { SearchResult } from '../../search/search.ts'
import type { Store } from '../../store/model.ts'
import { splitSpec } from '../../views/source-sets.ts'

/** What a reader sees in place of a facet's value. */
export type LabelOf = (filter: Filter) => string

const languages = new Intl.DisplayNames('en', { type: 'language', fallback: 'none' })

function languageName(code: string): string {
  const tag = toLanguageTag(code)
  const name = /^[a-z]{2,3}(?:-[a-z]{2})?$/i.test(tag) && languages.of(tag)
  return name ? `${name} (${code})` : code
}

/** "info:eu-repo/semantics/doctoralThesis" becomes "doctoral thesis". */
const typeName = (type: string) =>
  /^info:eu-repo\/semantics\/(.+)/.exec(type)?.[1]?.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`) ?? type

/** Looks up the names of the sources and sets that a page of results mentions. */
export async function labelsFor(
  { store, registry, config }: { store: Store; registry: SourceRegistry; config: Config },
  { filters }: SearchRequest,
  { facets, hits }: SearchResult,
): Promise<LabelOf> {
  const mentioned = (name: 'source' | 'set') =>
    [...facets[name], ...filters.filter(({ facet }) => facet === name)].map(({ value }) => splitSpec(value)[0])
  const withSets = new Set(mentioned('set'))
  const ids = new Set([...mentioned('source'), ...withSets, ...hits.map(({ source }) => source)])
  // The id of a source is a setSpec too, so one map serves both.
  const names = new Map(config.sets.map(({ spec, name = spec }) => [spec, name]))
  const sources = [...(await registry.all()).values()].filter(({ id }) => ids.has(id))
  await Promise.all(
    sources.map(async (source) => {
      const sourceName = await nameOf(store, source)
      names.set(source.id, sourceName)
      const sets = withSets.has(source.id) ? await store.get(SETS, [source.id]) : []
      // Many sources have a set called "Articles".
      const suffix = withSets.size > 1 ? ` (${sourceName})` : ''
      for (const { spec, name } of sets ?? []) names.set(`${source.id}:${spec}`, (name || spec) + suffix)
    }),
  )
  return ({ facet, value }) => {
    if (facet === 'source' || facet === 'set') return names.get(value) || value
    if (facet === 'year') return value.replace(/-|\.\./, '–')
    return facet === 'language' ? languageName(value) : facet === 'type' ? typeName(value) : value
  }
}
