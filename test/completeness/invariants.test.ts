import t from 'tap'
import { provenance, secondsAgo, someItems } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { markTime, startRelay } from '../support/relay.ts'

const QUIET = { search: false }

t.test('a deletion on one path counts only if it is newer than the live record on the others', async (t) => {
  const origin = await FakeProvider.start(t, someItems(1))
  const [item] = origin.items
  const middle = await FakeProvider.start(t, [{ ...item, about: provenance(origin.url, item.id, item.date) }])
  const relay = await startRelay(t, { middle, origin }, QUIET)
  await relay.harvest()
  // A deletion has no provenance, so only a source with the origin's own URL is known to be the same path.
  await relay.relay.addSource({ id: 'stale', url: origin.url })
  const live = { ...item }
  Object.assign(item, { deleted: true, date: '2019-01-01T00:00:00Z' })
  await relay.harvest({ sources: ['stale'] })
  t.same(await relay.titles('/oai'), { [live.id]: live.title }, 'an older deletion on one path loses')
  item.date = secondsAgo()
  await relay.harvest({ sources: ['origin'] })
  t.same(await relay.titles('/oai'), {}, 'a newer deletion at the origin wins over every relay')
})

t.test('a datestamp never goes backwards, even if the clock does', async (t) => {
  const provider = await FakeProvider.start(t, someItems(2))
  const relay = await startRelay(t, { a: provider }, QUIET)
  await relay.harvest()
  const [{ date: before }] = await relay.list('/oai')
  const { now } = Date
  Date.now = () => now() - 3_600_000
  t.teardown(() => Object.assign(Date, { now }))
  provider.items[0].title = 'Edited'
  await relay.restart()
  await relay.harvest({ audit: true })
  t.match(await relay.changes('/oai', before), { 'oai:example.org:0': 'Edited' })
})

t.test('until with a day includes all of that day', async (t) => {
  const provider = await FakeProvider.start(t, someItems(2))
  const relay = await startRelay(t, { a: provider }, QUIET)
  await relay.harvest()
  const until = (await relay.list('/oai')).at(-1).date.slice(0, 10)
  for (const path of ['/oai', '/oai/a', '/federation'])
    t.same(await relay.titles(path, { until }), provider.titles, path)
})

t.test(
  'the federation stamps old records with the registration of their member, and delivers them from then',
  async (t) => {
    const provider = await FakeProvider.start(t, someItems(2))
    const relay = await startRelay(t, {}, QUIET)
    const from = await markTime()
    await relay.relay.addSource({ id: 'a', url: provider.url })
    t.same(await relay.changes('/federation', from), provider.titles)
    t.same(
      (await relay.list('/federation')).filter(({ date }) => date < from),
      [],
    )
  },
)
