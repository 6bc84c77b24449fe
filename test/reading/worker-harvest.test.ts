import t from 'tap'
import { sharedPool } from '../../lib/workers/pool.ts'
import { dc, someItems } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'

t.test('a harvest in worker threads stores what one on the main thread does', async (t) => {
  const more = (n) =>
    `<dc:identifier>doi:10.1234/${n}</dc:identifier><dc:description>${'x'.repeat(40_000)}</dc:description>`
  const items = someItems(60).map((item, n) => ({ ...item, metadata: dc(n % 3 ? 'Tides' : 'Fish & chips', more(n)) }))
  // One page of 2.4 MB waits for a thread, and the steps then find it running.
  const provider = await FakeProvider.start(t, items, { pageSize: 60 })
  const relay = await startRelay(
    t,
    { a: provider },
    { sets: [{ spec: 'food', name: 'Food', match: { title: 'chips' } }] },
  )
  t.match(await relay.harvest(), { status: 'complete', new: 60, repaired: 20 })
  t.ok(await sharedPool.schedule(100_000, Boolean), 'a thread was started')
  t.equal((await relay.list('/oai', { set: 'food' })).length, 20)
  t.match(
    await relay.text('/resolve?identifier=doi:10.1234/59', { headers: { accept: 'application/json' } }),
    'oai:example.org:59',
  )

  // Pages of one record are too small for a thread.
  provider.pageSize = 1
  t.match(await relay.harvest({ audit: true }), { status: 'complete', new: 0, changed: 0 })
})
