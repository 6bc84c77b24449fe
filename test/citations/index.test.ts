import { isDeepStrictEqual } from 'node:util'
import t from 'tap'
import { LONGEST_LIST } from '../../lib/citations/postings.ts'
import { CitedBy, referencesOf } from '../../lib/citations/queries.ts'
import { ALL_TABLES, CHECKPOINT, STALE, shortIdOf, TOTALS, WORKS_BY_KEY } from '../../lib/citations/tables.ts'
import { PROGRESS } from '../../lib/followers/progress.ts'
import { REFERENCES_COLLECTION } from '../../lib/views/references.ts'
import { hasPostgres, startCluster } from '../support/postgres.ts'
import { seeded } from '../support/scratch.ts'
import { indexedStore } from './support.ts'

t.setTimeout(300_000)

const TITLES = [
  'Tides of the outer channel',
  'Tides of the outer channel: winter',
  'Lights along the coast',
  'Ice in the harbour',
]

/** Few enough values that records often describe one work, or compete for a reference. */
function randomWork(random) {
  const id = `oai:example.org:${random(14)}`
  const described = () => ({
    title: TITLES[random(4)],
    creators: [['Pilot, A.', 'Keeper, B.'][random(2)]],
    year: 1905 + random(2),
  })
  const ids = () => (random(3) === 0 ? [`doi:10.5555/${random(3)}`] : [])
  const cite = ({ title, creators, year }) =>
    random(8) === 0 ? `oai:example.org:${random(14)}` : `${creators} (${year}). ${title}. ${ids()}`
  return random(5) === 0
    ? { id }
    : { id, ...described(), ids: ids(), references: Array.from({ length: random(4) }, () => cite(described())) }
}

async function contentOf(store) {
  const tables = await Promise.all(ALL_TABLES.filter((it) => it !== CHECKPOINT).map((it) => store.scan(it, [])))
  const published = await store.read((it) =>
    it.list({ collection: REFERENCES_COLLECTION, limit: 100, withBodies: true }),
  )
  return { tables, totals: await store.get(TOTALS, []), published: published.entries }
}

async function followsLikeRebuild(t, seed, location) {
  const random = seeded(seed)
  const { store, runner, put } = await indexedStore(t, location)
  let linked = 0
  for (let round = 0; round < 6; round++) {
    for (let step = 0; step < 5; step++) {
      await put(Array.from({ length: 1 + random(3) }, () => randomWork(random)))
      await runner.update()
    }
    const followed = await contentOf(store)
    linked += followed.totals.linked
    await runner.update({ rebuild: true })
    t.strictSame(await contentOf(store), followed)
  }
  t.ok(linked > 5, 'there were links to compare')
}

for (const seed of [1, 2, 3])
  t.test(`a rebuilt index equals one that followed the changes, and republishes nothing (seed ${seed})`, (t) =>
    followsLikeRebuild(t, seed),
  )
t.test('the same on PostgreSQL', { skip: !hasPostgres }, async (t) =>
  followsLikeRebuild(t, 5, (await startCluster()).newDatabase()),
)

const tides = { id: 'oai:a:tides', title: TITLES[0], creators: ['Pilot, Anne'], year: 1905 }
const review = {
  id: 'oai:a:review',
  title: 'A review of tides',
  creators: ['Writer, D.'],
  year: 2001,
  references: ['Keeper B. Ice. 1950.', `A. Pilot. ${TITLES[0]}. 1905.`],
}

t.test('a work that is held twice is cited once, and cites once', async (t) => {
  const { store, index, runner, put } = await indexedStore(t)
  await put([tides, { ...tides, id: 'oai:b:tides' }, review, { ...review, id: 'oai:b:review' }])
  await runner.update()
  t.same(await index.scores.of(['oai:a:tides', 'oai:b:tides', 'oai:a:review']), [1, 1, 0])
  t.same(await index.scores.top(5), ['oai:a:tides'])
  await put([{ id: tides.id }, { id: review.id }])
  const target = async () => (await store.read((it) => referencesOf(it, 'oai:b:review')))[1].target?.identifier
  t.equal(await target(), undefined, 'a deleted work is hidden before the index has taken that')
  await runner.update()
  t.equal(await target(), 'oai:b:tides')
  t.match(await store.read(async (it) => (await CitedBy.read(it, 'oai:b:tides')).page(0, 5)), [
    { identifier: 'oai:b:review' },
  ])
})

