import fc from 'fast-check'
import { documentOf } from '../../lib/search/document.ts'
import { execute } from '../../lib/search/execute.ts'
import { and, EVERYTHING, not, or, phrase } from '../../lib/search/expression.ts'
import { yearsBetween } from '../../lib/search/keys.ts'
import { parseQuery } from '../../lib/search/query.ts'
import { MOST_BOOLEANS, parseCql } from '../../lib/search/sru/cql.ts'
import { translate } from '../../lib/search/sru/translate.ts'
import { seeded } from '../support/scratch.ts'
import { work } from './catalogue.ts'

const WORDS = ['sea', 'seal', 'salt', 'ship', 'sky', '海洋', '洋气', '海洋气象']
const FIELDS = ['title', 'creator', 'subject', 'description', 'rights']
const checkpoint = { build: 'test', batches: 1, cursors: {} }

const documentFor = ({ id, metadata }) =>
  documentOf({ identifier: id, sets: ['a'], metadata: Buffer.from(metadata) }, [])

async function fill(engine, items) {
  await engine.clear()
  await engine.write({ removed: [], added: items.map((item) => engine.rowOf(documentFor(item))), checkpoint })
  await engine.finish()
}

function ask(engine, expression, { countLimit = engine.countLimit, ...more } = {}) {
  const query = { expression, order: 'relevance', offset: 0, limit: 100, withFacets: true, hidden: [], ...more }
  return engine.read(query, (reader) => execute(reader, query, countLimit))
}

/** Pairs of an expression and a plain test of a record that must agree with it. */
const { condition } = fc.letrec((again) => ({
  words: fc
    .tuple(
      fc.array(fc.constantFrom(...WORDS.slice(0, 5)), { minLength: 1, maxLength: 2 }),
      fc.boolean(),
      fc.constantFrom(undefined, ...FIELDS),
    )
    .map(([words, isPrefix, field]) => ({
      expression: phrase(words.join(' '), field, isPrefix),
      holds: (record) =>
        (field ? [field] : FIELDS)
          .flatMap((name) => record[name])
          .some((value) => ` ${value} `.includes(` ${words.join(' ')}${isPrefix ? '' : ' '}`)),
    })),
  letters: fc.constantFrom('海', '象', '洋气', '海洋气', '气象').map((letters) => ({
    expression: phrase(letters),
    holds: (record) => FIELDS.flatMap((name) => record[name]).some((value) => value.includes(letters)),
  })),
  years: fc.tuple(fc.integer({ min: 1780, max: 2030 }), fc.nat(150)).map(([first, length]) => ({
    expression: yearsBetween(first, first + length),
    holds: ({ date }) => Number(date[0]) >= first && Number(date[0]) <= first + length,
  })),
  combined: fc.tuple(fc.constantFrom('and', 'or', 'not'), again('condition'), again('condition')).map(
    ([kind, a, b]) =>
      ({
        and: { expression: and(a.expression, b.expression), holds: (record) => a.holds(record) && b.holds(record) },
        or: { expression: or(a.expression, b.expression), holds: (record) => a.holds(record) || b.holds(record) },
        not: { expression: not(a.expression), holds: (record) => !a.holds(record) },
      })[kind],
  ),
  condition: fc.oneof({ maxDepth: 4 }, again('words'), again('letters'), again('years'), {
    arbitrary: again('combined'),
    weight: 3,
  }),
}))

export const typedText = fc
  .array(
    fc.oneof(
      fc.constantFrom(
        ...`" - * : ( -( title:( ) ' \\ & | ! ^ _ _all \0 OR AND NOT NEAR title: year: keys: sea 海`.split(' '),
        ' ',
      ),
      fc.string({ unit: 'binary', maxLength: 3 }),
    ),
    { maxLength: 20 },
  )
  .map((parts) => parts.join(''))

