import { hash } from 'node:crypto'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { HttpResponse } from 'msw'
import t from 'tap'
import { dc } from '../support/documents.ts'
import { markTime } from '../support/relay.ts'
import { nextSecond } from '../support/scratch.ts'
import { site } from '../support/site.ts'
import { harvested, idOf, withLevel } from './support.ts'

const PDF = '%PDF one'

async function withCopy(t) {
  const server = await site(t, () => new HttpResponse(PDF, { headers: { 'content-type': 'application/pdf' } }))
  const links = `<dc:identifier>${server.url}/paper.pdf</dc:identifier><dc:identifier>doi:10.5555/tides</dc:identifier>`
  const items = [{ id: idOf(0), metadata: dc('Paper', links) }]
  return harvested(t, { items, source: { resources: { delay: '0ms' } } })
}

t.test('a removed source shows nothing, and all of it returns without a request', async (t) => {
  const { relay, provider } = await withCopy(t)
  const paths = [
    '/oai/a?verb=Identify',
    `/api/record?source=a&identifier=${idOf(0)}`,
    `/api/history?source=a&identifier=${idOf(0)}`,
    `/browse/a/record?identifier=${idOf(0)}`,
    '/resolve?identifier=doi:10.5555/tides',
    `/resources/${hash('sha256', PDF)}`,
    '/sources/a/runs/1',
  ]
  const served = async () => {
    const codes = await Promise.all(paths.map((path) => relay.status(path)))
    return paths.filter((_, index) => codes[index] < 400)
  }
  t.same(await served(), paths)
  await relay.restart({ sources: [] })
  t.same(await served(), [])
  t.same(await relay.titles('/oai'), {})
  await t.rejects(relay.harvest({ sources: ['a'] }), /removed, and its records are still kept/)
  t.match((await relay.json('/api/removed-sources')).items, [{ id: 'a', records: 1 }])

  const [from, requests] = [await markTime(), provider.site.log.length]
  await relay.restart({ sources: [{ id: 'a', url: provider.url, resources: { delay: '0ms' } }] })
  t.same(await served(), paths)
  t.same(await relay.changes('/oai', from), { [idOf(0)]: 'Paper' })
  t.equal(provider.site.log.length, requests)
  t.has(await relay.harvest(), { kind: 'audit', status: 'complete' })
})

t.test('a mirror that is switched off keeps its copies, unserved, until its history expires', async (t) => {
  const { relay, provider, undo } = await withCopy(t)
  const files = () => readdirSync(join(relay.dataDir, 'resources'), { recursive: true }).filter((it) => it.length > 2)
  const state = async () => [files().length, await relay.status(`/resources/${hash('sha256', PDF)}`)]
  const restart = (mirror, settings) =>
    relay.restart({ sources: [{ id: 'a', url: provider.url, resources: { delay: '0ms' }, mirror }], ...settings })
  await restart(false)
  await relay.harvest()
  t.same(await state(), [1, 404])
  t.same((await relay.json(`/resolve?identifier=${idOf(0)}`)).resources, [])
  await restart(true)
  await undo()
  t.same(await state(), [1, 200])
  await restart(false, { keepHistory: '1s' })
  await nextSecond()
  await relay.harvest({ sources: ['a'] })
  t.same(await state(), [0, 404])
  await t.rejects(relay.restart({ keepHistory: '6m' }), /keepHistory is ambiguous/)
})

t.test('a mirror that is switched on again and harvested serves the copies of the records that are left', async (t) => {
  const { relay, provider } = await withCopy(t)
  const [paper] = provider.items
  for (const [items, code] of [
    [[paper], 200],
    [[{ id: idOf(1), title: 'Another' }], 404],
  ]) {
    for (const mirror of [false, true])
      await relay.restart({ sources: [{ id: 'a', url: provider.url, resources: { delay: '0ms' }, mirror }] })
    provider.items = items
    await relay.harvest()
    const path = `/resources/${hash('sha256', PDF)}`
    t.equal(await relay.status(path), code)
    t.equal((await relay.text('/oai/a?verb=ListRecords&metadataPrefix=oai_didl')).includes(path), code === 200)
  }
})

const ERASURES = {
  'a purge': ({ send }) => send('DELETE', '/api/sources/a?purge=true'),
  async expiry({ relay }) {
    await relay.restart({ sources: [], keepHistory: '1s' })
    await nextSecond()
    await relay.restart()
  },
}

for (const [name, erase] of Object.entries(ERASURES)) {
  t.test(`${name} leaves no body, document or file of the source`, async (t) => {
    const world = await withCopy(t)
    const { relay, change } = world
    await change({ 1: { title: 'First' } })
    await change({ 1: { title: 'Second' } })
    await erase(world)
    t.same((await relay.json('/api/removed-sources')).items, [])
    t.same(await relay.changes('/oai', '2020-01-01'), { [idOf(0)]: 'deleted', [idOf(1)]: 'deleted' })
    await relay.relay.close()
    const keysOf = (part) => withLevel(relay.dataDir, part, (database) => database.keys().all())
    const documents = (await keysOf('index')).map((key) => key.split('\x01')).filter(([kind]) => kind === 'd')
    t.same(
      documents.filter((path) => path.includes('a')),
      [['d', 'members', 'a']],
    )
    t.same(
      (await keysOf('bulk')).filter((key) => key.startsWith('B')),
      [],
    )
    t.same(
      readdirSync(join(relay.dataDir, 'resources'), { recursive: true }).filter((it) => it.length > 2),
      [],
    )
  })
}
