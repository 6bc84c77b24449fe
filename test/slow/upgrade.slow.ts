import { execFileSync, spawnSync } from 'node:child_process'
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { launch, project, ROOT, WITHOUT_TAP } from '../support/command.ts'
import { inspectStore } from '../support/consistency.ts'
import { dc, secondsAgo, someItems, staticFile } from '../support/documents.ts'
import { hasPostgres, startCluster } from '../support/postgres.ts'
import { FakeProvider, striking } from '../support/provider.ts'
import { checkReleasedStore, indexesAreCurrent, RELEASES } from '../support/released.ts'
import { eventually, nextSecond, scratchFolder } from '../support/scratch.ts'
import { site, xml } from '../support/site.ts'

// The first release is built from git history and writes a store. This version then takes it over.
const FIRST_RELEASE = '91390061c0ab7302d1f993b262ac802106a9b0af'
const FILE_TEXT = 'High water at noon'
const STORED_BEFORE_KILL = 30

/** Returns the release's command. It uses today's node_modules, which has undici for it, so nothing is downloaded. */
function buildFirstRelease() {
  const parent = scratchFolder()
  symlinkSync(join(ROOT, 'node_modules'), join(parent, 'node_modules'))
  const folder = join(parent, 'release')
  // The one dependency that is not installed. The release calls it only for requests that it passes on unread.
  const dropped = join(folder, 'node_modules/http-proxy-3')
  mkdirSync(dropped, { recursive: true })
  writeFileSync(join(dropped, 'index.js'), 'exports.createProxyServer = () => { throw new Error("not installed") }')
  const files = ['assets', 'bin', 'lib', 'package.json', 'tsconfig.json']
  execFileSync('git', ['archive', '--output', join(parent, 'release.tar'), FIRST_RELEASE, ...files], { cwd: ROOT })
  execFileSync('tar', ['-xf', '../release.tar'], { cwd: folder })
  const [program, ...words] = [...WITHOUT_TAP, join(ROOT, 'node_modules/.bin/tsc')]
  execFileSync(program, [...words, '--noCheck', '--declaration', 'false'], { cwd: folder })
  return [...WITHOUT_TAP, process.execPath, join(folder, 'bin/oai-relay.js')]
}

async function startProviders(t) {
  const titles = Array.from({ length: 20 }, (_, n) => `Card ${n}`)
  const files = await site(t, ({ url }) =>
    url.pathname.endsWith('.txt')
      ? xml(FILE_TEXT, { headers: { 'content-type': 'text/plain' } })
      : xml(staticFile(url.href, titles)),
  )
  const a = await FakeProvider.start(t, someItems(30))
  a.items[0].metadata = dc('Item 0', `<dc:identifier>${files.url}/tides.txt</dc:identifier>`)
  const rivals = a.items
    .slice(20, 24)
    .map(({ id }, n) => ({ id, title: 'A rival', date: `${2019 + n}-01-01T00:00:00Z` }))
  const b = await FakeProvider.start(t, [...rivals, ...someItems(15, 'b.example.org')])
  const killed = await FakeProvider.start(t, someItems(60, 'killed.example.org'))
  return { files, a, b, killed }
}

/** On PostgreSQL a server takes over a killed harvest by itself, so its second half may arrive at any time. */
const withoutSecondHalf = (records) =>
  records.filter(({ id }) => !id.startsWith('oai:killed') || Number(id.split(':')[2]) < STORED_BEFORE_KILL)

/** All that harvesters and operators can see of the store. */
async function contentsOf(relay) {
  const contents = { sets: await relay.sets('/oai') }
  for (const path of ['/oai', '/oai/a', '/oai/b', '/oai/killed'])
    contents[path] = withoutSecondHalf(await relay.list(path))
  for (const set of ['a:maps', 'teens']) contents[set] = await relay.list('/oai', { set })
  contents.copies = await relay
    .list('/oai/a', { metadataPrefix: 'oai_didl' })
    .then((records) => records.flatMap(({ metadata }) => metadata?.match(/\/resources\/[0-9a-f]{64}/) ?? []))
  contents.collisions = (await relay.json('/api/sources/a/collisions')).items.map(({ identifier }) => identifier)
  contents.registered = (await relay.json('/api/gateway')).items.map(({ url, baseUrl }) => ({ url, baseUrl }))
  return contents
}

/** The identifiers and datestamps from a token to the end of its list. Members of /federation answer in any order. */
async function restOfList(relay, { path, verb, token }) {
  const pages = await relay.pages(path, { verb, resumptionToken: token })
  return withoutSecondHalf(pages.flatMap(({ records }) => records))
    .map(({ id, date }) => `${id} ${date}`)
    .sort()
}

async function openLists(relay, paths) {
  const lists = []
  for (const path of paths) {
    for (const verb of ['ListRecords', 'ListIdentifiers']) {
      const { token } = await relay.ask(path, { verb, metadataPrefix: 'oai_dc' })
      lists.push({ path, verb, token, rest: await restOfList(relay, { path, verb, token }) })
    }
  }
  return lists
}

