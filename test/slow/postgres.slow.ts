import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { openStore } from '../../lib/store/open.ts'
import { TOKEN } from '../safety/support.ts'
import { project } from '../support/command.ts'
import { inspectStore } from '../support/consistency.ts'
import { someItems, staticFile } from '../support/documents.ts'
import { startCluster } from '../support/postgres.ts'
import { FakeProvider, striking } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'
import { eventually } from '../support/scratch.ts'
import { site, status, xml } from '../support/site.ts'
import { storeContract } from '../support/store-contract.ts'

const cluster = await startCluster()
const NOTES = { name: 'notes' }

storeContract(t, cluster.newDatabase)

t.test('processes that start together migrate once, and refuse a newer schema', async (t) => {
  const url = cluster.newDatabase()
  const stores = await Promise.all([1, 2, 3, 4].map(() => openStore(url)))
  t.equal(new Set(stores.map(({ secret }) => secret)).size, 1)
  await Promise.all(stores.map((store) => store.close()))
  cluster.sql(url, 'INSERT INTO oai_relay_migrations VALUES (99)')
  await t.rejects(openStore(url), /newer than this version/)
})

t.test("one process's late commit does not hide behind another's time, and a lost lock cannot commit", async (t) => {
  const url = cluster.newDatabase()
  const [one, two] = [await openStore(url), await openStore(url)]
  t.teardown(() => Promise.all([one.close(), two.close()]))
  const [stamp, seenMeanwhile] = await one.write(async ({ stamp }) => [stamp, await sleep(2100).then(() => two.now())])
  t.ok(seenMeanwhile <= stamp)

  const lease = await one.lease('work')
  t.equal(await two.lease('work'), undefined)
  cluster.sql(url, "SELECT pg_terminate_backend(pid) FROM pg_locks WHERE locktype = 'advisory'")
  const heir = await eventually(() => two.lease('work'))
  await t.rejects(
    lease.write((transaction) => transaction.put(NOTES, ['by'], 'the loser')),
    { name: 'StoreError' },
  )
  t.equal(await two.get(NOTES, ['by']), undefined)
  await Promise.all([lease.release(), heir.release()])
})

t.test('of three processes one is killed mid-harvest, and a downstream harvester loses nothing', async (t) => {
  const provider = await FakeProvider.start(t, someItems(600))
  const store = cluster.newDatabase()
  const config = { store, pageSize: 25, sources: [{ id: 'a', url: provider.url, every: '1h' }] }
  const nodes = await Promise.all([1, 2, 3].map(() => project(t, config)))
  const servers = Promise.all(nodes.map((node) => node.serve()))
  let survivors = nodes
  provider.fault = async ({ offset, headers }) => {
    const running = await servers
    if (offset < 300 || survivors.length < 3) return sleep(40)
    const harvester = nodes.findIndex(({ url }) => headers.get('user-agent').includes(`${url})`))
    survivors = nodes.filter((_, index) => index !== harvester)
    await sleep(500)
    await running[harvester].stop('SIGKILL')
  }
  await servers

  const copy = {}
  let [from, turn] = [undefined, 0]
  async function poll() {
    let query = { metadataPrefix: 'oai_dc', ...(from && { from }) }
    for (let began = ''; query; ) {
      // Each page comes from another process than the one before.
      const { records, token, responseDate } = await survivors[turn++ % survivors.length].ask('/oai', {
        verb: 'ListRecords',
        ...query,
      })
      for (const { id, title } of records) copy[id] = title
      began ||= responseDate
      query = token && { resumptionToken: token }
      if (!query) from = began
    }
  }
  await eventually(async () => {
    await poll()
    return (await survivors[0].json('/api/sources/a')).state === 'complete'
  }, 'another process to finish the harvest')
  await poll()
  t.same([survivors.length, copy], [2, provider.titles])
  t.ok(provider.calls('ListRecords').length <= 64, 'it went on from the checkpoint')
  await t.resolves(inspectStore(store))
})

t.test('sources, registrations and waits are shared', async (t) => {
  const settings = { store: cluster.newDatabase(), allowPrivate: ['127.0.0.1'], baseUrl: 'http://relay.example.org' }
  const [one, two] = [await startRelay(t, {}, settings), await startRelay(t, {}, settings)]
  const provider = await FakeProvider.start(t, someItems(3), {
    fault: striking(
      () => true,
      () => status(429, { 'retry-after': '3000' }),
    ),
  })
  await one.relay.addSource({ id: 'a', url: provider.url })
  t.same(
    [await one.status('/proxy/a?verb=Identify'), await two.status('/proxy/a?verb=Identify'), provider.site.log.length],
    [503, 503, 1],
  )
  const server = await site(t, ({ url }) => xml(staticFile(url.href, ['One'])))
  await one.get(`/gateway?initiate=${server.url}/a.xml`)
  t.same(Object.values(await two.titles(`/gateway/127.0.0.1%3A${server.port}/a.xml`)), ['One'])
})

