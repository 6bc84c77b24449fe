import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import t from 'tap'
import { check } from '../../lib/index.ts'
import { staticSource } from '../../lib/sources/static/source.ts'
import { listOf, record, someItems, staticFile } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'
import { RELEASED } from '../support/released.ts'
import { scratchFolder } from '../support/scratch.ts'
import { xml } from '../support/site.ts'

function fileWith(content) {
  const path = join(scratchFolder(), 'file')
  writeFileSync(path, content)
  return path
}

const failures = ({ conformance }) => conformance.filter(({ result }) => result === 'failed').map((it) => it.detail)
const counts = ({ faults }) => Object.fromEntries(faults.map(({ code, count }) => [code, count]))

t.test('check reports every kind of fault in a Static Repository file, on its own line', async (t) => {
  const faulty = (title) =>
    staticFile('http://example.org/a.xml', [title, 'Two', 'Three'])
      .replace(' xmlns:o=', '\n  xmlns:o=')
      .replace('>no<', '>persistent<')
      .replace('desk@example.org', 'desk')
      .replace('2021-02-11</o:datestamp>', '2021-02-11T10:00:00Z</o:datestamp><o:setSpec>a</o:setSpec>')
      .replaceAll(/example.org:\d/g, 'example.org:same')
  const expected = [
    /^line 4: <adminEmail> must be/,
    /^line 4: <deletedRecord> must be "no"/,
    /^line 8: .*has no sets/,
    /^line 8: <datestamp> must be/,
    /^line 8: .*same is used twice in one format \(2 times, also on line 9\)/,
  ]
  const wellFormed = await check(fileWith(faulty('One')))
  t.matchOnly(failures(wellFormed), expected)
  const broken = await check(fileWith(faulty('R&D &eacute;')))
  t.matchOnly(failures(broken), [/^line 7: "&"/, ...expected])
  t.same(counts(broken), { 'bare-ampersand': 1, 'html-entity': 1, 'duplicate-identifier': 1, 'odd-field': 1 })
})

t.test('check reports the faults before the place where a file is cut off', async (t) => {
  const reply = listOf(record({ id: 'a:1', title: 'R&D' }), record({ id: 'a:2', title: 'Two' }))
  const report = await check(fileWith(reply.slice(0, reply.indexOf('</ListRecords>'))))
  t.same([report.verdict, counts(report)], ['unusable', { 'bare-ampersand': 1 }])
  t.matchOnly(failures(report), [/the file is cut off/])
})

t.test('check finds records in another format that a provider offers as oai_dc', async (t) => {
  const metadata = '<mods xmlns="http://www.loc.gov/mods/v3"><note>One</note></mods>'
  const provider = await FakeProvider.start(t, [{ ...someItems(1)[0], metadata }])
  t.match(failures(await check(provider.url)).join(), /1 of 1 records are not,the root must be <dc>/)
})

t.test('check knows a tape', async (t) => {
  const path = join(RELEASED, 'tape/harbour.xml.gz')
  const bytes = readFileSync(path)
  t.match(await check(path), { kind: 'tape', verdict: 'clean', records: 4, name: /Harbour/i })
  t.match(await check(fileWith(bytes)), { verdict: 'clean', conformance: [{}, { result: 'warning' }] })
  for (const [content, detail] of [
    [bytes.subarray(0, -20), /cut off/],
    [gunzipSync(bytes), /decompressed/],
  ])
    t.match(await check(fileWith(content)), { kind: 'tape', verdict: 'unusable', conformance: [{ detail }] })
})

t.test('check takes a URL without a scheme, and finds the base URL from a home page', async (t) => {
  const provider = await FakeProvider.start(t, someItems(3))
  provider.fault = ({ url }) =>
    url.pathname === '/oai' ? undefined : xml('<html><a href="/oai?verb=Identify">OAI</a></html>')
  const options = { retries: 0 }
  t.match(await check(provider.url.replace('http://', ''), options), { kind: 'provider', records: 3 })
  t.match(failures(await check(provider.site.url, options)).at(-1), `has one at ${provider.url}`)
  t.matchOnly(failures(await check('no-such-file.xml')), [/no such file/])
})

t.test('a file source names the different records that share an identifier, and no identical repeat', async (t) => {
  const titles = ['Tides', 'Tides', 'Lights', 'Charts', 'Lights']
  const path = fileWith(staticFile('http://example.org/a.xml', titles).replaceAll(/example.org:\d/g, 'example.org:0'))
  const source = staticSource({ config: { path, maxReplySize: 1e6 }, pageSize: 10 })
  const { items, duplicates } = await source.listRecords({ prefix: 'oai_dc' })
  t.matchOnly(
    items.map(({ metadata }) => String(metadata)),
    [/Lights/],
  )
  t.matchOnly(
    duplicates.map(({ identifier, original }) => `${identifier} ${original}`),
    [/^oai:example.org:0 .*Tides/, /^oai:example.org:0 .*Charts/],
  )
})

t.test('a repair is counted once for each record, however often the record is read', async (t) => {
  const provider = await FakeProvider.start(t, someItems(25))
  for (const item of provider.items.slice(0, 8)) item.title = 'Fish & chips'
  const relay = await startRelay(t, { a: provider })
  const repairs = async () => (await relay.json('/api/sources/a')).repairs
  await relay.harvest()
  await relay.list('/proxy/a')
  await relay.harvest({ audit: true })
  t.same(await repairs(), { 'bare-ampersand': 8 })
  await relay.restart()
  provider.items[20].title = 'R&D'
  await relay.list('/proxy/a')
  await relay.record('/proxy/a', 'oai:example.org:20')
  t.same(await repairs(), { 'bare-ampersand': 9 })
})