t.test('a new work retries only the references that wait for it, also after an interruption', async (t) => {
  const { store, index, runner, put } = await indexedStore(t)
  await put([review, { ...review, id: 'oai:a:other', title: 'Another', references: ['Keeper B. Ice. 1950.'] }])
  await runner.update()
  await put([tides])
  index.finish = () => Promise.reject(new Error('interrupted'))
  await t.rejects(runner.update())
  t.same(await store.scan(STALE, []), [{ path: [shortIdOf(review.id)], value: { positions: [1] } }])
  delete index.finish
  await runner.update()
  t.same(await index.scores.of([tides.id]), [1])
})

t.test('a removed index leaves only deletions, and can be built again', async (t) => {
  const { store, index, runner, put } = await indexedStore(t)
  await put([tides, review])
  await runner.update()
  const { signal } = new AbortController()
  t.same([await runner.remove(signal), await runner.remove(signal)], [true, false])
  const { tables, totals, published } = await contentOf(store)
  const singles = [totals, await store.get(CHECKPOINT, []), await store.get(PROGRESS, ['citations'])]
  t.same([...tables.flat(), ...singles.filter(Boolean)], [])
  t.match(published, [{ identifier: review.id, deleted: true, body: undefined }])
  await runner.update()
  t.same([await index.scores.of([tides.id]), (await contentOf(store)).published[0].deleted], [[1], false])
})

t.test('long bibliographies are linked in several commits, and cut with a warning', async (t) => {
  const { store, index, runner, put, log } = await indexedStore(t)
  const warnings = t.capture(log, 'warn')
  const citing = (count) => ({ id: `oai:a:${count}`, title: `${count}`, references: Array(count).fill(tides.id) })
  await put([tides, citing(2001), citing(1000), citing(1)])
  await runner.update()
  t.has(await store.get(TOTALS, []), { references: 3001, linked: 3001 })
  t.same(await index.scores.of([tides.id]), [3])
  t.match(warnings.args(), [[{ identifier: 'oai:a:2001', found: 2001 }, /first 2000/]])
})

t.test('a key can become common and rare again, for works and for references', async (t) => {
  const { store, index, runner, put } = await indexedStore(t)
  const issue = (n) => ({ id: `oai:a:${n}`, title: `${tides.title}, no. ${n}`, creators: tides.creators, year: 1950 })
  const citing = { ...review, references: Array(LONGEST_LIST + 1).fill(review.references[1]) }
  async function change(works) {
    await put(works)
    await runner.update()
    const lists = await store.scan(WORKS_BY_KEY.lists, [])
    return [(await store.get(TOTALS, [])).linked, Math.max(0, ...lists.map(({ value }) => Number(value) || 0))]
  }
  t.same(await change([citing, ...Array.from({ length: LONGEST_LIST }, (_, n) => issue(n))]), [0, 0])
  t.same(await change([tides]), [LONGEST_LIST + 1, LONGEST_LIST + 1], 'waiting references are found by a common key')
  t.same(await change([{ ...issue(1), title: `${tides.title}, no. 1a` }, issue(5000)]), [
    LONGEST_LIST + 1,
    LONGEST_LIST + 2,
  ])
  const followed = await contentOf(store)
  await runner.update({ rebuild: true })
  t.ok(isDeepStrictEqual(await contentOf(store), followed), 'as after a rebuild')
  t.same(await change([{ id: issue(1).id }, { id: issue(2).id }, review]), [1, 0])
  t.same([await store.scan(WORKS_BY_KEY.common, []), await index.scores.of([tides.id])], [[], [1]])
})
