import { ConfigError } from '../config/messages.ts'
import type { Harvester } from '../harvest/harvester.ts'
import { counted } from '../oai/numbers.ts'
import type { SearchDeps } from '../search/find.ts'
import type { SearchResult } from '../search/search.ts'
import type { CallContext } from './context.ts'
import type { Indexes, IndexesDeps } from './indexes.ts'

type Deps = Pick<IndexesDeps, 'store' | 'log'> & { indexes: Indexes }

/** Nothing, if search is turned off. */
export function searchDepsOf({ store, log, indexes }: Deps): SearchDeps | undefined {
  const { search: index, citations } = indexes.followers
  const runner = indexes.runner('search')
  return (
    runner && { store, log, index, runner, scores: indexes.runner('citations') ? { citations: citations.scores } : {} }
  )
}

export const SEARCH_IS_OFF = 'Search is turned off by "search": false in the configuration'

/** A result as the API and `search --json` give it. */
export const searchJsonOf = ({ total, hits, facets, approximate, pending }: SearchResult) => ({
  total,
  items: hits.map(({ identifier, source, title, values, year, snippet }) => ({
    identifier,
    source,
    title: title?.text ?? null,
    creators: values.creator ?? [],
    year: year ?? null,
    snippet: snippet.text,
    highlights: { title: title?.matches ?? [], snippet: snippet.matches },
  })),
  facets,
  approximate,
  pending,
})

/** `parameters` is a query string of /api/search. Without a server that keeps the index current, it is updated first. */
export async function searchRecords(
  deps: Deps & { harvester: Pick<Harvester, 'applyConfiguration'> },
  { parameters }: { parameters: string },
  { emit, signal }: CallContext,
) {
  const searchDeps = searchDepsOf(deps)
  if (!searchDeps) throw new ConfigError(SEARCH_IS_OFF)
  const [{ search }, { readRequest }] = await Promise.all([
    import('../search/search.ts'),
    import('../search/request.ts'),
  ])
  const request = readRequest(new URLSearchParams(parameters))
  const { runner } = searchDeps
  if (!runner.isFollowing) {
    // The configuration may withhold records that the aggregate still shows.
    await deps.harvester.applyConfiguration()
    const { pending } = await runner.status()
    if (pending > 10_000) await emit({ type: 'warning', text: `Indexing ${counted(pending, 'change')} first` })
    await runner.update({ signal })
  }
  return searchJsonOf(await search(searchDeps, request))
}
