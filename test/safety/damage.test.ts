import { readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { project } from '../support/command.ts'
import { inspectStore } from '../support/consistency.ts'
import { someItems } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { damage, harvested, idOf } from './support.ts'

const LIST = '/oai?verb=ListRecords&metadataPrefix=oai_dc'

t.test('verify names damaged records, and the next harvest restores or deletes them', async (t) => {
  const provider = await FakeProvider.start(t, someItems(25))
  const relay = await project(t, { search: false, sources: [{ id: 'a', url: provider.url }] })
  await relay.run('harvest')
  await damage(join(relay.folder, 'data'), 'bulk', 'B')
  const server = await relay.serve()
  t.match([await relay.status(LIST), await relay.text(LIST)], [500, 'oai-relay verify'])
  const { status, stdout } = await relay.run('verify')
  t.equal(status, 3)
  t.match(stdout, `${idOf(3)} (a, oai_dc): damaged`)
  t.notMatch(stdout, idOf(24))
  provider.items.splice(3, 1)
  t.equal((await relay.run('harvest')).status, 0)
  t.same(await relay.titles('/oai'), provider.titles)
  t.equal((await relay.run('verify')).status, 0)
  await server.stop()
  await t.resolves(inspectStore(join(relay.folder, 'data')))
})

t.test('verify repairs a store that the relay cannot open', async (t) => {
  const provider = await FakeProvider.start(t, someItems(5))
  const relay = await project(t, { search: false, sources: [{ id: 'a', url: provider.url }] })
  await relay.run('harvest')
  await damage(join(relay.folder, 'data'), 'index', 'd\x01members\x01')
  t.match(await relay.run('harvest'), { status: 1, stderr: 'oai-relay verify' })
  const { status, stdout } = await relay.run('verify', '--json')
  t.match([status, JSON.parse(stdout).store], [3, { damaged: 1, others: [/"a" of the table "members"/] }])
  t.match(JSON.parse((await relay.run('harvest', '--json')).stdout), [
    { kind: 'audit', status: 'complete', records: 5 },
  ])
})

t.test('the relay does not start after its log was deleted, until verify', async (t) => {
  const relay = await project(t, { search: false })
  await relay.run('status')
  await relay.run('status')
  const index = join(relay.folder, 'data/store/index')
  for (const name of readdirSync(index)) if (name.endsWith('.log')) rmSync(join(index, name))
  t.match(await relay.run('serve'), { status: 1, stderr: 'oai-relay verify' })
  t.equal((await relay.run('verify')).status, 3)
  await t.resolves(relay.serve())
})

t.test('a damaged earlier version is marked in the history, and undo names it', async (t) => {
  const { relay, change, versions, undo } = await harvested(t, { items: someItems(1) })
  await change({ 0: { title: 'Second' } })
  await relay.relay.close()
  await damage(relay.dataDir, 'bulk', 'B')
  await relay.restart()
  t.same(
    (await versions(0)).map(({ damaged, dublinCore }) => damaged ?? dublinCore.title[0]),
    ['Second', true],
  )
  t.match(await relay.text(`/browse/a/record?identifier=${idOf(0)}`), 'this version is damaged')
  t.match(await undo(), { status: 'partial', named: [{ identifier: idOf(0), reason: 'is damaged' }] })
  t.same(await relay.titles('/oai'), { [idOf(0)]: 'Second' })
})
