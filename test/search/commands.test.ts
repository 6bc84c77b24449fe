import { existsSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { project } from '../support/command.ts'
import { FakeProvider } from '../support/provider.ts'
import { works } from './catalogue.ts'

t.setTimeout(300_000)
t.test('index, search and status', async (t) => {
  const { url } = await FakeProvider.start(t, works())
  const relay = await project(t, { sources: [{ id: 'sea', url }] })
  const folder = join(relay.folder, 'data', 'search')
  await relay.run('harvest')
  t.match((await relay.run('status')).stdout, 'search index: 7 changes behind')
  t.notOk(existsSync(folder), 'neither harvest nor status opens the index')
  t.match(await relay.run('search', 'creator:zoe', 'star almanac'), {
    status: 0,
    stdout: /^Star almanac\n.*Ørsted.*1911.*1 record found/s,
  })

  rmSync(folder, { recursive: true })
  t.match((await relay.run('status')).stdout, 'search index: 7 changes behind', 'as in a copy of the store')
  writeFileSync(folder, 'a file in the way')
  const server = await relay.serve()
  t.match(await relay.run('index'), { status: 1, stdout: /search index: failed: / })
  t.same(
    [await relay.status('/api/search?q=star'), await relay.status('/oai?verb=Identify')],
    [503, 200],
    'the rest runs',
  )
  rmSync(folder)
  t.match(await relay.run('index', '--rebuild'), { status: 0, stdout: 'search index: up to date; 7 changes indexed' })
  await server.stop()

  relay.configure({ sources: [{ id: 'sea', url, publish: false }] })
  t.match((await relay.run('search', 'star')).stdout, '0 records found', 'a withheld source is not found')

  relay.configure({ search: false, sources: [{ id: 'sea', url }] })
  await relay.run('index', '--rebuild')
  t.same(readdirSync(folder), [], 'a rebuild deletes an index that is turned off')
})
