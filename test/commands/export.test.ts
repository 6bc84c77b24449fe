import { readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { parse } from 'csv-parse/sync'
import { parquetMetadata, parquetReadObjects } from 'hyparquet'
import t from 'tap'
import { groupByReason } from '../../lib/cli/written.ts'
import { parseConfig } from '../../lib/config/config.ts'
import { fileNameOf } from '../../lib/export/folder.ts'
import { asParquet } from '../../lib/export/parquet.ts'
import { OAI_DC } from '../../lib/oai/namespaces.ts'
import { Runtime } from '../../lib/relay.ts'
import { isWellFormed } from '../support/client.ts'
import { dc, secondsAgo, someItems } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { QUICK } from '../support/relay.ts'
import { marc } from '../support/samples.ts'
import { scratchFolder } from '../support/scratch.ts'
import { status } from '../support/site.ts'

async function exporter(t, provider, settings = {}) {
  const folder = scratchFolder()
  const runtime = await Runtime.open(
    parseConfig({ defaults: QUICK, sources: [{ id: 'a', url: provider.url, ...settings }] }, folder),
  )
  t.teardown(() => runtime.close())
  const { operations } = runtime
  const write = (name, format, request = {}) =>
    operations.export({ source: 'a', format, file: join(folder, name), ...request })
  return { folder, operations, write, read: (name) => readFileSync(join(folder, name)) }
}
const rowsOf = (bytes) => parse(bytes, { bom: true, columns: true })
const arrayBufferOf = (bytes) => new Uint8Array(bytes).buffer

t.test('CSV keeps text as text, and names a cell that Excel cannot hold', async (t) => {
  const provider = await FakeProvider.start(t, [
    {
      id: 'oai:x:1',
      sets: ['a', 'b'],
      metadata: dc('=1+1', '<dc:creator>Ærø, "A"</dc:creator><dc:creator>B\nC</dc:creator>'),
    },
    { id: 'oai:x:2', title: 'x'.repeat(40_000) },
    { id: 'oai:x:3', deleted: true },
  ])
  const { write, read } = await exporter(t, provider)
  t.match(await write('a.csv.gz', 'csv'), { records: 2, missing: [{ identifier: 'oai:x:2', reason: /32,767/ }] })
  const bytes = gunzipSync(read('a.csv.gz'))
  const [first, second] = rowsOf(bytes)
  t.equal(bytes.toString('hex', 0, 3), 'efbbbf')
  t.has(first, { sets: 'a||b', 'dc:title': "'=1+1", 'dc:creator': 'Ærø, "A"||B\nC' })
  t.equal(second['dc:title'].length, 32_767)
  await write('b.csv', 'csv', { deleted: true })
  t.same(
    rowsOf(read('b.csv')).map(({ deleted }) => deleted),
    ['false', 'false', 'true'],
  )
})

t.test('other formats reach CSV through the crosswalks', async (t) => {
  const formats = { odd: 'urn:odd', marc21: 'http://www.loc.gov/MARC21/slim' }
  const { write, read } = await exporter(
    t,
    await FakeProvider.start(t, [{ id: 'oai:x:1', metadata: marc('Charts') }], { formats }),
  )
  await write('a.csv', 'csv')
  t.match(rowsOf(read('a.csv')), [{ 'dc:title': 'Charts' }])
})

t.test('Parquet is written group by group, and reads back', async (t) => {
  async function* batches() {
    for (let page = 0; page < 3; page++) {
      const record = (_, n) => ({
        identifier: `oai:x:${page * 5001 + n}`,
        datestamp: '2020-01-01',
        sets: n ? [] : ['a', 'b'],
        deleted: n === 1,
        metadata: n ? undefined : Buffer.from(dc(`Page ${page}`)),
        about: [],
      })
      yield { prefix: 'oai_dc', records: Array.from({ length: 5001 }, record) }
    }
  }
  const chunks = []
  for await (const chunk of asParquet({ label: { formats: [OAI_DC] }, batches: batches(), tally: {} }))
    chunks.push(chunk)
  const file = arrayBufferOf(Buffer.concat(chunks))
  t.same([chunks.length, parquetMetadata(file).row_groups.length], [2, 2])
  const rows = await parquetReadObjects({ file })
  t.equal(rows.length, 15_003)
  t.has(rows[10_002], { identifier: 'oai:x:10002', sets: ['a', 'b'], 'dc:title': ['Page 2'], deleted: false })
  t.has(rows[10_003], { deleted: true, metadata: null })
})

t.test('ListRecords keeps sets, deletions and about containers', async (t) => {
  const items = [
    { id: 'oai:x:1', title: 'R&D', sets: ['maps'], about: '<r xmlns="urn:rights">Free</r>' },
    { id: 'oai:x:2', deleted: true },
  ]
  const { write, read } = await exporter(t, await FakeProvider.start(t, items))
  await write('a.xml', 'xml')
  t.ok(isWellFormed(read('a.xml')))
  t.match(read('a.xml').toString(), /05:06:07Z.*<setSpec>maps.*R&amp;D.*Free.*status="deleted"/s)
  await write('none.xml', 'xml', { from: '2030-01-01' })
  t.match(read('none.xml').toString(), 'noRecordsMatch')
})

t.test('a folder loses the files of deleted records, and no others', async (t) => {
  const provider = await FakeProvider.start(t, someItems(3))
  const { write, folder, read } = await exporter(t, provider)
  await write('out', 'folder')
  writeFileSync(join(folder, 'out/mine.xml'), '')
  provider.items[0].deleted = true
  t.match(await write('out', 'folder'), { records: 2 })
  const names = provider.items.slice(1).map(({ id }) => fileNameOf(id, 'oai_dc'))
  t.same(readdirSync(join(folder, 'out')).sort(), ['mine.xml', ...names])
  t.ok(isWellFormed(read(`out/${names[0]}`)))

  const odd = ['CON', 'con', 'a/b', 'a_b', '../..', '日本', '中国', 'x'.repeat(999)].map((id) =>
    fileNameOf(id, 'oai_dc'),
  )
  t.equal(new Set(odd).size, 8)
  t.same(
    odd.filter((name) => !/^[a-z0-9][a-z0-9-]{0,79}_[0-9a-f]{16}\.xml$/.test(name)),
    [],
  )
})

t.test('a live export reads every configured set once, and filters', async (t) => {
  const items = someItems(9).map((item, n) => ({ ...item, sets: n === 0 ? ['s0', 's1'] : [`s${n % 3}`] }))
  const { write } = await exporter(t, await FakeProvider.start(t, items), { set: ['s0', 's1'] })
  t.match(await write('a', 'jsonl'), { records: 6 })
  t.match(await write('a', 'jsonl', { sets: ['s2'], from: items[3].date, until: '2020-09-14' }), { records: 1 })
  t.match(await write('a', 'jsonl', { limit: 4 }), { records: 4 })
  await t.rejects(write('a', 'jsonl', { sets: ['s9'] }), /no set s9/)
})

t.test('a copy of a mirror says what the mirror lacks', async (t) => {
  const provider = await FakeProvider.start(t, [...someItems(3), { id: 'oai:x:cut', metadata: '<a b="' }])
  const { write, operations, folder } = await exporter(t, provider)
  await t.rejects(write('a', 'jsonl', { fromMirror: true }), /not been harvested/)
  provider.fault = () => status(403)
  await operations.harvest({})
  await t.rejects(write('a', 'jsonl', { fromMirror: true }), /last harvest failed/)
  provider.fault = () => undefined
  await operations.harvest({})
  const partial = { records: 3, missing: [{ identifier: 'oai:x:cut' }], reasons: [/./] }
  t.match(await write('a', 'jsonl', { fromMirror: true }), partial)
  t.match(await operations.writeTape({ source: 'a', fromMirror: true, file: join(folder, 'tape') }), partial)
  provider.items[3] = { id: 'oai:x:cut', title: 'Whole', date: secondsAgo() }
  await operations.harvest({})
  t.same(await write('a', 'jsonl', { fromMirror: true }), { records: 4, missing: [], reasons: [], notes: [] })
})

t.test('a mirror is not complete for sets that were added since its harvest', async (t) => {
  const { write, operations } = await exporter(t, await FakeProvider.start(t, someItems(4)))
  await operations.addSource({ id: 'b', url: (await FakeProvider.start(t, someItems(4))).url, set: 'maps' })
  await operations.harvest({})
  await operations.editSource({ source: 'b', changes: { set: ['maps', 'books'] } })
  t.match(await write('b', 'jsonl', { source: 'b', fromMirror: true }), {
    records: 2,
    reasons: [/settings have changed/],
  })
})

t.test('records with one fault share a line', async (t) => {
  const many = Array.from({ length: 132 }, (_, n) => ({
    identifier: `oai:x:${n}`,
    reason: `oai:x:${n} is cut off at line ${n}`,
  }))
  const lines = groupByReason([...many, { identifier: 'oai:x:odd', reason: 'another fault' }])
  t.equal(lines.length, 2)
  t.match(lines, [/^Missing 132 records: .* and 122 more/, 'Missing oai:x:odd: another fault'])
})

t.test('a file that is replaced keeps its permissions and its link, and may have a long name', async (t) => {
  const { write, read, folder } = await exporter(t, await FakeProvider.start(t, someItems(1)))
  const name = `${'x'.repeat(245)}.csv`
  writeFileSync(join(folder, name), '', { mode: 0o600 })
  symlinkSync(name, join(folder, 'latest.csv'))
  await write('latest.csv', 'csv')
  t.match(read(name).toString(), 'Item 0')
  t.equal(statSync(join(folder, name)).mode & 0o777, 0o600)
})
