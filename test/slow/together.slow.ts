import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { changingProvider, SUBJECTS, stylesheet, titleOf } from '../support/changing-hub.ts'
import { project } from '../support/command.ts'
import { inspectStore } from '../support/consistency.ts'
import { hasPostgres, startCluster } from '../support/postgres.ts'
import { indexesAreCurrent } from '../support/released.ts'
import { eventually, scratchFolder, seeded } from '../support/scratch.ts'

// A hub with every part switched on, while records change, sources are undone and removed, and processes are killed.
// Set SEED for other records and other moments.
const SEED = Number(process.env.SEED ?? 1)
const TOKEN = 'sesame'

/** Several `serve` processes on one store. Each call of the API goes to one of them at random. */
async function startHub(t, random, count, config) {
  const relays = []
  for (let n = 0; n < count; n++) relays.push(await project(t, config))
  const servers = await Promise.all(relays.map((relay) => relay.serve()))
  const any = () => relays[random(count)]

  async function call(method, path, body, relay = any()) {
    const headers = { authorization: `Bearer ${TOKEN}`, 'content-type': 'application/json' }
    const response = await relay.get(`/api${path}`, { method, headers, body: body && JSON.stringify(body) })
    const text = await response.text()
    assert.ok(response.ok, `${method} ${path}: ${response.status} ${text}`)
    return JSON.parse(text)
  }

  async function harvestOne(id) {
    const before = (await call('GET', `/sources/${id}`)).lastRun?.number ?? 0
    await call('POST', `/sources/${id}/harvest`, {})
    return eventually(async () => {
      const { state, lastRun } = await call('GET', `/sources/${id}`)
      return state !== 'running' && lastRun?.number > before && lastRun
    }, `the harvest of ${id}`)
  }

  return {
    relays,
    any,
    /** Another process, if there is one. */
    after: (relay) => relays[(relays.indexOf(relay) + 1) % count],
    call,
    harvest: (...ids) => Promise.all(ids.map(harvestOne)),
    async killAndRestart(...killed) {
      await Promise.all(killed.map((relay) => servers[relays.indexOf(relay)].stop('SIGKILL')))
      await Promise.all(killed.map(async (relay) => (servers[relays.indexOf(relay)] = await relay.serve())))
    },
    stop: () => Promise.all(servers.map((server) => server.stop())),
  }
}

/** Holds back the provider's answers from its nth list request on, so that a harvest is certain to be under way. */
function holdAt(provider, nth) {
  let release = () => {}
  const released = new Promise((resolve) => (release = resolve))
  let seen = 0
  provider.fault = ({ isList }) => (isList && ++seen >= nth ? released : undefined)
  return { release, reached: () => eventually(() => seen >= nth, `list request ${nth}`) }
}

/** A harvester of /oai that only ever asks for what has changed since its last visit. */
function downstreamHarvester(metadataPrefix) {
  const copy = {}
  let from = ''
  return async (relay) => {
    const pages = await relay.pages('/oai', { verb: 'ListRecords', metadataPrefix, ...(from && { from }) })
    from = pages[0].responseDate
    for (const { id, deleted, metadata } of pages.flatMap(({ records }) => records)) {
      if (deleted) delete copy[id]
      else copy[id] = unindented(metadata)
    }
    return copy
  }
}

/** The client indents the metadata that it reads. */
const unindented = (metadata) => metadata.replace(/>\s+</g, '><')

const liveRecords = async (relay, path, metadataPrefix = 'oai_dc') =>
  Object.fromEntries(
    (await relay.list(path, { metadataPrefix }))
      .filter(({ deleted }) => !deleted)
      .map((it) => [it.id, unindented(it.metadata)]),
  )

async function search(relay, q) {
  const { total, facets } = await relay.json(`/api/search?q=${q}`)
  const hits = []
  for (let offset = 0; offset < total; offset += 100)
    hits.push(...(await relay.json(`/api/search?q=${q}&sort=oldest&limit=100&offset=${offset}`)).items)
  return { total, facets, hits: Object.fromEntries(hits.map((hit) => [hit.identifier, hit])) }
}

/** All that the derived indexes say. */
async function indexContents(relay, identifiers) {
  await indexesAreCurrent(relay)
  const searches = {}
  for (const query of ['*', ...SUBJECTS, 'publisher:first', 'publisher:second'])
    searches[query] = await search(relay, query)
  const citations = {}
  for (const id of identifiers) citations[id] = await relay.json(`/api/citations?identifier=${id}`)
  const totals = await relay.json('/api/citations/totals')
  return { searches, citations, totals, references: await liveRecords(relay, '/oai', 'references') }
}

