import { setTimeout as sleep } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import t from 'tap'
import { BUILT_IN_CROSSWALKS } from '../../lib/formats/built-in.ts'
import { convertPage } from '../../lib/formats/convert-page.ts'
import { CrosswalkTable } from '../../lib/formats/crosswalks.ts'
import { digest, summarizingRead, summaryOf } from '../../lib/formats/summary.ts'
import { NS } from '../../lib/oai/namespaces.ts'
import { readReply } from '../../lib/oai/read/reply.ts'
import { mapPayloads } from '../../lib/workers/map-payloads.ts'
import { ThreadPool } from '../../lib/workers/pool.ts'
import { readReplyInWorker } from '../../lib/workers/read-reply.ts'
import { dc, envelope, listOf, record, staticFile } from '../support/documents.ts'
import { describeTask, exitTask } from '../support/worker-tasks.ts'

const always = new ThreadPool({ smallJob: 0, mediumJob: 0 })
const FILLER = Array.from({ length: 300 }, (_, n) => record({ id: `a:${n}`, sets: ['a'], title: `Title ${n}` }))
const KINDS = [
  record({ id: 'a:repaired', sets: ['a', 'b c'], title: 'R&D' }),
  record({ id: 'a:deleted', deleted: true }),
  record({ id: 'a:about', title: 'Zoë', about: dc('Rights') }),
  record({ id: 'a:other', metadata: '<dc:title>Not the usual root</dc:title>' }),
  record({ id: 'a:scanned', metadata: dc('<![CDATA[x]]>') }),
  record({ id: 'a:lost', metadata: 'no XML' }),
  '<resumptionToken completeListSize="9" cursor="3">next</resumptionToken>',
]
const declaredOnRoot = (page) =>
  page.replaceAll(` xmlns:dc="${NS.dc}"`, '').replace('<OAI-PMH', `<OAI-PMH xmlns:dc="${NS.dc}"`)

const REPLIES = {
  'a list': Buffer.from(listOf(...FILLER, ...KINDS)),
  'a list whose payloads need a declaration from the envelope': Buffer.from(
    declaredOnRoot(listOf(...FILLER, ...KINDS)),
  ),
  'a list of several slices': Buffer.from(listOf(...Array(14).fill(FILLER).flat(), ...KINDS)),
  'a list in Latin-1': Buffer.from(listOf(...FILLER, ...KINDS).replace('UTF-8', 'ISO-8859-1'), 'latin1'),
  sets: Buffer.from(
    envelope(`<ListSets><set><setSpec>a</setSpec><setDescription>${dc('A')}</setDescription></set></ListSets>`),
  ),
  'a static file': Buffer.from(
    staticFile('http://a.example/', ['One']).replace('</Identify>', `<o:description>${dc('D')}</o:description>$&`),
  ),
}

const plain = ({ lists, ...reply }) => ({
  ...reply,
  lists: [...lists].map(([prefix, { records, setAside }]) => ({
    prefix,
    records: records.map((record) => ({ summary: undefined, ...record })),
    setAside,
  })),
})

for (const [name, body] of Object.entries(REPLIES)) {
  t.test(`a worker reads ${name} as the main thread does`, async (t) => {
    t.ok(
      isDeepStrictEqual(
        plain(await readReplyInWorker(Buffer.from(body), {}, { pool: always })),
        plain(readReply(body)),
      ),
    )
  })
}

t.test('summaries come back from a worker, and hold only for their own payload and format', async (t) => {
  const withDoi = dc('Tides').replace('</oai_dc:dc>', '<dc:identifier>https://doi.org/10.5555/Tides</dc:identifier>$&')
  const body = Buffer.from(listOf(record({ id: 'a:doi', metadata: withDoi }), ...FILLER, ...KINDS))
  const options = { format: { prefix: 'oai_dc', namespace: NS.oai_dc } }
  const reply = await readReplyInWorker(Buffer.from(body), options, { pool: always, task: summarizingRead })
  t.ok(isDeepStrictEqual(plain(reply), plain(summarizingRead.read(body, options))))
  const [first] = reply.lists.get('oai_dc').records
  t.match(summaryOf(first, NS.oai_dc), { hash: digest(first.metadata), identifiers: ['doi:10.5555/tides'] })
  t.equal(summaryOf({ ...first, metadata: Buffer.from(dc('Other')) }, NS.oai_dc), undefined)
  t.equal(summaryOf(first, NS.mets), undefined)
})

