import { hash } from 'node:crypto'
import { parse } from 'csv-parse/sync'
import { HttpResponse } from 'msw'
import t from 'tap'
import { dc, secondsAgo, someItems } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { markTime, startRelay } from '../support/relay.ts'
import { site } from '../support/site.ts'
import { BRIEF, file, id, schematron, startWithMods, toBrief } from './support.ts'

const withRights = (item) => ({ ...item, metadata: dc(item.title, '<dc:rights>Open</dc:rights>') })
const ids = async (records) => (await records).filter(({ deleted }) => !deleted).map(({ id }) => id)

t.test('a withheld record is in no format, becomes a deletion, and enters when mended', async (t) => {
  const items = someItems(3)
  const provider = await startWithMods(t, [withRights(items[0]), items[1], withRights(items[2])])
  const relay = await startRelay(t, {
    a: {
      url: provider.url,
      crosswalks: [{ xslt: file('brief.xsl', toBrief()), from: 'oai_dc', to: BRIEF }],
      validate: [{ require: ['rights'], onFail: 'withhold' }],
    },
  })
  t.match(await relay.harvest(), { status: 'complete', missing: 0 })
  for (const path of ['/oai', '/federation']) {
    for (const metadataPrefix of ['oai_dc', 'MODS', 'brief']) {
      for (const verb of ['ListRecords', 'ListIdentifiers'])
        t.same(
          await ids(relay.list(path, { verb, metadataPrefix })),
          [id(0), id(2)],
          `${path} ${verb} ${metadataPrefix}`,
        )
      t.equal(await relay.record(path, id(1), metadataPrefix), 'idDoesNotExist')
    }
  }
  t.same(await relay.titles('/oai/a'), provider.titles)
  const from = await markTime()
  provider.items = [provider.items[0], ...[withRights(items[1]), items[2]].map((it) => ({ ...it, date: secondsAgo() }))]
  await relay.harvest()
  t.same(await relay.changes('/oai', from), { [id(1)]: 'Item 1', [id(2)]: 'deleted' })
  t.same(await ids(relay.list('/oai', { metadataPrefix: 'MODS' })), [id(0), id(1)])
  t.match((await relay.json('/api/sources/a/failures')).items, { length: 1, 0: { identifier: id(2), withheld: true } })
  provider.items[2] = { ...items[2], deleted: true, date: secondsAgo() }
  await relay.harvest()
  t.same((await relay.json('/api/sources/a/failures')).items, [], 'a deleted record has no failures')
})

t.test('rules that report change nothing downstream, and are grouped on a page and listed as CSV', async (t) => {
  const provider = await FakeProvider.start(t, someItems(4))
  provider.items[0].title = '=1+1, "x" &lt;b&gt;'
  const rules = schematron(
    `<pattern><rule context="dc:title"><assert test="starts-with(., 'Item')"><value-of select="."/> is odd</assert></rule></pattern>`,
  )
  const relay = await startRelay(t, { a: provider })
  await relay.harvest()
  const from = await markTime()
  const validate = [
    { require: ['rights'] },
    { schematron: file('hub.sch', rules) },
    { format: 'mods', require: ['type'] },
  ]
  await relay.restart({ defaults: { every: 'manual', validate } })
  t.same(await relay.changes('/oai', from), {})
  for (const path of ['/sources/a', '/sources/a/failures'])
    t.match(
      await relay.text(path),
      /require rights.*Reported.*4 records.*schematron hub.sch.*1 record.*&lt;b&gt; is odd/s,
    )
  const rows = parse(await relay.text('/sources/a/failures.csv'), { bom: true, columns: true })
  t.equal(rows.length, 5)
  t.match(rows[1], { identifier: id(0), rule: 'schematron hub.sch', message: `'=1+1, "x" <b> is odd`, withheld: 'no' })
  const first = await relay.json('/api/sources/a/failures?limit=3')
  t.equal((await (await fetch(first.next)).json()).items.length, 2)
  await relay.restart({ defaults: { every: 'manual' } })
  t.same((await relay.json('/api/sources/a/failures')).items, [], 'failures go with their rule')
})

