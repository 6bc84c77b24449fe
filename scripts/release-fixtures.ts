// Writes what this version stores and offers to a folder such as fixtures/release-2, for the tests of later versions.
// Run it once, on the code that is released. It needs a build, and Debian's PostgreSQL.
import assert from 'node:assert/strict'
import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { copyStore, storeLocation } from '../lib/store/open.ts'
import { project, ROOT } from '../test/support/command.ts'
import { dc, secondsAgo, someItems, staticFile } from '../test/support/documents.ts'
import { startCluster } from '../test/support/postgres.ts'
import { FakeProvider } from '../test/support/provider.ts'
import { QUICK, startRelay } from '../test/support/relay.ts'
import { indexesAreCurrent, publicNames, RELEASES, startSampleRelay, statusesOf } from '../test/support/released.ts'
import { scratchFolder } from '../test/support/scratch.ts'
import { site, xml } from '../test/support/site.ts'

/** Nothing in the store may expire while tests still open it. */
const CENTURY = '36500d'
const TOKEN = 'fixture'
const RECORD = 'oai:harbour.example.org:1'

/** The routes that are in no earlier `interface.json`, and not in the OpenAPI description. */
const NEW_PAGES = [
  '/search?q=tide',
  '/search?q=tide&format=csv',
  '/search?q=tide&format=ris',
  '/opensearch.xml',
  '/sru?operation=searchRetrieve&version=1.2&query=tide',
  '/schemas/references.xsd',
  '/sources/harbour/download?format=csv',
  '/sources/harbour/edit',
  '/sources/harbour/failures',
  '/sources/harbour/failures.csv',
  `/sources/harbour/history?identifier=${RECORD}`,
  '/sources/harbour/quality',
  '/sources/harbour/quality/lacking?field=rights',
  '/sources/harbour/runs/1',
  `/sources/harbour/try?identifier=${RECORD}`,
  '/editor/cards',
]
const REQUIRED_ARGUMENTS = { identifier: RECORD, source: 'harbour', field: 'rights', run: '1' }

const teardowns = []
/** Stands in for tap's `t`, of which the helpers need only this. */
const t = { teardown: (work) => teardowns.unshift(work) }
const draft = scratchFolder()
const writeJson = (name, value) => writeFileSync(join(draft, name), `${JSON.stringify(value, null, 2)}\n`)

async function apiRoutesOf(relay) {
  const { paths } = await relay.json('/api/openapi.json')
  return Object.entries(paths).flatMap(([template, methods]) =>
    Object.entries(methods).map(([method, { parameters = [] }]) => {
      const source = template.includes('{name}') ? 'cards' : 'harbour'
      const path = template
        .replace(/^(?:\/api)?/, '/api')
        .replace('{id}', source)
        .replace('{name}', 'one')
      const query = parameters
        .filter((parameter) => parameter.required && parameter.in === 'query')
        .map(
          ({ name }) => `${name}=${REQUIRED_ARGUMENTS[name] ?? assert.fail(`${template} needs a value for ${name}`)}`,
        )
      return `${method.toUpperCase()} ${path}${query.length > 0 ? '?' : ''}${query.join('&')}`
    }),
  )
}

async function writeInterface() {
  const relay = await startSampleRelay(t)
  const earlier = RELEASES.flatMap(({ folder }) =>
    Object.keys(JSON.parse(readFileSync(join(folder, 'interface.json'), 'utf8')).routes),
  )
  const added = [...NEW_PAGES.map((path) => `GET ${path}`), 'POST /sru', ...(await apiRoutesOf(relay))]
  const routes = await statusesOf(relay, new Set([...earlier, ...added]))
  const broken = added.filter((route) => routes[route] === 404 || routes[route] >= 500)
  assert.deepEqual(broken, [], 'a route that fails cannot be pinned')
  writeJson('interface.json', { ...publicNames(relay), routes })
}

async function writeTape() {
  mkdirSync(join(draft, 'tape'))
  const { run } = await project(t, {
    baseUrl: 'http://relay.example.org',
    sources: [{ id: 'harbour', type: 'static', path: join(ROOT, 'fixtures/harbour.xml') }],
  })
  const { status, stderr } = await run('tape', 'write', 'harbour', join(draft, 'tape/harbour.xml.gz'))
  assert.equal(status, 0, stderr)
}

/** A cited work with a file, a work that cites it, a record to repair, and one that breaks the rule. */
function sampleItems(fileUrl) {
  const items = someItems(12)
  const cited = `<dc:creator>Pilot, A.</dc:creator><dc:date>1905</dc:date><dc:identifier>doi:10.1234/abc</dc:identifier><dc:identifier>${fileUrl}</dc:identifier>`
  const citing = `<references xmlns="http://purl.org/dc/terms/">Pilot, A. (1905). Tides of the outer channel. Coastal Notes, 3(2), 1-9.</references>`
  items[0].metadata = dc('Tides of the outer channel', cited)
  items[3].metadata = dc('A review', citing)
  items[4].title = 'Salt & spray'
  items[5].title = ''
  return items
}

