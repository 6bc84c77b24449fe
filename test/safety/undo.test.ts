import t from 'tap'
import { UNDOING } from '../../lib/harvest/undo.ts'
import { HISTORY, numberKey, RUN_CHANGES } from '../../lib/ingest/history.ts'
import { NS } from '../../lib/oai/namespaces.ts'
import { marcOf } from '../formats/samples.ts'
import { inspectStore } from '../support/consistency.ts'
import { markTime } from '../support/relay.ts'
import { harvested, idOf, withStore } from './support.ts'

const BAD_DAY = { 0: { title: '???', sets: ['spam'] }, 1: { deleted: true }, 99: { title: 'Spam' } }

t.test('downstream sees ordinary changes, and the resumed source reads the period again', async (t) => {
  const { relay, provider, change, undo, send } = await harvested(t)
  const before = provider.titles
  await change(BAD_DAY)
  await relay.harvest()
  const from = await markTime()
  t.has(await undo(), { kind: 'undo', number: 4, status: 'complete', new: 1, changed: 1, deleted: 1 })
  for (const path of ['/oai', '/oai/a']) {
    t.same(await relay.titles(path), before)
    t.same(await relay.changes(path, from), { [idOf(0)]: 'Item 0', [idOf(1)]: 'Item 1', [idOf(99)]: 'deleted' })
  }
  t.same((await relay.record('/oai/a', idOf(0))).sets, ['books:rare'])
  t.ok((await relay.json('/api/sources/a')).paused)
  t.match(await relay.text('/sources/a/runs/2'), 'This run was undone')
  await send('PATCH', '/api/sources/a', { paused: false })
  t.has(await relay.harvest(), { status: 'complete', new: 1, changed: 1, deleted: 1 })
  t.same(await relay.titles('/oai'), provider.titles)
  await relay.relay.close()
  await t.resolves(inspectStore(relay.dataDir))
})

t.test('goes further back each time, and can itself be undone', async (t) => {
  const { relay, provider, change, undo } = await harvested(t)
  const first = provider.titles
  await change(BAD_DAY)
  const second = provider.titles
  await change({ 0: { title: 'Third' }, 1: { deleted: false }, 99: { deleted: true } })
  const titlesAfter = (run) => undo(run).then(() => relay.titles('/oai'))
  t.same(await titlesAfter(), second)
  t.same(await titlesAfter(), first)
  t.same(await titlesAfter(5), second, 'the last undo is taken back')
  t.same(await titlesAfter(), first, 'so run 2 is the next to undo again')
  t.same(await titlesAfter(), {})
  t.match((await undo()).error, 'no run left to undo')
})

t.test('a wrong request changes nothing', async (t) => {
  const { relay, undo } = await harvested(t)
  await relay.harvest()
  t.match((await undo(2)).error, /changed nothing.*--run: 1/)
  t.match((await undo(0)).error, 'run')
  t.equal(await relay.status('/api/sources/a/undo', { method: 'POST' }), 401)
  t.equal(await relay.status('/sources/a/undo', { method: 'POST' }), 403)
  t.has(await relay.json('/api/sources/a'), { paused: false, records: 12 })
})

t.test('a record whose earlier version is gone is named, and not deleted', async (t) => {
  const { relay, change, undo } = await harvested(t)
  await change({ 1: { title: 'Changed' }, 2: { title: 'Changed' }, 99: { title: 'New' } })
  for (let run = 3; run <= 8; run++) await change({ 0: { title: `Run ${run}` }, 99: { title: `Run ${run}` } })
  await withStore(relay, (store) => store.write((it) => it.delete(HISTORY, ['a', 'oai_dc', idOf(1)])))
  await relay.restart()
  const run = await undo(2)
  t.same([run.status, run.named.map(({ identifier }) => identifier)], ['partial', [idOf(1), idOf(0)]])
  const titles = await relay.titles('/oai')
  t.same(
    [0, 1, 2, 99].map((n) => titles[idOf(n)]),
    ['Run 8', 'Changed', 'Item 2', undefined],
  )
})

t.test('a run whose history has begun to expire cannot be undone', async (t) => {
  const { relay, change, undo } = await harvested(t)
  await change(BAD_DAY)
  const path = ['a', numberKey(1)]
  await withStore(relay, (store) =>
    store.write(async (it) => it.put(RUN_CHANGES, path, { ...(await it.get(RUN_CHANGES, path)), isExpiring: true })),
  )
  await relay.restart()
  t.match((await undo(1)).error, 'older than "keepHistory"')
})

t.test('the next start finishes an undo that was killed, converted records included', async (t) => {
  const items = [{ id: idOf(0), metadata: marcOf(['245 10$aTides']) }]
  const { relay, change } = await harvested(t, { items, provides: { formats: { marc: NS.marc } } })
  await change({ 0: { metadata: marcOf(['245 10$aWrong']) } })
  await withStore(relay, (store) => store.write((it) => it.put(UNDOING, ['a'], 2)))
  await relay.restart()
  t.same(await relay.titles('/oai'), { [idOf(0)]: 'Tides' })
})

for (const slip of [{ formats: ['other'] }, { mirror: false }]) {
  t.test(`what the setting ${JSON.stringify(slip)} removed comes back without a request`, async (t) => {
    const formats = { oai_dc: NS.oai_dc, other: 'http://example.org/other' }
    const { relay, provider, undo } = await harvested(t, {
      provides: { formats },
      source: { formats: ['oai_dc', 'other'] },
    })
    const requests = provider.site.log.length
    await relay.restart({ sources: [{ id: 'a', url: provider.url, ...slip }] })
    t.match((await relay.json('/api/sources/a/runs')).items[0], { kind: 'edit', notes: ['undo a --run 2'] })
    await relay.restart({ sources: [{ id: 'a', url: provider.url, formats: ['oai_dc', 'other'] }] })
    t.same(await relay.titles('/oai/a'), {})
    t.equal((await undo()).status, 'complete')
    for (const path of ['/oai', '/oai/a']) t.same(await relay.titles(path), provider.titles)
    t.equal(provider.site.log.length, requests)
  })
}
