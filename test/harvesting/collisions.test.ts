import t from 'tap'
import { provenance, secondsAgo, someItems } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { markTime, startRelay } from '../support/relay.ts'

const ID = 'oai:example.org:same'
const holding = (t, title, year, more = {}) =>
  FakeProvider.start(t, [{ id: ID, title, date: `${year}-01-01T00:00:00Z`, ...more }])

const POLICIES = {
  newest: { [ID]: 'Newest' },
  trusted: { [ID]: 'Trusted' },
  keepBoth: { [`urn:oai-relay:source:a:${ID}`]: 'Trusted', [`urn:oai-relay:source:b:${ID}`]: 'Newest' },
}

for (const [collisions, expected] of Object.entries(POLICIES)) {
  t.test(`${collisions} gives the same in every order of harvests`, async (t) => {
    const sources = {
      a: { url: (await holding(t, 'Trusted', 2020)).url, trust: 5 },
      b: await holding(t, 'Newest', 2022),
      c: await holding(t, 'Newest', 2021),
    }
    for (const order of ['abc', 'cba', 'bac']) {
      const relay = await startRelay(t, sources, { collisions })
      for (const id of order) await relay.harvest({ sources: [id] })
      t.same(await relay.titles('/oai'), expected, order)
      t.same(await relay.titles('/oai/a'), { [ID]: 'Trusted' })
      t.same((await relay.json('/api/sources/a/collisions')).items, [{ identifier: ID, sources: ['a', 'b'] }])
    }
  })
}

t.test('one record under two identifiers appears once, in its newest version and in the sets of both', async (t) => {
  const origin = await holding(t, 'Old', 2020)
  const renamed = await holding(t, 'Revised', 2019, {
    id: 'oai:other.example.org:77',
    about: provenance(origin.url, ID, '2021-01-01'),
  })
  for (const order of ['ab', 'ba']) {
    const relay = await startRelay(t, { a: origin, b: renamed }, { collisions: 'keepBoth' })
    for (const id of order) await relay.harvest({ sources: [id] })
    t.same(await relay.titles('/oai'), { [ID]: 'Revised' })
    t.same((await relay.record('/oai', ID)).sets, ['a', 'b'])
  }
})

t.test('identifiers that others share are always qualified', async (t) => {
  const ids = ['17', 'oai:ojs.localhost:article/1', 'oai:generic.eprints.org:1']
  const relay = await startRelay(t, {
    a: await FakeProvider.start(
      t,
      ids.map((id) => ({ id, title: id })),
    ),
    b: { url: (await holding(t, 'Own', 2020)).url, identifiers: 'qualify' },
  })
  await relay.harvest()
  const expected = [...ids.map((id) => `urn:oai-relay:source:a:${id}`), `urn:oai-relay:source:b:${ID}`]
  for (const path of ['/oai', '/federation']) {
    t.same(Object.keys(await relay.titles(path)).sort(), expected.sort())
    t.equal((await relay.record(path, 'urn:oai-relay:source:a:17')).title, '17')
  }
})

t.test('removing a source leaves deletions, and lets the runner-up through', async (t) => {
  const [winner, runnerUp] = [await holding(t, 'Winner', 2022), await holding(t, 'Runner-up', 2020)]
  winner.items.push({ id: 'oai:example.org:own', title: 'Own' })
  const relay = await startRelay(t, { a: winner, b: runnerUp })
  await relay.harvest()
  const from = await markTime()
  await relay.restart({ sources: [{ id: 'b', url: runnerUp.url }] })
  t.same(await relay.changes('/oai', from), { [ID]: 'Runner-up', 'oai:example.org:own': 'deleted' })
  t.same([await relay.status('/oai/a?verb=Identify'), (await relay.json('/api/sources/b/collisions')).items], [404, []])
})

t.test('relays that harvest each other and one provider settle, in records and in sets', async (t) => {
  const origin = await FakeProvider.start(t, someItems(4))
  const [one, two] = [await startRelay(t, { x: origin }), await startRelay(t, { x: origin })]
  await one.relay.addSource({ id: 'two', url: `${two.url}/oai` })
  await two.relay.addSource({ id: 'one', url: `${one.url}/oai` })
  const rounds = async (count) => {
    for (let round = 0; round < count; round++) for (const relay of [one, two]) await relay.harvest()
  }
  await rounds(2)
  Object.assign(origin.items[0], { deleted: true, date: secondsAgo() })
  await rounds(3)
  const [sets, from] = [await one.sets('/oai'), await markTime()]
  await rounds(2)
  t.same([await one.changes('/oai', from), await two.changes('/oai', from), await one.sets('/oai')], [{}, {}, sets])
  t.same(await one.titles('/oai'), origin.titles)
})

t.test('a removed rule leaves a record whose Dublin Core is deleted, too', async (t) => {
  const formats = { oai_dc: 'http://www.openarchives.org/OAI/2.0/oai_dc/', x: 'urn:x' }
  const provider = await FakeProvider.start(t, someItems(2), { formats })
  const relay = await startRelay(t, { a: provider }, { sets: [{ spec: 'chosen', match: { title: 'item' } }] })
  await relay.harvest()
  provider.fault = ({ query }) => {
    provider.items[0].deleted = query.metadataPrefix === 'oai_dc'
  }
  await relay.harvest({ audit: true })
  const setsInX = async () => (await relay.list('/oai', { metadataPrefix: 'x' })).flatMap(({ sets }) => sets).toSorted()
  t.same(await setsInX(), ['a:books:rare', 'a:maps', 'chosen', 'chosen'])
  await relay.restart({ sets: [] })
  t.same(await setsInX(), ['a:books:rare', 'a:maps'])
})

t.test('changing a rule restamps the records that it affects, and no others', async (t) => {
  const rule = (title) => [{ spec: 'chosen:few', match: { title } }]
  const relay = await startRelay(t, { a: await FakeProvider.start(t, someItems(5)) }, { sets: rule('item [01]') })
  await relay.harvest()
  const from = await markTime()
  await relay.restart({ sets: rule('item [12]') })
  t.same(Object.values(await relay.titles('/oai', { set: 'chosen' })).sort(), ['Item 1', 'Item 2'])
  t.same(Object.values(await relay.changes('/oai', from)), ['Item 0', 'Item 2'])
  t.same(await relay.changes('/oai/a', from), {})
})