t.test('an undo in one process stops the harvest of a paused source in another', async (t) => {
  const provider = await FakeProvider.start(t, someItems(30))
  const settings = { store: cluster.newDatabase(), search: false, adminToken: TOKEN }
  const [one, two] = [await startRelay(t, { a: provider }, settings), await startRelay(t, { a: provider }, settings)]
  const send = (method, path, body) =>
    two.json(path, { method, headers: { authorization: `Bearer ${TOKEN}` }, body: JSON.stringify(body) })
  await one.harvest()
  await send('PATCH', '/api/sources/a', { paused: true })
  let undone = null
  provider.fault = ({ offset }) => {
    if (offset === 0) return undefined
    undone ??= send('POST', '/api/sources/a/undo', {})
    return undone.then(() => undefined)
  }
  t.match(await one.harvest({ sources: ['a'], audit: true }), { status: 'partial', reasons: [/interrupted/] })
  t.match(await undone, { kind: 'undo', status: 'complete', deleted: 30 })
})

t.test('a file that has not changed does not undo what another has changed since', async (t) => {
  const store = cluster.newDatabase()
  const named = (name) => ({ store, sources: [{ id: 'a', name, url: 'http://127.0.0.1:1/oai' }] })
  const [stale, edited] = [await project(t, named('Old')), await project(t, named('New'))]
  const namesAt = async ({ run }) => JSON.parse((await run('status', '--json')).stdout).map(({ name }) => name)
  t.same([await namesAt(stale), await namesAt(edited), await namesAt(stale)], [['Old'], ['New'], ['New']])
  await edited.run('source', 'remove', 'a')
  t.same([await namesAt(stale), await namesAt(edited)], [[], []])
})

t.test('a source that leaves the file stays in the database, and the command says so once', async (t) => {
  const store = cluster.newDatabase()
  const { run, configure } = await project(t, { store, sources: [{ id: 'a', url: 'http://127.0.0.1:1/oai' }] })
  await run('status')
  configure({ store })
  t.match(await run('status'), { stdout: /^a +new/m, stderr: 'oai-relay source remove a' })
  t.equal((await run('status')).stderr, '')
})

t.test('while the database is away requests get 503, and afterwards all goes on', async (t) => {
  const provider = await FakeProvider.start(t, someItems(40))
  const node = await project(t, {
    store: cluster.newDatabase(),
    sources: [{ id: 'a', url: provider.url, every: '1h' }],
  })
  const outage = {}
  provider.fault = striking(
    ({ offset }) => offset === 20,
    async () => {
      await eventually(() => outage.mayBegin)
      cluster.stop()
      outage.hasBegun = true
    },
  )
  await node.serve()
  outage.mayBegin = true
  await eventually(() => outage.hasBegun)
  const response = await node.get('/oai?verb=Identify')
  t.same([response.status, response.headers.has('retry-after'), await node.status('/healthz')], [503, true, 503])
  cluster.start()
  await eventually(async () => (await node.json('/api/sources/a')).state === 'complete')
  t.same(await node.titles('/oai'), provider.titles)
})

t.test('store copy moves a store there and back, and downstream notices nothing', async (t) => {
  const sources = [{ id: 'a', url: (await FakeProvider.start(t, someItems(40))).url }]
  const store = cluster.newDatabase()
  const node = await project(t, { sources, pageSize: 25 })
  const query = { verb: 'ListRecords', metadataPrefix: 'oai_dc' }
  const served = async (place) => {
    node.configure({ sources, pageSize: 25, ...place })
    const server = await node.serve()
    const pages = await node.pages('/oai', query)
    await server.stop()
    return pages.map(({ records, token }) => ({ records, token }))
  }
  await node.run('harvest')
  const before = await served({})
  t.match(await node.run('store', 'copy', 'data', store), { status: 0 })
  t.same(await served({ store }), before)
  t.match(await node.run('store', 'copy', store, 'back'), { status: 0 })
  t.same(await served({ dataDir: 'back' }), before)
  t.match(await node.run('store', 'copy', 'data', store), { status: 1, stderr: /must be empty/ })
})