/** What both engines must do alike. */
export function engineContract(t, engine) {
  t.teardown(() => engine.close())

  t.test('any expression finds what a plain reading of the records finds', async (t) => {
    const random = seeded(1)
    const values = () =>
      Array.from({ length: random(3) }, () =>
        Array.from({ length: 1 + random(3) }, () => WORDS[random(WORDS.length)]).join(' '),
      )
    const records = Array.from({ length: 60 }, () => ({
      ...Object.fromEntries(FIELDS.map((field) => [field, values()])),
      date: random(5) ? [String(1800 + random(220))] : [],
    }))
    await fill(
      engine,
      records.map((fields, index) => work(index, '', fields)),
    )
    const agrees = fc.asyncProperty(condition, async ({ expression, holds }) => {
      const { identifiers, total } = await ask(engine, expression)
      const expected = records.flatMap((record, index) => (holds(record) ? `oai:example.org:${index}` : []))
      return total === expected.length && `${identifiers.sort()}` === `${expected.sort()}`
    })
    await t.resolves(fc.assert(agrees, { numRuns: 200 }))
  })

  t.test('no query is an error for the engine', async (t) => {
    const isAnswered = fc.asyncProperty(typedText, async (text) => (await ask(engine, parseQuery(text))).total >= 0)
    await t.resolves(fc.assert(isAnswered, { numRuns: 300 }))
    for (const text of [
      'a '.repeat(500),
      '-a '.repeat(333),
      'a OR -b '.repeat(125),
      'x'.repeat(1000),
      '海'.repeat(1000),
      '\ufdfa'.repeat(1000),
      'year:1-2998 '.repeat(83),
    ])
      await t.resolves(ask(engine, parseQuery(text)), text.slice(0, 12))
    const chain = (count) => Array.from({ length: count }, (_, index) => `${['or', 'not'][index % 2]} a`).join(' ')
    const nested = `${'a or b not ('.repeat(10)}c ${chain(MOST_BOOLEANS - 20)}${')'.repeat(10)}`
    for (const cql of [`a ${chain(MOST_BOOLEANS)}`, nested])
      await t.resolves(ask(engine, translate(parseCql(cql).root)), 'the deepest CQL')
  })

  t.test('records at and over the limits are indexed', async (t) => {
    const random = seeded(1)
    const letters = () => Array.from({ length: 20_001 }, () => String.fromCodePoint(0x4e00 + random(5000))).join('')
    const fields = { publisher: letters(), contributor: letters(), rights: letters() }
    await fill(engine, [work('x'.repeat(9000), `vast ${'y'.repeat(5000)}`, fields)])
    t.equal((await ask(engine, parseQuery(`vast ${'y'.repeat(900)}`))).total, 1)
  })

  t.test('records are replaced, removed and hidden', async (t) => {
    await fill(engine, [work(1, 'old', { date: '1900' }), work(2, 'old'), work(3, 'old', { creator: 'Secret' })])
    const removed = ['oai:example.org:1', 'oai:example.org:2']
    await engine.write({
      removed,
      added: [engine.rowOf(documentFor(work(1, 'new')))],
      checkpoint: { ...checkpoint, batches: 2 },
    })
    t.same((await ask(engine, parseQuery('old'))).identifiers, ['oai:example.org:3'])
    const { identifiers, total, facets } = await ask(engine, EVERYTHING, { hidden: ['oai:example.org:3'] })
    t.same([identifiers, total, facets.creator, facets.year], [['oai:example.org:1'], 1, [], []])
    t.same((await ask(engine, EVERYTHING, { only: ['oai:example.org:3', 'other'] })).identifiers, ['oai:example.org:3'])
    t.same(await engine.checkpoint(), { ...checkpoint, batches: 2 })
  })

  t.test('a large result says what is estimated, and its pages hold each hit once', async (t) => {
    const size = 12_000
    const fields = (index) => ({
      description: 'common',
      type: index % 4 ? 'Text' : 'Map',
      date: index % 10 ? String(1900 + (index % 100)) : [],
    })
    await fill(
      engine,
      Array.from({ length: size }, (_, index) => work(index, index % 3 ? 'plain' : 'common', fields(index))),
    )
    const common = parseQuery('common')
    const counted = await ask(engine, common)
    t.same([counted.total, counted.approximate], [size, { total: false, facets: true, ranking: true }])
    const maps = counted.facets.type.find(({ value }) => value === 'Map').count
    t.ok(Math.abs(maps - size / 4) < size / 40, `${maps} maps are near a quarter`)
    const estimated = await ask(engine, common, { countLimit: 1000 })
    t.ok(
      estimated.approximate.total && Math.abs(estimated.total - size) < size / 10,
      `${estimated.total} is near ${size}`,
    )
    for (const order of ['relevance', 'newest', 'oldest']) {
      const found = []
      for (let offset = 0; offset < size; offset += 1100)
        found.push(...(await ask(engine, common, { order, offset, limit: 1100, withFacets: false })).identifiers)
      const numbers = found.map((identifier) => Number(identifier.split(':').at(-1)))
      t.same([found.length, new Set(found).size], [size, size], order)
      const years = numbers.map((number) => (number % 10 ? number % 100 : { newest: -1, oldest: 100 }[order]))
      const rank = {
        relevance: numbers.map((number) => Math.sign(number % 3)),
        newest: years.map((year) => -year),
        oldest: years,
      }[order]
      t.ok(
        rank.every((value, index) => index === 0 || value >= rank[index - 1]),
        `the order by ${order}`,
      )
    }
  })
}
