import { gunzipSync } from 'node:zlib'
import t from 'tap'
import { dc, someItems } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { markTime, startRelay } from '../support/relay.ts'
import { eventually } from '../support/scratch.ts'
import { status, xml } from '../support/site.ts'

t.setTimeout(120_000)

async function signedIn(t, sources) {
  const relay = await startRelay(t, sources, { adminToken: 'sesame' })
  const send = (path, fields, headers) =>
    relay.get(path, { method: 'POST', body: new URLSearchParams(fields), headers })
  const cookie = (await send('/sign-in', { token: 'sesame' })).headers.get('set-cookie').split(';')[0]
  const read = (path) => relay.text(path, { headers: { cookie } })
  const form = /name="form" value="(.*?)"/.exec(await read('/'))[1]
  const patch = (id, body) =>
    relay.get(`/api/sources/${id}`, {
      method: 'PATCH',
      headers: { authorization: 'Bearer sesame' },
      body: JSON.stringify(body),
    })
  return { relay, read, patch, post: (path, fields) => send(path, { form, ...fields }, { cookie }) }
}

t.test('the form tests a new source, and offers its sets and formats', async (t) => {
  const provider = await FakeProvider.start(t, someItems(4), {
    fault: ({ url }) =>
      url.pathname === '/oai' ? undefined : url.pathname === '/' ? xml('<html><body>Hi</body></html>') : status(404),
  })
  const { relay, post } = await signedIn(t)
  t.match(
    await (await post('/test-source', { url: provider.site.url })).text(),
    `name="suggestion" value="${provider.url}"`,
  )
  const tested = await (await post('/test-source', { url: `${provider.url}?verb=ListRecords&set=maps` })).text()
  t.match(tested, /name="formats" value="oai_dc">.*name="set" value="maps" checked>.*value="books:rare">/s)
  t.match(tested, `name="url" value="${provider.url}"`)

  const fields = { url: provider.url, id: 'a', set: 'maps', boxes: 'shown', mirror: 'on' }
  const refused = await post('/sources', { ...fields, every: 'often' })
  t.match([refused.status, await refused.text()], [400, /must be a duration.*value="often"/s])
  t.equal((await post('/sources', fields)).status, 303)
  t.match(await eventually(async () => (await relay.json('/api/sources/a')).lastRun), { records: 2 })
  t.equal(await relay.status('/test-source', { method: 'POST', body: new URLSearchParams({ url: provider.url }) }), 403)
})

t.test('a source that moves keeps its datestamps, and takes no secret along', async (t) => {
  const [old, moved] = [await FakeProvider.start(t, someItems(4)), await FakeProvider.start(t, someItems(4))]
  const { relay, patch, post, read } = await signedIn(t, {
    a: { url: old.url.replace('//', '//me:hidden@'), headers: { key: 'hidden' } },
  })
  await relay.harvest()
  t.notMatch(await read('/sources/a/edit'), 'hidden@')
  await post('/sources/a/edit', { url: old.url, name: 'Renamed', boxes: 'shown', mirror: 'on' })
  old.site.log.length = 0
  await relay.harvest()
  t.ok(old.site.log[0].headers.has('authorization'), 'a URL that was not changed keeps its password')

  const from = await markTime()
  t.match(await (await patch('a', { url: moved.url })).json(), {
    name: 'Renamed',
    url: moved.url,
    warnings: [/headers/],
  })
  t.match(await relay.harvest(), { status: 'complete', records: 4 })
  t.same(await relay.changes('/oai', from), {})
  t.notOk(moved.site.log.some(({ headers }) => headers.has('key') || headers.has('authorization')))

  const refused = [
    { path: '/etc' },
    { crosswalks: ['x.js'] },
    { editable: true },
    { validate: [{ xsd: 'x' }] },
    { type: 'directory' },
    { id: 'b' },
    { evry: '1h' },
  ]
  for (const body of refused) t.equal((await patch('a', body)).status, 400, JSON.stringify(body))
})

t.test('a mirror can be downloaded, and a partial one says so', async (t) => {
  const provider = await FakeProvider.start(t, [...someItems(12), { id: 'oai:x:cut', metadata: '<a b="' }])
  const relay = await startRelay(t, { a: provider })
  t.equal(await relay.status('/sources/a/download'), 409)
  await relay.harvest()
  t.match(await relay.text('/sources/a'), '/sources/a/download?format=parquet')
  const response = await relay.get('/sources/a/download?format=csv&set=maps&from=&gzip=true')
  t.match(Object.fromEntries(response.headers), {
    'x-harvest-status': 'partial',
    'content-disposition': /a-partial\.csv\.gz/,
  })
  t.equal(
    gunzipSync(await response.arrayBuffer())
      .toString()
      .trim()
      .split('\n').length,
    7,
  )
  for (const query of ['format=xls', 'set=none', 'prefix=none', 'from=soon', 'format=folder'])
    t.equal(await relay.status(`/sources/a/download?${query}`), 400, query)
  t.equal(await relay.status('/sources/a/download', { method: 'HEAD' }), 200)
})

t.test('a Static Repository that leaves out a record is partial, and one that leaves out all says why', async (t) => {
  const refused = { id: 'oai:x:odd', sets: ['odd'], metadata: dc('Odd', '<dc:date kind="issued">1905</dc:date>') }
  const relay = await startRelay(t, { a: await FakeProvider.start(t, [...someItems(12), refused]) })
  t.match(await relay.harvest(), { status: 'complete' })
  const download = async (query) => {
    const response = await relay.get(`/sources/a/download?${query}`)
    return [response.headers.get('x-harvest-status'), (await response.text()).match(/<record>/g).length]
  }
  t.same(await download('format=xml'), ['complete', 13])
  t.same(await download('format=static'), ['partial', 12])
  t.same(await download('format=static&set=maps'), ['complete', 6])
  t.match(await relay.text('/sources/a/download?format=static&set=odd'), /Every record is left out.*oai:x:odd/)
})

t.test('the table of sources is sorted and filtered', async (t) => {
  const sources = {}
  for (const [id, count] of Object.entries({ a: 2, b: 3, c: 1 }))
    sources[id] = await FakeProvider.start(t, someItems(count, `${id}.org`))
  const relay = await startRelay(t, sources)
  await relay.harvest({ sources: ['a', 'b'] })
  const ids = async (query) =>
    [...(await relay.text(`/?${query}`)).matchAll(/class="name" href="\/sources\/(\w)/g)].map(([, id]) => id).join('')
  t.same(
    await Promise.all(
      ['sort=records', 'sort=-records', 'show=new', 'show=complete&sort=-records', 'sort=constructor'].map(ids),
    ),
    ['cab', 'bac', 'c', 'ba', 'abc'],
  )
})

t.test('a removed source is listed while it is kept, and can be erased later', async (t) => {
  const { relay } = await signedIn(t, { a: await FakeProvider.start(t, someItems(3)) })
  const remove = (query) =>
    relay.status(`/api/sources/a${query}`, { method: 'DELETE', headers: { authorization: 'Bearer sesame' } })
  await relay.harvest()
  t.match(await relay.relay.editSource('a', { name: 'Old' }), { name: 'Old', records: 3 })
  t.same([await remove(''), await remove('')], [200, 404])
  t.match(await relay.json('/api/removed-sources'), { items: [{ id: 'a', records: 3 }] })
  t.match(await relay.text('/'), 'Removed sources')
  t.same([await remove('?purge=true'), (await relay.json('/api/removed-sources')).items], [200, []])
})
