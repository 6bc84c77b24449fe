import t from 'tap'
import { envelope, record, secondsAgo, someItems } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'
import { status, xml } from '../support/site.ts'

async function harvested(t, count, settings = {}) {
  const provider = await FakeProvider.start(t, someItems(count))
  const relay = await startRelay(t, { a: { url: provider.url, ...settings } })
  await relay.harvest()
  return { provider, relay, items: provider.items }
}

t.test('finds silent edits, backdated records and silent deletions, and restamps nothing else', async (t) => {
  const { relay, items } = await harvested(t, 30, { auditEvery: '1ms' })
  items[1].title = 'Quietly edited'
  items[2].date = secondsAgo()
  items.splice(3, 1, { id: 'oai:example.org:old', title: 'Backdated', date: '2001-01-01T00:00:00Z' })
  t.same(await relay.harvestChanges(), {
    'oai:example.org:1': 'Quietly edited',
    'oai:example.org:old': 'Backdated',
    'oai:example.org:3': 'deleted',
  })
  t.match(await relay.record('/oai', 'oai:example.org:3'), { sets: ['a:maps'] }, 'a deletion stays in its sets')
})

t.test('holds back mass deletions until they are confirmed', async (t) => {
  const { relay, items } = await harvested(t, 40)
  items.length = 25
  t.match(await relay.harvest({ audit: true }), {
    status: 'partial',
    deleted: 0,
    reasons: [/15 records.*harvest a --confirm-deletions/],
  })
  t.match(await relay.harvest(), { status: 'partial', deleted: 0 })
  t.match(await relay.harvest({ confirmDeletions: true }), { status: 'complete', deleted: 15 })
})

t.test('infers no deletion from a pass that is not complete, or against the word of GetRecord', async (t) => {
  const { relay, provider } = await harvested(t, 30)
  provider.fault = ({ isList, offset, query }) =>
    isList && (offset >= 20 || query.until || query.from || query.set) ? status(500) : undefined
  t.match(await relay.harvest({ audit: true }), { status: 'partial', deleted: 0 })
  provider.declare = () => 0
  provider.fault = ({ isList, args }) =>
    isList
      ? xml(provider.reply(args).replace(/<record><header><identifier>oai:example.org:5<.*?<\/record>/, ''))
      : undefined
  t.match(await relay.harvest({ audit: true }), { status: 'complete', deleted: 0 })
})

t.test('a record that is listed both live and deleted goes by GetRecord, and in doubt lives', async (t) => {
  const { relay, provider, items } = await harvested(t, 15)
  items.push({ ...items[0], deleted: true }, { ...items[1], deleted: true })
  const gone = xml(envelope(`<GetRecord>${record({ ...items[1], deleted: true })}</GetRecord>`))
  provider.fault = ({ verb, args }) =>
    verb !== 'GetRecord' ? undefined : args.identifier === items[1].id ? gone.clone() : status(500)
  t.same(await relay.harvestChanges({ audit: true }), { 'oai:example.org:1': 'deleted' })
  t.same(await relay.harvestChanges({ audit: true }), {}, 'and it stays that way')
})

t.test('a record without metadata never replaces the held copy', async (t) => {
  const { relay, items } = await harvested(t, 3)
  Object.assign(items[1], { metadata: null, date: secondsAgo() })
  t.match(await relay.harvest(), {
    status: 'partial',
    named: [{ identifier: items[1].id, reason: /without metadata/ }],
  })
  t.equal((await relay.record('/oai', items[1].id)).title, 'Item 1')
})

t.test('a source that comes back is audited from the start, although an audit was under way', async (t) => {
  const { relay, provider, items } = await harvested(t, 30)
  const stop = new AbortController()
  provider.fault = ({ offset }) => void (offset === 20 && stop.abort())
  await relay.harvest({ audit: true, signal: stop.signal })
  provider.fault = () => undefined
  await relay.relay.removeSource('a')
  items[1].title = 'Quietly edited'
  await relay.relay.addSource({ id: 'a', url: provider.url })
  t.match(await relay.harvest(), { status: 'complete', kind: 'audit' })
  t.same(await relay.titles('/oai/a'), provider.titles)
})

/** All records bear one date, and the second has come without metadata and has then gone. */
async function withMissingRecordGone(t, count, date) {
  const { relay, items } = await harvested(t, count)
  for (const item of items) item.date = date
  items[1].metadata = null
  t.match(await relay.harvest({ audit: true }), { missing: 1 })
  items.splice(1, 1)
  return { relay, items }
}

t.test('a missing record that has gone with many others waits for the same confirmation', async (t) => {
  const { relay, items } = await withMissingRecordGone(t, 40, '2022-01-01T00:00:00Z')
  items.length = 25
  t.match(await relay.harvest({ audit: true }), { deleted: 0, missing: 0, reasons: [/15 records.*held back/] })
  t.match(await relay.harvest({ confirmDeletions: true }), { status: 'complete', deleted: 15 })
})

for (const [name, count, date] of [
  ['its moment fills several pages', 35, '2022-01-01T00:00:00Z'],
  ['the increment covers its moment', 125, secondsAgo(60)],
]) {
  t.test(`a missing record is known to be gone without an audit, where ${name}`, async (t) => {
    const { relay } = await withMissingRecordGone(t, count, date)
    t.match(await relay.harvest(), { status: 'complete', kind: 'incremental', deleted: 1 })
  })
}