async function runHub(t, processes, store) {
  const random = seeded(SEED)
  const providers = {
    styled: await changingProvider(t, random, 'example.org', 120),
    ruled: await changingProvider(t, random, 'ruled.example.org', 60),
    // Its identifiers collide with those of `styled`, and it is trusted more.
    rival: await changingProvider(t, random, 'example.org', 30),
    purged: await changingProvider(t, random, 'purged.example.org', 30),
  }
  const { styled, ruled, rival, purged } = providers
  const sheet = join(scratchFolder(), 'publisher.xsl')
  writeFileSync(sheet, stylesheet('First'))
  const hub = await startHub(t, random, processes, {
    store,
    baseUrl: 'http://hub.example.org',
    adminToken: TOKEN,
    resourceDir: scratchFolder(),
    pageSize: 40,
    citations: true,
    collisions: 'trusted',
    concurrency: { perHost: 8 },
    xslt: { timeout: '5m' },
    defaults: { every: 'manual', timeout: '5m', retries: 1, retryDelay: '1ms' },
    sources: [
      { id: 'styled', url: styled.url, connections: 4, crosswalks: [{ xslt: sheet, from: 'oai_dc' }] },
      { id: 'ruled', url: ruled.url, connections: 2, validate: [{ require: ['rights'], onFail: 'withhold' }] },
    ],
  })
  const addRival = () => hub.call('POST', '/sources', { id: 'rival', url: rival.url, trust: 1 })
  const downstream = { oai_dc: downstreamHarvester('oai_dc'), references: downstreamHarvester('references') }

  async function round(name, work) {
    for (const provider of Object.values(providers)) provider.change(25)
    await work()
    for (const visit of Object.values(downstream)) await visit(hub.any())
    t.pass(name)
  }

  async function duringHarvest(id, nth, work) {
    const relay = hub.any()
    const { reached, release } = holdAt(providers[id], nth)
    await hub.call('POST', `/sources/${id}/harvest`, { audit: true }, relay)
    await reached()
    providers[id].change(5)
    await work(relay, release)
    release()
  }

  async function undo(id, relay) {
    await hub.call('POST', `/sources/${id}/undo`, {}, relay)
    await hub.call('PATCH', `/sources/${id}`, { paused: false })
  }

  await addRival()
  await hub.call('POST', '/sources', { id: 'purged', url: purged.url })
  await round('the first harvest is killed', async () => {
    await duringHarvest('styled', 5 + random(6), (relay) => hub.killAndRestart(relay))
    await hub.harvest('styled', 'ruled', 'rival', 'purged')
    await indexesAreCurrent(hub.any())
  })
  await round('runs are undone, one of them while its source is harvested', async () => {
    await hub.harvest('styled', 'ruled', 'rival')
    await undo('styled')
    await duringHarvest('ruled', 2 + random(3), (relay) => undo('ruled', hub.after(relay)))
  })
  await round('sources are removed, and every process is killed while the indexes follow', async () => {
    await hub.harvest('styled', 'ruled')
    await duringHarvest('rival', 2, (relay) => hub.call('DELETE', '/sources/rival', undefined, hub.after(relay)))
    await hub.call('DELETE', '/sources/purged?purge=true')
    await sleep(random(2500))
    await hub.killAndRestart(...hub.relays)
    await indexesAreCurrent(hub.any())
  })
  await round('the stylesheet changes, a source returns, and an audit is killed', async () => {
    writeFileSync(sheet, stylesheet('Second'))
    await addRival()
    await duringHarvest('styled', 3 + random(6), async (relay, release) => {
      release()
      await sleep(random(100))
      await hub.killAndRestart(relay)
    })
    await hub.harvest('styled', 'ruled', 'rival')
  })
  await round('a last harvest, with no faults', async () => {
    for (const { source, status, reasons } of await hub.harvest('styled', 'ruled', 'rival'))
      t.same([status, reasons], ['complete', []], `${source} is complete`)
    await indexesAreCurrent(hub.any())
  })

  const live = ({ items }) => items.filter(({ deleted }) => !deleted)
  const byId = (items, read) => Object.fromEntries(items.map((item) => [item.id, read(item)]))
  for (const id of ['styled', 'ruled', 'rival']) {
    const sent = byId(live(providers[id]), ({ metadata }) => metadata)
    t.same(await liveRecords(hub.any(), `/oai/${id}`), sent, `the mirror of ${id} equals its provider`)
  }

  const shownFromStyled = live(styled).filter(({ id }) => !(id in rival.titles))
  const expected = [...shownFromStyled, ...live(ruled).filter(({ hasRights }) => hasRights), ...live(rival)]
  const relay = hub.any()
  const titles = byId(expected, ({ title }) => title)
  t.same(await relay.titles('/oai'), titles, '/oai has what the rules let through')
  for (const [prefix, visit] of Object.entries(downstream))
    t.same(await visit(relay), await liveRecords(relay, '/oai', prefix), `a harvester of ${prefix} has missed nothing`)

  const followed = await indexContents(relay, Object.keys(titles))
  const finds = (query, items) =>
    t.same(Object.keys(followed.searches[query].hits).sort(), items.map(({ id }) => id).sort(), `search for ${query}`)
  finds('*', expected)
  for (const subject of SUBJECTS)
    finds(
      subject,
      expected.filter((item) => item.subject === subject),
    )
  finds('publisher:first', [])
  finds('publisher:second', shownFromStyled)
  const held = new Set(Object.values(titles))
  t.same(
    byId(expected, ({ id }) =>
      followed.citations[id].references.map(({ identifier }) => titles[identifier] ?? identifier),
    ),
    byId(expected, ({ cites }) => cites.map(titleOf).map((title) => (held.has(title) ? title : undefined))),
    'a reference is linked if, and only if, /oai has its work',
  )

  t.match(await relay.run('index', '--rebuild'), { status: 0 }, 'the indexes are rebuilt from nothing')
  const rebuilt = await indexContents(hub.any(), Object.keys(titles))
  for (const part of Object.keys(followed)) t.same(followed[part], rebuilt[part], `${part}: the same after the rebuild`)

  t.match(await relay.run('verify'), { status: 0 }, 'verify finds no damage')
  await hub.stop()
  await t.resolves(inspectStore(store === 'level' ? join(relay.folder, 'data') : store))
}

t.test('one process on LevelDB', (t) => runHub(t, 1, 'level'))

t.test('three processes on PostgreSQL', { skip: !hasPostgres && 'PostgreSQL is not installed' }, async (t) =>
  runHub(t, 3, (await startCluster()).newDatabase()),
)
