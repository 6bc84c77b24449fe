import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { staticFile } from '../support/documents.ts'
import { startRelay } from '../support/relay.ts'
import { eventually } from '../support/scratch.ts'
import { site, status, xml } from '../support/site.ts'

/** A file on a web server, and a gateway. `answer` may reply in the server's place. */
async function hosted(
  t,
  { answer = () => undefined, validators = (version) => ({ etag: `"${version}"` }), ...gateway } = {},
) {
  const file = { version: 0, answer }
  const server = await site(t, async (call) => {
    const headers = validators(file.version)
    const isKnown = headers.etag && call.headers.get('if-none-match') === headers.etag
    return (await file.answer(call)) ?? (isKnown ? status(304) : xml(file.text, { headers }))
  })
  const url = `${server.url}/file.xml`
  const put = (titles, baseUrl = url) =>
    Object.assign(file, { text: staticFile(baseUrl, titles), version: file.version + 1 })
  put(Array.from({ length: 60 }, (_, n) => `Title ${n}`))
  const relay = await startRelay(t, {}, { allowPrivate: ['127.0.0.1'], gateway })
  const path = `/gateway/127.0.0.1%3A${server.port}/file.xml`
  const methods = () => server.log.splice(0).map(({ method }) => method)
  return { file, server, relay, url, path, put, methods, identify: () => relay.status(`${path}?verb=Identify`) }
}

t.test('registers, pages by date, and keeps its copy across a restart', async (t) => {
  const { relay, path, url, methods } = await hosted(t)
  t.equal(await relay.status(`${path}?verb=ListSets`), 502, 'only Identify registers')
  t.match(await relay.text(`/gateway?initiate=${url.replace('http://', '')}`), `Its base URL is ${relay.url}${path}`)
  await relay.restart()
  methods()
  t.equal((await relay.record(path, 'oai:example.org:41')).title, 'Title 41')
  t.same(methods(), ['HEAD'])
  t.equal(Object.keys(await relay.titles(path)).length, 60)
  t.equal((await relay.list(path, { from: '2021-02-11', until: '2021-02-12' })).length, 14)
})

t.test('a URL with "+" or "%20" registers as it is pasted', async (t) => {
  const { relay, server, put } = await hosted(t)
  for (const name of ['a+b.xml', 'a%20b.xml']) {
    put(['One'], `${server.url}/${name}`)
    t.match(await relay.text(`/gateway?initiate=${server.url}/${name}`), `%3A${server.port}/${name}`)
  }
})

const SERVERS = {
  'refuses HEAD': { answer: ({ method }) => (method === 'HEAD' ? status(405) : undefined) },
  'ignores the condition': {
    validators: (version) => ({ 'last-modified': new Date(1e12 + version * 1000).toUTCString() }),
  },
  'sends no validator': { validators: () => ({}) },
}
for (const [name, settings] of Object.entries(SERVERS)) {
  t.test(`a change is seen, and only a change ends a token, when the server ${name}`, async (t) => {
    const { relay, path, put, identify } = await hosted(t, settings)
    await identify()
    const resumed = {
      verb: 'ListRecords',
      resumptionToken: (await relay.ask(path, { verb: 'ListRecords', metadataPrefix: 'oai_dc' })).token,
    }
    t.same((await relay.ask(path, resumed)).errors, [])
    put(['Changed'])
    t.same((await relay.ask(path, resumed)).errors, ['badResumptionToken'])
    t.same(Object.values(await relay.titles(path)), ['Changed'])
  })
}

t.test('requests that arrive together share one test and one download', async (t) => {
  const { file, put, methods, identify } = await hosted(t)
  await identify()
  put(['Changed']).answer = () => sleep(400)
  methods()
  t.same(await Promise.all([identify(), identify(), identify()]), [200, 200, 200])
  t.same([methods(), file.version], [['HEAD', 'GET'], 2])
})

