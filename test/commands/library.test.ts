import { join } from 'node:path'
import t from 'tap'
import { check, listRecords } from '../../lib/index.ts'
import { ROOT } from '../support/command.ts'
import { someItems, staticFile } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { site, status, xml } from '../support/site.ts'

const QUICK = { retries: 0 }

t.test('listRecords gives mended records, and is never silently short', async (t) => {
  const provider = await FakeProvider.start(t, [
    ...someItems(12),
    { id: 'oai:x:odd', title: 'R&D' },
    { id: 'oai:x:cut', metadata: '<a b="' },
  ])
  const read = async (options, found = []) => {
    for await (const record of listRecords(provider.url, { ...QUICK, ...options })) found.push(record)
    return found
  }
  await t.rejects(read(), /1 record cannot be repaired: oai:x:cut/)
  const lost = []
  const records = await read({ onSetAside: ({ identifier }) => lost.push(identifier) })
  t.same([records.length, lost], [13, ['oai:x:cut']])
  t.match(
    [String(records[12].metadata), records[12].damage.repairs[0]],
    ['R&amp;D', { code: 'bare-ampersand', element: 'dc:title' }],
  )
})

t.test('check tells clean, mendable and unusable providers apart', async (t) => {
  const provider = await FakeProvider.start(t, someItems(25))
  provider.fault = ({ method, body }) =>
    method === 'POST' ? xml(provider.reply(Object.fromEntries(new URLSearchParams(body)))) : undefined
  t.match(await check(provider.url, QUICK), { verdict: 'clean', records: 25, isSample: false })
  provider.items[7].title = 'Fish & chips'
  t.match(await check(provider.url, { ...QUICK, limit: 10 }), {
    verdict: 'mendable',
    isSample: true,
    faults: [
      {
        code: 'bare-ampersand',
        examples: [{ identifier: 'oai:example.org:7', original: /Fish & chips/, mended: /Fish &amp; chips/ }],
      },
    ],
  })
  provider.fault = () => status(404)
  t.match(await check(provider.url, QUICK), {
    verdict: 'unusable',
    conformance: [{ result: 'failed', detail: /HTTP 404/ }],
  })
})

t.test('check examines Static Repository files, here and on the web', async (t) => {
  t.match(await check(join(ROOT, 'fixtures/harbour.xml')), { verdict: 'clean', records: 4 })
  t.match(await check(join(ROOT, 'fixtures/herbarium.xml')), {
    verdict: 'mendable',
    conformance: [{ detail: /^line \d+: "&"/ }],
  })
  t.match(await check(join(ROOT, 'fixtures/none.xml')), { verdict: 'unusable' })
  const server = await site(t, () => xml(staticFile('http://example.org/a.xml', ['One'])))
  t.match(await check(`${server.url}/a.xml`), { verdict: 'clean', kind: 'static-repository' })
})
