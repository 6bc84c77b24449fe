import { writeFileSync } from 'node:fs'
import t from 'tap'
import { file, id, retitle } from '../hub/support.ts'
import { dc, secondsAgo, someItems } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { markTime, startRelay } from '../support/relay.ts'

t.test('a harvester of /federation learns of publishing, of withheld records and of takedowns', async (t) => {
  const items = someItems(3).map((item) => ({ ...item, metadata: dc(item.title, '<dc:rights>Open</dc:rights>') }))
  const provider = await FakeProvider.start(t, items)
  const source = { id: 'a', url: provider.url, validate: [{ require: ['rights'], onFail: 'withhold' }] }
  const relay = await startRelay(t, { a: { ...source, publish: false } })
  const changes = (from) => relay.changes('/federation', from)

  let from = await markTime()
  t.same(await relay.list('/federation'), [])
  await relay.restart({ sources: [source] })
  t.same(await changes(from), provider.titles, 'published')
  t.ok((await relay.record('/federation', id(0))).date >= from)

  from = await markTime()
  items[1] = { ...items[1], metadata: dc('No rights'), date: secondsAgo() }
  t.same(await changes(from), { [id(1)]: 'deleted' }, 'withheld')

  await relay.restart({ sources: [{ ...source, exclude: [id(2)] }] })
  t.same(await changes(from), { [id(0)]: 'Item 0', [id(1)]: 'deleted', [id(2)]: 'deleted' }, 'taken down')
  t.match(await relay.list('/federation'), { length: 1 }, 'a full list names no withheld record')
})

t.test('a stylesheet that changes during a list restarts its member, and a broken one gives 503', async (t) => {
  const provider = await FakeProvider.start(t, someItems(35))
  const xslt = file('a.xsl', retitle("'Old'"))
  const relay = await startRelay(t, { a: { url: provider.url, crosswalks: [{ xslt, from: 'oai_dc' }] } })
  const edit = async (select) => {
    writeFileSync(xslt, retitle(select))
    // A trial looks at the files at once.
    await relay.status('/api/sources/a/try')
  }
  await markTime()
  const { token } = await relay.ask('/federation', { verb: 'ListRecords', metadataPrefix: 'oai_dc' })
  await edit("'New'")
  const pages = await relay.pages('/federation', { verb: 'ListRecords', resumptionToken: token })
  t.equal(pages.flatMap(({ records }) => records).filter(({ title }) => title === 'New').length, 35)
  await edit('(((')
  await t.rejects(relay.list('/federation'), /HTTP 503.*member a .*a.xsl, line 2/)
})

t.test('a withdrawn member sends deletions, though it is down, except for what another member has', async (t) => {
  const [one, two] = [await FakeProvider.start(t, someItems(9)), await FakeProvider.start(t, someItems(1))]
  const hidden = { id: 'c', url: (await FakeProvider.start(t, someItems(2, 'hidden.org'))).url, publish: false }
  const relay = await startRelay(t, { a: one, b: two, c: hidden })
  await relay.harvest()
  await relay.list('/federation')
  const from = await markTime()
  await one.site.stop()
  await relay.restart({ sources: [{ id: 'a', url: one.url, publish: false }, { id: 'b', url: two.url }, hidden] })
  const deletions = Object.fromEntries(one.items.slice(1).map((_, n) => [id(n + 1), 'deleted']))
  t.same(await relay.changes('/federation', from), deletions)
  t.same(await relay.changes('/federation', await markTime()), {}, 'they are sent once')
  t.same(await relay.titles('/federation'), two.titles)
})
