import { hash } from 'node:crypto'
import { once } from 'node:events'
import { existsSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs'
import { createServer } from 'node:http'
import t from 'tap'
import { scratchFolder } from '../support/scratch.ts'
import { dc, id, mods, startArchive, TOKEN } from './support.ts'

async function startEditor(t, files = {}, source = {}, settings = {}) {
  const relay = await startArchive(t, files, { editable: true, ...source }, settings)
  const api = (method, name, body, headers) =>
    relay.get(`/api/sources/a/records/${name}`, {
      method,
      body: body && JSON.stringify(body),
      headers: { authorization: `Bearer ${TOKEN}`, ...headers },
    })
  const signIn = await relay.get('/sign-in', { method: 'POST', body: new URLSearchParams({ token: TOKEN }) })
  const headers = { cookie: signIn.headers.get('set-cookie').split(';')[0] }
  const open = (path) => relay.text(`/editor/a${path}`, { headers })
  const hidden = (page, name) => new RegExp(`name="${name}" value="([^"]*)"`).exec(page)[1]
  const form = hidden(await open('/record'), 'form')
  const postBody = (path, body) => relay.get(`/editor/a${path}`, { method: 'POST', headers, body })
  function post(path, fields) {
    const body = new FormData()
    for (const [name, values] of Object.entries({ form, ...fields }))
      for (const it of [values].flat()) body.append(name, it)
    return postBody(path, body)
  }
  return {
    ...relay,
    api,
    open,
    post,
    postBody,
    versionOf: async (name) => hidden(await open(`/record?name=${name}`), 'version'),
    put: async (name, title, headers) => (await api('PUT', name, { dublinCore: { title: [title] } }, headers)).status,
    read: (name) => readFileSync(relay.path(name), 'utf8'),
  }
}

t.test('what the API writes is in /oai when it answers', async (t) => {
  const relay = await startEditor(t)
  const dublinCore = { title: ['Tides <& more>', { value: 'Gezeiten', lang: 'de' }], creator: ['A', 'B'] }
  t.equal((await relay.api('PUT', 'maps/tides', { dublinCore, sets: ['Old ?> maps'] })).status, 201)
  t.match(await relay.record('/oai', id('maps/tides')), { title: 'Tides <& more>', metadata: /xml:lang="de">Gezeiten/ })
  t.has(await (await relay.api('GET', 'maps%2Ftides')).json(), { dublinCore, sets: ['Old ?> maps'] })
  t.equal(await relay.put('maps/tides', 'Low tides'), 200)
  for (const set of ['a:maps', 'a:Old~20~3F~3E~20maps'])
    t.same(await relay.titles('/oai', { set }), { [id('maps/tides')]: 'Low tides' }, set)
  const deleted = await relay.api('DELETE', 'maps/tides')
  t.same([deleted.status, deleted.headers.get('content-length')], [204, null])
  t.has(await relay.record('/oai', id('maps/tides')), { deleted: true })
  t.match(readdirSync(relay.path('.trash'), { recursive: true }).join(), /maps.tides\.xml/)
  t.equal((await relay.api('DELETE', 'maps/tides')).status, 404)
  t.has(await relay.harvest(), { status: 'complete', new: 0, changed: 0, deleted: 0 })
})

t.test('without a mirror, a save and a deletion count at once', async (t) => {
  const relay = await startEditor(t, { 'a.xml': dc('A'), 'm.xml': mods('M') }, { mirror: false })
  const count = async () => (await relay.relay.status(['a']))[0].records
  await relay.harvest()
  await relay.put('b', 'B')
  t.equal(await count(), 3)
  await relay.api('DELETE', 'a')
  t.equal(await count(), 2)
  t.has(await relay.harvest(), { status: 'complete', new: 0, deleted: 0 })
})

t.test('a record from the editor whose file is removed by hand becomes a deletion', async (t) => {
  const relay = await startEditor(t, { 'a.xml': dc('A') })
  await relay.harvest()
  await relay.put('b', 'B')
  rmSync(relay.path('b.xml'))
  await relay.harvest()
  t.same(await relay.titles('/oai'), { [id('a')]: 'A' })
})

t.test(
  'a save in a large folder publishes its record and its set, and leaves the rest to the next harvest',
  async (t) => {
    const relay = await startEditor(
      t,
      Object.fromEntries(Array.from({ length: 2001 }, (_, n) => [`${n}.xml`, dc('T')])),
    )
    await relay.api('PUT', 'a', { dublinCore: { title: 'A' } })
    await relay.api('PUT', 'b', { dublinCore: { title: 'B' }, sets: ['Old maps'] })
    t.same(await relay.titles('/oai'), { [id('a')]: 'A', [id('b')]: 'B' })
    t.match(await relay.text('/oai/a?verb=ListSets'), '<setName>Old maps<')
  },
)

t.test('the form holds characters that pages do not show', async (t) => {
  const relay = await startEditor(t, { 'a.xml': dc('a\u202bb\u202c') })
  t.match(await relay.open('/record?name=a'), 'value="a&#8235;b&#8236;"')
})

t.test('bad requests are refused, and write nothing', async (t) => {
  const relay = await startEditor(t)
  const outside = scratchFolder()
  symlinkSync(outside, relay.path('link'))
  const names = [
    '..%2Fx',
    '%2Fx',
    'a%2F..%2F..%2Fx',
    '..%5Cx',
    'link/x',
    '.trash/x',
    'a%00',
    'a.files/x',
    'con',
    'a/',
    'x'.repeat(300),
  ]
  for (const name of names) t.equal(await relay.put(name, 'T'), 400, name.slice(0, 20))
  for (const dublinCore of [
    undefined,
    {},
    { titel: ['T'] },
    { title: [5] },
    { title: [{ value: 'T', lang: 'no such' }] },
  ])
    t.equal((await relay.api('PUT', 'x', { dublinCore })).status, 400, JSON.stringify(dublinCore))
  t.equal(await relay.put('x', 'T'.repeat(1_000_001)), 400)
  t.equal(await relay.put('x', 'T', { authorization: 'Bearer wrong' }), 401)
  t.equal((await relay.post('/record', { title: 'T', form: 'wrong' })).status, 403)
  t.equal(await relay.status('/editor/a/record', { method: 'POST' }), 403)
  t.equal(await relay.status('/editor/a'), 303)
  t.same([readdirSync(outside), readdirSync(relay.path(''))], [[], ['link']])

  const closed = await startArchive(t, {})
  const request = { method: 'PUT', headers: { authorization: `Bearer ${TOKEN}` }, body: '{"dublinCore":{"title":"T"}}' }
  t.equal(await closed.status('/api/sources/a/records/x', request), 409, 'a folder that is not editable')
})

t.test('a request with a flood of values is refused before they are examined', async (t) => {
  const relay = await startEditor(t)
  const answer = async (sent) => `${(await sent).status} ${await (await sent).text()}`
  const put = (title) => answer(relay.api('PUT', 'a', { dublinCore: { title } }))
  t.match(await put(Array(20_001).fill(1)), /^413 .*20,000 values/s)
  const part = '--b\r\nContent-Disposition: form-data; name="a"\r\n\r\n\r\n'
  const forms = [
    new Blob([`${part.repeat(20_001)}--b--`], { type: 'multipart/form-data; boundary=b' }),
    new Blob(['a&'.repeat(20_001)], { type: 'application/x-www-form-urlencoded' }),
  ]
  for (const form of forms) t.match(await answer(relay.postBody('/record', form)), /^413 .*20,000 fields/s)
  t.match(await put({ value: 'A', lang: `en${'-abcdefg'.repeat(125_000)}` }), /^400 .*1 MB of text/s)
  t.match(await put(Array.from({ length: 5000 }, (_, n) => ({ value: `T${n}`, lang: 'en' }))), /^201 /)
})

t.test('two people cannot overwrite each other unawares', async (t) => {
  const relay = await startEditor(t, { 'a.xml': dc('First') })
  const version = await relay.versionOf('a')
  const etag = (await relay.api('GET', 'a')).headers.get('etag')
  const statuses = await Promise.all(['B', 'C', 'D'].map((title) => relay.put('a', title, { 'if-match': etag })))
  t.same(statuses.toSorted(), [200, 412, 412])
  t.equal(await relay.put('a', 'E', { 'if-none-match': '*' }), 412)
  const refused = await relay.post('/record?name=a', { version, title: 'Mine' })
  t.equal(refused.status, 409)
  t.match(await refused.text(), /Now saved.*value="Mine"/s)
  t.equal((await relay.post('/delete?name=a', { version })).status, 409)
  t.equal((await relay.post('/record', { name: 'a', title: 'Same name' })).status, 409)
  t.match(relay.read('a.xml'), `>${'BCD'[statuses.indexOf(200)]}<`)
})

t.test('a record that the form cannot hold whole is not damaged', async (t) => {
  const parts = ['<!-- checked -->', '<dc:date type="issued">1905</dc:date>', '<x:shelf xmlns:x="urn:x">4</x:shelf>']
  const files = {
    'mods.xml': mods('M'),
    'broken.xml': dc('A & B'),
    'rich.xml': `<?xml-stylesheet href="s"?>${dc('Old', parts.join(''))}`,
  }
  const relay = await startEditor(t, files)
  t.same(
    [await relay.put('mods', 'T'), await relay.put('broken', 'T'), await relay.put('rich', 'Old')],
    [409, 409, 200],
  )
  for (const [name, content] of Object.entries(files)) t.equal(relay.read(name), content, `${name} is untouched`)
  t.notMatch(await relay.open('/record?name=mods'), /name="title"/)
  t.equal(await relay.put('rich', 'New'), 200)
  for (const part of [...parts, '<?xml-stylesheet href="s"?>', '>New<']) t.match(relay.read('rich.xml'), part)
  t.notMatch(relay.read('rich.xml'), 'Old')
})

t.test('uploads', async (t) => {
  const relay = await startEditor(t, {}, { maxUploadSize: '1kB' })
  const file = (name, size = 10) => new File(['x'.repeat(size)], name)
  t.equal((await relay.post('/record', { title: 'Ærø à', file: [file('../../größe.txt'), file('b.txt')] })).status, 303)
  t.same(readdirSync(relay.path('ærø-a.files')), ['b.txt', 'größe.txt'])
  const change = async (fields) =>
    relay.post('/record?name=ærø-a', { title: 'T', version: await relay.versionOf('ærø-a'), ...fields })
  t.match(await (await change({ file: file('big.txt', 1001) })).text(), /0.001 MB at most\. The setting/)
  await change({ detach: ['b.txt', '../ærø-a.xml'] })
  const { metadata } = await relay.record('/oai', id(encodeURI('ærø-a')))
  t.same(metadata.match(/[^/]+\.txt/g), [encodeURI('größe.txt')])
})

t.test('rules show beside their fields', async (t) => {
  const relay = await startEditor(t, { 'a.xml': dc('A') }, { validate: [{ require: ['title', 'publisher'] }] })
  const page = await relay.open('/record?name=a')
  const group = (field) => new RegExp(`<fieldset id="${field}">.*?</fieldset>`, 's').exec(page)[0]
  t.match(group('publisher'), /Required.*dc:publisher is missing/s)
  t.notMatch(group('title'), /missing/)
})

t.test('an import adds records, and replaces them only when asked to', async (t) => {
  const relay = await startEditor(t, { '1.xml': dc('Typed') })
  const file = new File(['id;title;sets\n1;Tides;\nMS 2:b;Charts;Maps||Harbour\n;Ropes;\n../x;Up;\n'], 'list.csv')
  const report = await (await relay.post('/import', { file })).text()
  for (const line of ['2 records added', 'Row 2 was not imported', 'Row 4 has no id']) t.match(report, line)
  t.same(await relay.titles('/oai', { set: 'a:Harbour' }), { [id('MS%202_b')]: 'Charts' })
  t.ok(existsSync(relay.path('_/x.xml')), 'an id cannot lead out of the folder')
  t.match(
    await (await relay.post('/import', { file, replace: 'on' })).text(),
    '0 records added, 1 changed, 2 unchanged',
  )
  t.has(await relay.record('/oai', id(1)), { title: 'Tides' })
})

t.test('a record that is replaced unseen can be had back', async (t) => {
  const relay = await startEditor(t, { 'maps/a.xml': dc('Theirs') })
  const put = (title, headers) => relay.api('PUT', 'maps/a', { dublinCore: { title } }, headers)
  const blind = await put('Mine')
  t.equal(relay.read((await blind.json()).replaced), dc('Theirs'))
  t.notOk((await (await put('Mine')).json()).replaced, 'nothing changed')
  t.notOk((await (await put('Next', { 'if-match': blind.headers.get('etag') })).json()).replaced, 'it was seen')
  await relay.post('/import', { file: new File(['id,title\nmaps/a,Imported'], 'list.csv'), replace: 'on' })
  const kept = readdirSync(relay.path('.trash')).map((folder) => relay.read(`.trash/${folder}/maps/a.xml`))
  t.same(kept.map((file) => /title>(\w+)/.exec(file)[1]).sort(), ['Next', 'Theirs'])
})

t.test('the next harvest copies the files that an edited record points at', async (t) => {
  const site = createServer((_, response) => response.setHeader('content-type', 'application/pdf').end('%PDF-1.4'))
  await once(site.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => site.close().closeAllConnections())
  const host = `127.0.0.1:${site.address().port}`
  const relay = await startEditor(t, {}, { resources: true }, { allowPrivate: [host] })
  await relay.harvest()
  await relay.api('PUT', 'tides', { dublinCore: { title: ['Tides'], identifier: [`http://${host}/tides.pdf`] } })
  await relay.harvest()
  t.match((await relay.record('/oai/a', id('tides'), 'oai_didl')).metadata, hash('sha256', '%PDF-1.4'))
})