async function upgrades(t, release, store) {
  const { files, a, b, killed } = await startProviders(t)
  const relay = await project(t, {
    store,
    pageSize: 7,
    allowPrivate: ['127.0.0.1'],
    defaults: { every: 'manual', timeout: '10m' },
    sets: [{ spec: 'teens', match: { title: 'Item 1\\d' } }],
    sources: [
      { id: 'a', url: a.url, resources: true },
      { id: 'b', url: b.url },
      { id: 'killed', url: killed.url },
    ],
  })
  function startOld(...words) {
    const started = launch([...release, ...words], { cwd: relay.folder })
    t.teardown(() => started.child.kill('SIGKILL') && started.ended)
    return started
  }

  const oldServer = startOld('serve')
  await eventually(async () => (await relay.status('/healthz').catch(() => 0)) === 200, 'the first release')
  t.match(await startOld('harvest', 'a', 'b').ended, { status: 0 }, 'the first release harvests')
  for (const item of a.items.slice(3, 6)) Object.assign(item, { deleted: true, date: secondsAgo() })
  Object.assign(a.items[7], { title: 'Revised', date: secondsAgo() })
  await nextSecond()
  t.match(await startOld('harvest', 'a').ended, { status: 0 }, 'and takes in changes')
  const [gateway] = /\/gateway\/\S+\.xml/.exec(await relay.text(`/gateway?initiate=${files.url}/cabinet.xml`))
  killed.fault = striking(
    ({ offset }) => offset === STORED_BEFORE_KILL,
    () => new Promise(() => {}),
  )
  const oldHarvest = startOld('harvest', 'killed')
  await eventually(
    async () => (await relay.list('/oai/killed').catch(() => [])).length === STORED_BEFORE_KILL,
    'half of the harvest',
  )
  const before = await contentsOf(relay)
  const lists = await openLists(relay, ['/oai', '/oai/a', '/proxy/a', '/federation', gateway])
  for (const { child } of [oldServer, oldHarvest]) child.kill('SIGKILL')
  await Promise.all([oldServer.ended, oldHarvest.ended])

  t.equal(before['/oai/a'].filter(({ deleted }) => deleted).length, 3, 'the old store has deletions')
  t.same([before.collisions.length, before.registered.length], [4, 1], 'collisions and a registered file')
  t.ok(before.copies.length > 0 && lists.every(({ rest }) => rest.length > 0), 'a copied file and unfinished lists')

  // From here on, a record that is stored again gets a different datestamp.
  await nextSecond()
  const server = await relay.serve()
  t.same(await contentsOf(relay), before, 'this version serves the same records, with the same datestamps')
  for (const list of lists)
    t.same(await restOfList(relay, list), list.rest, `an old ${list.verb} token of ${list.path}`)
  t.equal(await relay.text(before.copies[0]), FILE_TEXT, 'the copied file is served')

  t.match(await relay.run('harvest', 'a', 'b', '--audit'), { status: 0 }, 'an audit is complete')
  t.same(await contentsOf(relay), before, 'and changes nothing')

  t.match(await relay.run('harvest', 'killed'), { status: 0, stdout: /killed +complete/ }, 'the killed harvest ends')
  t.same(await relay.titles('/oai/killed'), killed.titles, 'with every record')
  t.same((await relay.list('/oai/killed')).slice(0, STORED_BEFORE_KILL), before['/oai/killed'], 'and restamps none')

  t.match(await relay.run('index'), { status: 0 }, 'the index is built')
  await indexesAreCurrent(relay)
  const live = Object.keys(await relay.titles('/oai'))
  t.equal((await relay.json('/api/search')).total, live.length, 'search finds the old records')
  t.match(await relay.run('verify'), { status: 0 }, 'verify finds no damage')
  await server.stop()
  t.not((await startOld('harvest', 'a').ended).status, 0, 'the first release refuses the upgraded store')
  await t.resolves(inspectStore(store === 'level' ? join(relay.folder, 'data') : store))
}

const hasHistory = spawnSync('git', ['cat-file', '-e', FIRST_RELEASE], { cwd: ROOT }).status === 0
const withoutHistory = !hasHistory && 'this copy lacks the git history of the first release'
const withoutPostgres = !hasPostgres && 'PostgreSQL is not installed'
const release = hasHistory && buildFirstRelease()
const cluster = hasPostgres && (await startCluster())

t.test('from the first release, on LevelDB', { skip: withoutHistory }, (t) => upgrades(t, release, 'level'))

t.test('from the first release, on PostgreSQL', { skip: withoutHistory || withoutPostgres }, (t) =>
  upgrades(t, release, cluster.newDatabase()),
)

for (const { name, folder } of RELEASES) {
  t.test(`a PostgreSQL store of ${name} opens whole`, { skip: withoutPostgres }, async (t) => {
    const store = cluster.newDatabase()
    cluster.sql(store, readFileSync(join(folder, 'postgres.sql')))
    await checkReleasedStore(t, { store }, folder)
  })
}
