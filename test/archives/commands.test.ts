import { readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { loadConfig } from '../../lib/config/load.ts'
import { check } from '../../lib/index.ts'
import { project } from '../support/command.ts'
import { FakeProvider } from '../support/provider.ts'
import { dc, mods, startArchive } from './support.ts'

t.test('init writes an archive that can be exported, and never overwrites one', async (t) => {
  const { folder, run } = await project(t)
  const { stdout } = await run('init', 'museum')
  const file = join(folder, 'museum/proxy.config.json')
  const { adminToken, sources } = await loadConfig(file)
  t.match(stdout, adminToken)
  t.has(sources, [{ type: 'records', editable: true }])
  t.equal(statSync(file).mode & 0o077, 0, 'others cannot read the token')
  t.match(await run('init', 'museum'), { status: 2, stderr: /exists already/ })
  t.equal((await loadConfig(file)).adminToken, adminToken)

  writeFileSync(join(folder, 'museum/records/a b.xml'), dc('Fish & chips'))
  writeFileSync(join(folder, 'museum/records/charts.xml'), mods('Charts'))
  t.has(await run('export', 'archive', 'out.xml', '--config', file), { status: 0 })
  t.has(await check(join(folder, 'out.xml')), { verdict: 'clean', records: 3 })

  writeFileSync(join(folder, 'museum/records/empty.xml'), '')
  const { status, stderr } = await run('export', 'archive', 'out.xml', '--config', file)
  t.equal(status, 3)
  t.match(stderr, /^Missing oai:\S+:empty: /m, 'an unusable file is one missing record, in however many formats')
})

t.test('the CSV of a provider reads back the same, and exports as a valid Static Repository', async (t) => {
  const titles = ['=1+1', "'=kept", 'a||b', '|edge\\', 'Ærø, "quoted"\nand a second line', '-5']
  const items = titles.map((title, n) => ({ id: `oai:elsewhere.org:${n}`, title, sets: ['a:b', 'c'] }))
  const provider = await FakeProvider.start(t, items)
  const { folder, run } = await project(t, { sources: [{ id: 'sheet', type: 'csv', path: 'out.csv' }] })
  t.has(await run('get', provider.url, 'out.csv'), { status: 0 })
  const relay = await startArchive(
    t,
    { 'a.csv': readFileSync(join(folder, 'out.csv')) },
    { type: 'csv', path: 'a.csv' },
  )
  const shown = ({ id, title, sets }) => ({ id, title, sets })
  t.same((await relay.list('/proxy/a')).map(shown), items)

  t.has(await run('export', 'sheet', 'out.xml'), { status: 0 })
  t.has(await check(join(folder, 'out.xml')), { verdict: 'clean', records: 6 })
})
