import type { IndexReader, Order, Scope } from './engine.ts'
import { and, type Expression, key, not, or, wantedPhrases } from './expression.ts'
import { FACETS, type Facet, SAMPLE_RATES, sampleToken } from './keys.ts'
import { MOST_EXAMINED_HITS } from './limits.ts'

export interface IndexQuery extends Scope {
  expression: Expression
  order: Order
  offset: number
  limit: number
  withFacets: boolean
}

export type Facets = Record<Facet, { value: string; count: number }[]>

/** What was cut short for speed. */
export interface Approximation {
  total: boolean
  facets: boolean
  ranking: boolean
}

export interface IndexAnswer {
  total: number
  identifiers: string[]
  hasMore: boolean
  facets: Facets
  approximate: Approximation
}

const PROBE_RATE = 256
const LARGEST_SAMPLE = 4000
const UNLIMITED = 2 ** 31 - 1
/** All years are listed, for the histogram. */
const MOST_VALUES = 50

const sampleOf = (expression: Expression, rate: number) => and(expression, key(sampleToken(rate)))

/** Each line of `lines` stands for `scale` records. */
function countFacets(lines: string, scale: number): Facets {
  const counts = new Map<string, number>()
  for (const line of lines.split('\n')) if (line) counts.set(line, (counts.get(line) ?? 0) + 1)
  const lists = FACETS.map((): Facets[Facet] => [])
  for (const [line, count] of counts) lists[Number(line[0])]?.push({ value: line.slice(1), count })
  const entries = FACETS.map((facet, place) => {
    // One occurrence in a sample says nothing about how common a subject or a name is.
    const least = scale > 1 && (facet === 'subject' || facet === 'creator') ? 2 : 1
    const values = (lists[place] ?? [])
      .filter(({ count }) => count >= least)
      .sort((a, b) => b.count - a.count || (a.value < b.value ? -1 : 1))
      .slice(0, facet === 'year' ? undefined : MOST_VALUES)
    return [facet, values.map(({ value, count }) => ({ value, count: Math.round(count * scale) }))]
  })
  return Object.fromEntries(entries)
}

/** The same words, asked of the title alone. Nothing, if the expression asks nothing that a title could have. */
function inTitle(expression: Expression): Expression | undefined {
  if (expression.kind === 'phrase') return expression.field ? undefined : { ...expression, field: 'title' }
  const parts = 'parts' in expression ? expression.parts.flatMap((part) => inTitle(part) ?? []) : []
  return parts.length > 0 ? (expression.kind === 'or' ? or : and)(...parts) : undefined
}

/** For too many hits to rank: those that match in the title come first, ranked if they are few. The rest are by year. */
async function titlesFirst(reader: IndexReader, expression: Expression, offset: number, limit: number) {
  const title = inTitle(expression)
  if (!title) return reader.identifiers(expression, { order: 'newest', offset, limit, isFew: false })
  const best = and(expression, title)
  const count = await reader.count(best, Math.max(MOST_EXAMINED_HITS + 1, offset + limit))
  const isFew = count <= MOST_EXAMINED_HITS
  const order = isFew ? 'relevance' : 'newest'
  const first = offset < count ? await reader.identifiers(best, { order, offset, limit, isFew }) : []
  if (first.length === limit) return first
  const rest = {
    order: 'newest',
    offset: Math.max(0, offset - count),
    limit: limit - first.length,
    isFew: false,
  } as const
  return [...first, ...(await reader.identifiers(and(expression, not(title)), rest))]
}

/** Answers a query. The work is bounded however many records match: a small sample tells first how many there are. */
export async function execute(reader: IndexReader, query: IndexQuery, countLimit: number): Promise<IndexAnswer> {
  const { expression, offset, limit, withFacets } = query
  const guess = (await reader.count(sampleOf(expression, PROBE_RATE), UNLIMITED)) * PROBE_RATE
  const counted = guess <= countLimit ? await reader.count(expression, UNLIMITED) : undefined
  const isFew = counted !== undefined && counted <= MOST_EXAMINED_HITS

  const fittingRate = SAMPLE_RATES.find((it) => (counted ?? guess) / it <= LARGEST_SAMPLE)
  const rate = isFew ? 1 : (fittingRate ?? Math.max(...SAMPLE_RATES))
  const examined = isFew ? expression : sampleOf(expression, rate)
  const size = isFew ? counted : await reader.count(examined, UNLIMITED)
  const total = counted ?? size * rate
  const facets = countFacets(withFacets && size > 0 ? await reader.facets(examined) : '', total / size)

  const order = query.order === 'relevance' && wantedPhrases(expression).length === 0 ? 'newest' : query.order
  const isRankingCut = order === 'relevance' && !isFew
  let found: string[] = []
  if (limit > 0 && offset < (counted ?? UNLIMITED)) {
    found = isRankingCut
      ? await titlesFirst(reader, expression, offset, limit + 1)
      : await reader.identifiers(expression, { order, offset, limit: limit + 1, isFew })
  }
  return {
    total,
    identifiers: found.slice(0, limit),
    hasMore: found.length > limit,
    facets,
    approximate: { total: counted === undefined, facets: withFacets && !isFew, ranking: isRankingCut },
  }
}
