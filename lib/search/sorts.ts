import { ConfigError } from '../config/messages.ts'
import type { Order } from './engine.ts'
import { type Found, find, type Question, type Scores, type SearchDeps } from './find.ts'
import { MOST_EXAMINED_HITS } from './limits.ts'

const ORDERS: Record<Order, string> = { relevance: 'Relevance', newest: 'Newest', oldest: 'Oldest' }

const isOrder = (sort: string): sort is Order => Object.hasOwn(ORDERS, sort)

/** The values of `sort`, with their labels. */
export const sortsOf = ({ scores }: SearchDeps): Record<string, string> => ({
  ...ORDERS,
  ...Object.fromEntries(Object.entries(scores).map(([name, { label }]) => [name, label])),
})

/** Equal scores keep their order by relevance. Of very many hits, only those among the highest scores are sorted. */
async function findByScores(deps: SearchDeps, question: Omit<Question, 'order'>, scores: Scores): Promise<Found> {
  const { offset, limit } = question
  const all = { ...question, order: 'relevance', offset: 0, limit: MOST_EXAMINED_HITS } as const
  const found = await find(deps, all)
  const { identifiers: candidates } = found.hasMore
    ? await find(deps, { ...all, withFacets: false, only: await scores.top(MOST_EXAMINED_HITS) })
    : found
  const values = await scores.of(candidates)
  const sorted = candidates
    .map((identifier, index) => ({ identifier, score: values[index] ?? 0 }))
    .sort((a, b) => b.score - a.score)
  const identifiers = sorted.slice(offset, offset + limit + 1).map(({ identifier }) => identifier)
  if (found.hasMore && identifiers.length <= limit) {
    const rest = { offset: Math.max(0, offset - sorted.length), limit: limit + 1 - identifiers.length }
    identifiers.push(...(await find(deps, { ...all, ...rest, withFacets: false, hidden: candidates })).identifiers)
  }
  return {
    ...found,
    identifiers: identifiers.slice(0, limit),
    hasMore: limit > 0 && identifiers.length > limit,
    approximate: { ...found.approximate, ranking: found.hasMore },
  }
}

/** Throws `ConfigError` for an unknown `sort`. */
export function findSorted(deps: SearchDeps, question: Omit<Question, 'order'>, sort: string): Promise<Found> {
  if (isOrder(sort)) return find(deps, { ...question, order: sort })
  const scores = Object.hasOwn(deps.scores, sort) && deps.scores[sort]
  if (!scores) throw new ConfigError(`sort must be one of ${Object.keys(sortsOf(deps)).join(', ')}`)
  return findByScores(deps, question, scores)
}