t.test('a slow download gets 503, and its failure is told to the next request', async (t) => {
  const { put, identify } = await hosted(t, { wait: '50ms' })
  await eventually(async () => (await identify()) === 200)
  put(['Changed']).answer = ({ method }) => (method === 'GET' ? sleep(300, status(500)) : undefined)
  t.equal(await identify(), 503)
  t.ok(await eventually(async () => (await sleep(400).then(identify)) === 504))
})

t.test('an invalid version is downloaded once, and is dropped in time', async (t) => {
  const { relay, path, put, methods, identify } = await hosted(t, { dropAfter: '1s' })
  await identify()
  put(['One'], 'http://elsewhere.example.org/gateway/file.xml')
  t.match(await relay.text(`${path}?verb=ListRecords&metadataPrefix=oai_dc`), /line 3: <baseURL> must be/)
  methods()
  t.same([await identify(), methods()], [502, ['HEAD']])
  t.ok(
    await eventually(
      async () =>
        (await relay.status(`${path}?verb=ListSets`)) && (await relay.json('/api/gateway')).items.length === 0,
    ),
  )
})

t.test('terminate needs the consent of the file', async (t) => {
  const { relay, file, url, identify } = await hosted(t)
  await identify()
  const terminate = () => relay.text(`/gateway?terminate=${url}`)
  t.match(await terminate(), /^Ignored/)
  file.answer = () => status(500)
  t.match(await terminate(), /^Ignored/)
  file.answer = () => status(404)
  t.match(await terminate(), /^Terminated/)
})

t.test('a redirect to a private host that is not allowed is refused', async (t) => {
  const inner = await site(t, () => status(200))
  const { identify } = await hosted(t, {
    answer: () => status(302, { location: `http://localhost:${inner.port}/file.xml` }),
  })
  t.same([await identify(), inner.log], [502, []])
})

t.test('limits hold, and the gateway can be turned off', async (t) => {
  t.equal(await (await hosted(t, { maxRepositories: 0 })).identify(), 502)
  const { relay, path, identify } = await hosted(t, { maxPerClient: 1, maxSize: '1kB' })
  t.same([await identify(), await identify()], [502, 503])
  await relay.restart({ gateway: false })
  t.equal(await relay.status(`${path}?verb=Identify`), 404)
})

t.test('a file joins the federation if the operator opts in, and leaves it while it fails', async (t) => {
  const { relay, put, identify } = await hosted(t, { federate: true })
  put(['One'])
  await identify()
  t.same(Object.values(await relay.titles('/federation')), ['One'])
  put(['R&D'])
  await identify()
  t.same(await relay.titles('/federation'), {})
})

t.test("the operator's own remote file is mended, and what leaves it is deleted", async (t) => {
  const { url, put } = await hosted(t)
  put(['R&D', 'Two'], 'not its URL')
  const relay = await startRelay(t, { own: { type: 'static', url } })
  await relay.harvest()
  t.same(Object.values(await relay.titles('/oai')), ['R&D', 'Two'])
  put(['R&D'])
  t.same(await relay.harvestChanges(), { 'oai:example.org:1': 'deleted' })
})

t.test("an identifier that stands twice in the operator's own file is named, and hides no deletion", async (t) => {
  const { url, put, file } = await hosted(t)
  const relay = await startRelay(t, { own: { type: 'static', url } })
  const harvestOf = (titles) => {
    file.text = put(titles).text.replace('example.org:1<', 'example.org:0<')
    return relay.harvest()
  }
  await harvestOf(['Earlier', 'Later', 'Third'])
  t.match(await harvestOf(['Earlier', 'Later']), { status: 'partial', changed: 0, deleted: 1 })
  t.same(await relay.titles('/oai'), { 'oai:example.org:0': 'Later' })
  t.match((await relay.json('/api/sources/own/repairs')).items, [{ examples: [{ original: 'oai:example.org:0' }] }])
})
