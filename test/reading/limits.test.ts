import { spawnSync } from 'node:child_process'
import t from 'tap'
import { readReply } from '../../lib/oai/read/reply.ts'
import { originalSetSpec } from '../../lib/oai/syntax.ts'
import { parseDocument } from '../../lib/xml/document.ts'
import { dc, envelope, listOf, record } from '../support/documents.ts'

const NEXT = record({ id: 'a:next', title: 'Next' })
const read = (...records) => readReply(Buffer.from(listOf(...records))).lists.get('oai_dc')
const times = (count, write) => Array.from({ length: count }, (_, n) => write(n)).join('')
const attributes = (count) => times(count, (n) => ` a${n}="1"`)
const declarations = (from, count) => times(count, (n) => ` xmlns:p${from + n}="urn:p${from + n}"`)
const nested = (depth, text) => `<a xmlns="urn:a">${'<a>'.repeat(depth - 1)}${text}${'</a>'.repeat(depth)}`

/** Each writes a record of a given size. The envelope adds one namespace, and `record` and `metadata` two levels. */
const LIMITS = [
  [250, /250 attributes/, (size, text) => ({ metadata: dc(text, `<dc:date${attributes(size)}>1</dc:date>`) })],
  [200, /200 deep/, (size, text) => ({ metadata: nested(size - 2, text) })],
  [
    500,
    /500 namespaces/,
    (size, text) => ({
      metadata: `<p0:a${declarations(0, 250)}><p0:b${declarations(250, size - 251)}>${text}</p0:b></p0:a>`,
    }),
  ],
  [4000, /identifier/, (size, title) => ({ id: `a:${'x'.repeat(size - 2)}`, title })],
]

for (const [limit, reason, write] of LIMITS) {
  t.test(`a record at the limit is read, and one past it is set aside: ${reason.source}`, async (t) => {
    for (const text of ['clean', 'R&D']) {
      const [at, past] = [limit, limit + 1].map((size) => read(record({ id: 'a:1', ...write(size, text) }), NEXT))
      t.same([at.records.length, at.setAside], [2, []], text)
      t.match(parseDocument(at.records[0].metadata).text, text)
      t.matchOnly(
        [past.records.map((it) => it.identifier), past.setAside.map((it) => it.reason)],
        [['a:next'], [reason]],
      )
    }
  })
}

t.test('a declaration that takes a root past the limit on attributes costs only that record', async (t) => {
  const { records, setAside } = read(record({ id: 'a:1', metadata: `<a${attributes(250)}>x</a>` }), NEXT)
  t.match([records, setAside], [[{ identifier: 'a:next' }], [{ identifier: 'a:1', reason: /250 attributes/ }]])
})

t.test('any number of words after a less-than sign are text', async (t) => {
  const title = `a <${'word '.repeat(400)}`
  t.equal(parseDocument(read(record({ id: 'a:1', title })).records[0].metadata).text, title)
})

t.test('a setSpec has 24 levels at most, and maps back to the original', async (t) => {
  const spec = (levels) => Array.from({ length: levels }, (_, n) => `s${n}`).join(':')
  const [whole, folded] = read(record({ id: 'a:1', title: 'x', sets: [spec(24), spec(25)] })).records[0].sets
  t.same([whole, folded, originalSetSpec(folded)], [spec(24), `${spec(24)}~3As24`, spec(25)])
})

t.test('repair counts elements, not tags, against the limit', async (t) => {
  const payload = (ampersand) => `<r xmlns="urn:r">${'<a>x</a>'.repeat(1_200_000)}${ampersand}</r>`
  const { records } = read(record({ id: 'a:1', metadata: payload('&') }), NEXT)
  t.ok(records[0].metadata.equals(Buffer.from(payload('&amp;'))))
})

t.test('a reply may have 5,000 records that cannot be repaired', async (t) => {
  const hopeless = (count) => times(count, (n) => record({ id: `a:${n}`, metadata: 'no XML' }))
  t.equal(read(hopeless(5000)).setAside.length, 5000)
  t.throws(() => read(hopeless(5001)), { code: 'too-large', message: /more than 5000/ })
})

t.test('damaged records are found whole anywhere in a long reply, however long they are', async (t) => {
  const titles = Array.from({ length: 40 }, (_, n) => `${n} & ${'x'.repeat(n % 20 === 9 ? 1_000_000 : 50_000)}`)
  const quoted = `${NEXT}${' '.repeat(5_000_000)}`
  const { records } = read(
    ...titles.map((title, n) => record({ id: `a:${n}`, title })),
    record({ id: 'a:quoting', title: `& <![CDATA[${quoted}]]>` }),
  )
  const expected = [...titles, `& ${quoted}`]
  t.same(
    records.map(({ metadata }, n) => parseDocument(metadata).text === expected[n]),
    expected.map(() => true),
  )
})

const replyTo = (verb, content) => readReply(Buffer.from(envelope(`<${verb}>${content}</${verb}>`)))

t.test('a reply may have 1,000 formats, and 250,000 elements beside its records', async (t) => {
  const format = (n) => `<metadataFormat><metadataPrefix>p${n}</metadataPrefix></metadataFormat>`
  t.equal(replyTo('ListMetadataFormats', times(1000, format)).formats.length, 1000)
  t.throws(() => replyTo('ListMetadataFormats', times(1001, format)), { code: 'too-large', message: /1000 formats/ })
  const sets = times(250_001, (n) => `<set><setSpec>s${n}</setSpec><setName>S</setName></set>`)
  t.throws(() => replyTo('ListSets', sets), { code: 'too-large', message: /250000 sets/ })
})

t.test('a text with thousands of faults is mended whole', async (t) => {
  const title = times(10_000, (n) => `${n} & `)
  t.equal(parseDocument(read(record({ id: 'a:1', title })).records[0].metadata).text, title)
})

t.test('repair does not keep an object for each tag of a huge record', async (t) => {
  const script = `
    import { readReply } from './lib/oai/read/reply.ts'
    import { listOf, record } from './test/support/documents.ts'
    const payload = (stray, value) =>
      '<r xmlns="urn:r">' + ('x' + stray).repeat(1_000_000) + ('<a b=' + value + '>y</a>').repeat(50_000) + '</r>'
    const [{ metadata }] = readReply(Buffer.from(listOf(record({ id: 'a:1', metadata: payload('</c>', '1') }))))
      .lists.get('oai_dc').records
    console.log(metadata.equals(Buffer.from(payload('&lt;/c&gt;', '"1"'))))`
  const flags = ['--max-old-space-size=128', '--import', 'tsx', '--input-type=module']
  t.equal(spawnSync(process.execPath, [...flags, '-e', script], { encoding: 'utf8' }).stdout, 'true\n')
})