t.test('exclude takes records down, and gives them back', async (t) => {
  const provider = await FakeProvider.start(t, someItems(4))
  const source = { id: 'a', url: provider.url, identifiers: 'qualify' }
  const shown = (n) => `urn:oai-relay:source:a:${id(n)}`
  const relay = await startRelay(t, { a: source })
  await relay.harvest()
  const from = await markTime()
  await relay.restart({
    defaults: { every: 'manual', exclude: [id(1)] },
    sources: [{ ...source, exclude: [shown(2)] }],
  })
  t.same(await relay.changes('/oai', from), { [shown(1)]: 'deleted', [shown(2)]: 'deleted' })
  t.same(await ids(relay.list('/federation', { verb: 'ListIdentifiers' })), [shown(0), shown(3)])
  t.same(await relay.titles('/oai/a'), provider.titles)
  await relay.restart({ sources: [source] })
  t.same(await relay.changes('/oai', from), { [shown(1)]: 'deleted', [shown(2)]: 'Item 2' })
})

t.test('a takedown also hides the copies and the OpenURL of the record, and so does removing its source', async (t) => {
  const files = await site(t, () => new HttpResponse('PDF', { headers: { 'content-type': 'application/pdf' } }))
  const metadata = dc('Paper', `<dc:identifier>${files.url}/paper.pdf</dc:identifier>`)
  const provider = await FakeProvider.start(t, [{ id: id(0), metadata }])
  const source = { id: 'a', url: provider.url, resources: { delay: '0ms', ignoreRobots: true } }
  const relay = await startRelay(t, { a: source })
  await relay.harvest()
  const paths = [`/resources/${hash('sha256', 'PDF')}`, `/openurl?url_ver=Z39.88-2004&rft_id=${id(0)}`]
  const statuses = () => Promise.all(paths.map((path) => relay.status(path)))
  t.same(await statuses(), [200, 302])
  await relay.restart({ sources: [{ ...source, exclude: [id(0)] }] })
  t.same(await statuses(), [404, 404])
  await relay.restart({ sources: [source] })
  t.same(await statuses(), [200, 302])
  await relay.restart({ sources: [] })
  t.same(await statuses(), [404, 404])
})

t.test('a source under review is reported on, and is published and withdrawn as ordinary changes', async (t) => {
  const provider = await FakeProvider.start(t, someItems(2))
  const source = { url: provider.url, publish: false, validate: [{ require: ['rights'] }] }
  const relay = await startRelay(t, { a: source }, { adminToken: 'sesame' })
  const post = (action, token = 'sesame') =>
    relay.status(`/api/sources/a/${action}`, { method: 'POST', headers: { authorization: `Bearer ${token}` } })
  await relay.harvest()
  t.same([await relay.list('/oai'), await relay.list('/federation')], [[], []])
  t.equal((await relay.json('/api/sources/a/failures')).items.length, 2)
  t.equal((await relay.json('/api/sources/a/quality')).records, 2)
  t.match(await relay.text('/sources/a'), /Under review/)
  t.equal(await post('publish', 'wrong'), 401)
  t.ok((await relay.status('/sources/a/publish', { method: 'POST' })) >= 400)
  const from = await markTime()
  t.equal(await post('publish'), 200)
  await relay.restart()
  t.same(await relay.changes('/oai', from), provider.titles, 'it stays published after a restart')
  await post('withdraw')
  t.same(await relay.changes('/oai', from), { [id(0)]: 'deleted', [id(1)]: 'deleted' })
})

t.test('a record on which a schema times out is missing, and not simply invalid', async (t) => {
  const provider = await FakeProvider.start(t, someItems(2))
  provider.items[1].metadata = dc('Slow', '<dc:subject>a</dc:subject>'.repeat(60))
  const slow = `${'//*['.repeat(7)}@x${']'.repeat(7)}`
  const rules = schematron(
    `<pattern><rule context="/*"><report test="count(${slow}) = 1">never</report></rule></pattern>`,
  )
  const validate = [{ schematron: file('slow.sch', rules), onFail: 'withhold' }]
  const relay = await startRelay(t, { a: { url: provider.url, validate } }, { xslt: { timeout: '2s' } })
  t.match(await relay.harvest(), { status: 'partial', named: [{ identifier: id(1), reason: /slow.sch.*within 2 s/ }] })
  provider.items[1] = { ...provider.items[1], metadata: dc('Quick'), date: secondsAgo() }
  t.match(await relay.harvest(), { status: 'complete' })
  t.same(await ids(relay.list('/oai')), [id(0), id(1)])
})
