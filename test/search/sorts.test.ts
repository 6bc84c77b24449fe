import t from 'tap'
import { EVERYTHING } from '../../lib/search/expression.ts'
import { findSorted } from '../../lib/search/sorts.ts'

/** An index whose hits are the numbers below `size`. Every 5,000th number is its own score, and the others have none. */
function depsOf(size) {
  const all = Array.from({ length: size }, (_, index) => String(index))
  const scoreOf = (identifier) => (identifier % 5000 === 0 ? Number(identifier) : 0)
  async function query({ hidden, only, offset, limit }) {
    const left = new Set(hidden)
    const hits = all.filter((it) => !left.has(it) && (only?.includes(it) ?? true))
    return {
      total: hits.length,
      identifiers: hits.slice(offset, offset + limit),
      hasMore: hits.length > offset + limit,
    }
  }
  const runner = { read: (work) => work(), pendingChanges: async () => ({ entries: [] }) }
  const scores = {
    label: 'Cited',
    of: async (identifiers) => identifiers.map(scoreOf),
    top: async () => all.filter(scoreOf),
  }
  return { index: { query }, runner, scores: { cited: scores } }
}

const page = (size, offset, limit) => findSorted(depsOf(size), { expression: EVERYTHING, offset, limit }, 'cited')

t.hasStrict(await page(6000, 0, 3), { identifiers: ['5000', '0', '1'], hasMore: true, approximate: { ranking: false } })
t.hasStrict(await page(16_000, 1, 4), {
  identifiers: ['10000', '5000', '0', '1'],
  total: 16_000,
  approximate: { ranking: true },
})
t.hasStrict(await page(16_000, 15_998, 4), { identifiers: ['15998', '15999'], hasMore: false })
t.throws(() => findSorted(depsOf(1), {}, 'constructor'), /relevance, newest, oldest, cited/)