/** Leaves changes, a deletion, an undone run, a collision, a removed source, a registered file and a copied one. */
async function fillStore() {
  const files = await site(t, ({ url }) =>
    url.pathname === '/tides.txt'
      ? xml('High water at noon', { headers: { 'content-type': 'text/plain' } })
      : xml(staticFile(url.href, ['One'])),
  )
  const a = await FakeProvider.start(t, sampleItems(`${files.url}/tides.txt`))
  const b = await FakeProvider.start(t, [{ id: 'oai:example.org:6', title: 'A rival' }])
  const gone = await FakeProvider.start(t, someItems(3, 'gone.example.org'))
  const config = {
    baseUrl: 'http://relay.example.org',
    adminToken: TOKEN,
    allowPrivate: ['127.0.0.1'],
    defaults: QUICK,
    keepHistory: CENTURY,
    gateway: { dropAfter: CENTURY },
    citations: true,
    sets: [{ spec: 'first', match: { title: 'Item [12]' } }],
    sources: [
      { id: 'a', url: a.url, resources: true, validate: [{ require: ['title'], onFail: 'withhold' }] },
      { id: 'b', url: b.url },
    ],
  }
  const relay = await startRelay(t, {}, config)
  const change = (item, changes) => Object.assign(item, { date: secondsAgo() }, changes)
  await relay.relay.addSource({ id: 'gone', url: gone.url })
  await relay.harvest()
  change(a.items[1], { deleted: true })
  change(a.items[2], { title: 'Item 2, revised' })
  change(b.items[0], { title: 'Garbled' })
  await relay.harvest()
  const asAdmin = { method: 'POST', headers: { authorization: `Bearer ${TOKEN}` } }
  assert.equal(await relay.status('/api/sources/b/undo', asAdmin), 200)
  await relay.relay.removeSource('gone')
  assert.equal(await relay.status(`/gateway?initiate=${files.url}/cabinet.xml`), 200)
  await indexesAreCurrent(relay)
  return { config, relay }
}

async function repliesOf(relay) {
  const list = '/oai?verb=ListRecords&metadataPrefix='
  const { token } = await relay.ask('/oai', { verb: 'ListRecords', metadataPrefix: 'oai_dc' })
  const didl = '/oai/a?verb=GetRecord&metadataPrefix=oai_didl&identifier=oai:example.org:0'
  const [copy] = /\/resources\/[0-9a-f]{64}/.exec(await relay.text(didl))
  // Each reply must hold this text, so that the fixture has what it is meant to have.
  const expected = {
    [`${list}oai_dc`]: 'completeListSize',
    [`/oai?verb=ListRecords&resumptionToken=${token}`]: '<record>',
    [`${list}oai_dc&set=first`]: 'Item 2, revised',
    [`${list}references`]: 'oai:example.org:0',
    '/oai?verb=ListSets': 'a:maps',
    '/oai/a?verb=Identify': 'Fake archive',
    '/oai/a?verb=GetRecord&metadataPrefix=oai_dc&identifier=oai:example.org:1': 'status="deleted"',
    '/oai/b?verb=ListRecords&metadataPrefix=oai_dc': 'A rival',
    '/index?verb=ListIdentifiers&metadataPrefix=INDEX': '<header>',
    [copy]: 'High water',
    '/resolve?identifier=doi:10.1234/abc': 'oai:example.org:0',
    '/api/gateway': 'cabinet.xml',
    '/api/removed-sources': '"gone"',
    '/api/history?source=a&identifier=oai:example.org:2': '"Item 2"',
    '/api/history?source=b&identifier=oai:example.org:6': 'Garbled',
    '/api/sources/a/changes?run=2': 'oai:example.org:1',
    '/api/sources/a/runs': 'incremental',
    '/api/sources/b/runs': 'undo',
    '/api/sources/a/repairs': 'bare-ampersand',
    '/api/sources/a/collisions': 'oai:example.org:6',
    '/api/sources/a/failures': 'oai:example.org:5',
    '/api/search?q=revised': 'oai:example.org:2',
    '/api/citations?identifier=oai:example.org:0': 'oai:example.org:3',
  }
  const replies = {}
  for (const [path, part] of Object.entries(expected)) {
    const response = await relay.get(path)
    const text = await response.text()
    assert.ok(response.ok && text.includes(part), `${path} lacks ${part}: ${text}`)
    replies[path] = response.headers.get('content-type').includes('json') ? JSON.parse(text) : text
  }
  return replies
}

/** The PostgreSQL store is a copy of the other, so that one list of replies holds for both. */
async function writeStores() {
  const { config, relay } = await fillStore()
  writeJson('store.json', { config, replies: await repliesOf(relay) })
  await relay.relay.close()
  const isData = (path) => !/^(?:LOCK|LOG|LOG\.old|control\.json|resources|.*-shm)$/.test(basename(path))
  cpSync(relay.dataDir, join(draft, 'level'), { recursive: true, filter: isData })
  cpSync(join(relay.dataDir, 'resources'), join(draft, 'resources'), { recursive: true })

  const cluster = await startCluster()
  const store = cluster.newDatabase()
  await copyStore(storeLocation(relay.dataDir), store)
  await relay.restart({ store })
  await indexesAreCurrent(relay)
  await relay.relay.close()
  const dump = cluster.run('pg_dump', ['--no-owner', '--no-privileges', store])
  // Older versions of psql do not know \restrict.
  writeFileSync(join(draft, 'postgres.sql'), dump.replace(/^(?:--.*|\\(?:un)?restrict .*|)\n/gm, ''))
}

const [target] = process.argv.slice(2)
if (!target || existsSync(target)) {
  console.error('Name a folder that does not exist yet, such as fixtures/release-3. Released fixtures never change.')
  process.exit(2)
}
try {
  await writeStores()
  await writeTape()
  await writeInterface()
  cpSync(draft, target, { recursive: true })
  console.log(`Wrote ${target}`)
} finally {
  for (const teardown of teardowns) await teardown()
}
