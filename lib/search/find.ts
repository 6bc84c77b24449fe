import type { Logger } from 'pino'
import { DamagedIndexError } from '../followers/follower.ts'
import type { FollowerRunner } from '../followers/runner.ts'
import { homeOf, readShown } from '../followers/shown.ts'
import { messageOf } from '../oai/errors.ts'
import type { Store } from '../store/model.ts'
import { StoreError } from '../store/store.ts'
import type { Scope } from './engine.ts'
import type { IndexAnswer, IndexQuery } from './execute.ts'
import { SEARCHED_COLLECTION, type SearchIndex, SearchUnavailableError } from './search-index.ts'

/** Numbers by which another index lets hits be sorted, the highest first. */
export interface Scores {
  /** Names the order on the page. */
  label: string
  /** Of records by their identifiers in the aggregate. Zero for one that is not known. */
  of(identifiers: string[]): Promise<number[]>
  /** The identifiers with the highest scores. */
  top(limit: number): Promise<string[]>
}

export interface SearchDeps {
  store: Store
  index: SearchIndex
  runner: FollowerRunner
  /** The further values of `sort`. */
  scores: Record<string, Scores>
  log: Pick<Logger, 'error'>
}

export interface Found extends IndexAnswer {
  /** Changes in the store that the index has not taken yet. */
  pending: number
}

/** A hit as the store has it now. */
export interface StoredHit {
  identifier: string
  /** The source whose record the aggregate shows, and the identifier that it has there. */
  source: string
  sourceIdentifier: string
  metadata: Buffer | undefined
}

export type Question = Omit<IndexQuery, 'hidden'> & Partial<Scope>

/** How many pending changes each search looks through for deletions. */
const MOST_CHECKED_CHANGES = 2000

async function ask({ index, runner }: SearchDeps, query: Question): Promise<Found> {
  const { entries, next } = await runner.pendingChanges(SEARCHED_COLLECTION, MOST_CHECKED_CHANGES)
  const deleted = entries.filter(({ deleted }) => deleted).map(({ identifier }) => identifier)
  const answer = await index.query({ ...query, hidden: [...deleted, ...(query.hidden ?? [])] })
  if (next === undefined) return { ...answer, pending: entries.length }
  // The index may hold deleted records that are not hidden. Their subjects and names must not be shown.
  return {
    ...answer,
    facets: { ...answer.facets, subject: [], creator: [] },
    approximate: { ...answer.approximate, total: true, facets: query.withFacets },
    pending: (await runner.status()).pending,
  }
}

/** Asks the index. Pass the identifiers to `readHits` before showing any. */
export async function find(deps: SearchDeps, query: Question): Promise<Found> {
  try {
    return await deps.runner.read(() => ask(deps, query))
  } catch (error) {
    if (error instanceof SearchUnavailableError || error instanceof StoreError) throw error
    if (error instanceof DamagedIndexError && (await deps.runner.status()).state !== 'failed')
      throw new SearchUnavailableError('The search index is being built. Try again in a moment.')
    deps.log.error({ cause: messageOf(error) }, 'search failed')
    throw new SearchUnavailableError("Search is unavailable. The relay's log has the cause.")
  }
}

/** What is shown always comes from the store, so a record that is gone there is left out whatever the index says. */
export function readHits(store: Store, identifiers: string[]): Promise<StoredHit[]> {
  if (identifiers.length === 0) return Promise.resolve([])
  return store.read(async (snapshot) => {
    const live = [...(await readShown(snapshot, identifiers)).values()].flatMap((record) => {
      const form = record.forms.find(({ collection }) => collection === SEARCHED_COLLECTION)
      return form ? { form, home: homeOf(record, SEARCHED_COLLECTION) } : []
    })
    const bodies = await snapshot.bodies(live.flatMap(({ form }) => form.body ?? []))
    return live.map(({ form: { identifier, body }, home }) => ({
      identifier,
      source: home.source,
      sourceIdentifier: home.identifier,
      metadata: body === undefined ? undefined : bodies.shift()?.[0],
    }))
  })
}