t.test('the body is transferred, and payloads come back as views of it', async (t) => {
  // A body near the size of Node's buffer pool is copied, and that is 64 kB in Node 24.
  const many = Array(5).fill(FILLER).flat()
  const body = Buffer.from(declaredOnRoot(listOf(...many, record({ id: 'a:x', metadata: dc('<![CDATA[x]]>') }))))
  const { length } = body
  const { records } = (await readReplyInWorker(body, {}, { pool: always })).lists.get('oai_dc')
  t.equal(body.length, 0)
  t.same([...new Set(records.map(({ metadata }) => metadata.buffer.byteLength))], [length])
})

t.test('a failure keeps its class, and the time comes from the main thread', async (t) => {
  await t.rejects(readReplyInWorker(Buffer.from('<html>'), {}, { pool: always }), {
    name: 'SourceError',
    code: 'unreadable',
    isTransient: true,
  })
  t.intercept(Date, 'now', { value: () => Date.UTC(2001, 0, 1) })
  const undated = listOf(record({ id: 'a:1', date: '', title: 'x' })).replace(/<responseDate>.*<\/responseDate>/, '')
  const { lists } = await readReplyInWorker(Buffer.from(undated), {}, { pool: always })
  t.equal(lists.get('oai_dc').records[0].datestamp, '2001-01-01T00:00:00Z')
})

t.test('payloads are mapped in order, in batches, and stay usable', async (t) => {
  const payloads = [1_000_000, 0, 1_000_000, 5, 3_000_000].map((size, n) => Buffer.alloc(size, String(n)))
  const results = await mapPayloads(describeTask, payloads, '#', always)
  t.same(results, ['#0 1000000 0', '#1 0 ', '#2 1000000 2', '#3 5 3', '#4 3000000 4'])
  t.equal(payloads[4].length, 3_000_000)
})

t.test('built-in crosswalks give the same results in a worker', async (t) => {
  const marc = (title) =>
    Buffer.from(
      `<record xmlns="${NS.marc}"><datafield tag="245"><subfield code="a">${title}</subfield></datafield></record>`,
    )
  // Large enough to wait for a thread, and to need two batches.
  const records = [marc('Zoë '.repeat(500_000)), marc('Two'), Buffer.from('<a')].map((metadata, n) => ({
    identifier: `a:${n}`,
    metadata,
  }))
  const convertWith = (table) =>
    convertPage(
      table,
      NS.marc,
      table.chainsFrom(NS.marc).find(({ to }) => to.prefix === 'oai_dc'),
      records,
    )
  const inWorker = await convertWith(new CrosswalkTable(BUILT_IN_CROSSWALKS))
  const here = await convertWith(new CrosswalkTable(BUILT_IN_CROSSWALKS.map((entry) => ({ ...entry }))))
  t.ok(isDeepStrictEqual(inWorker, here))
  t.match([String(inWorker[1].metadata), inWorker[2].message], ['>Two<', /cannot be converted/])
})

t.test('a thread that dies fails its job, and the next job gets a new one', async (t) => {
  await t.rejects(mapPayloads(exitTask, [Buffer.from('x')], 7, always), /worker thread failed: it exited with code 7/)
  t.same(await mapPayloads(describeTask, [Buffer.from('x')], '#', always), ['#0 1 x'])
})

t.test('small jobs start no thread, large ones get their own, and idle threads stop', async (t) => {
  const pool = new ThreadPool({ smallJob: 10, mediumJob: 100, largeJob: 1000, startAfter: 500, idleTime: 2000 })
  const threadFor = (bytes) => pool.schedule(bytes, (thread) => thread)
  t.same([await threadFor(9), await threadFor(99)], [undefined, undefined])
  const shared = await threadFor(100)
  t.same([shared.state, (await threadFor(10)) === shared, await threadFor(9)], ['ready', true, undefined])
  const own = await threadFor(1000)
  t.same([own === shared, own.state], [false, 'stopped'])
  await sleep(2100)
  t.equal(shared.state, 'stopped')
})

t.test('a job that is one of many waits for a thread', async (t) => {
  const pool = new ThreadPool({ smallJob: 10, mediumJob: 100, idleTime: 500 })
  const threadFor = (bytes) => pool.schedule(bytes, (thread) => thread, { isOneOfMany: true })
  t.equal(await threadFor(9), undefined)
  t.equal((await threadFor(10)).state, 'ready')
})
