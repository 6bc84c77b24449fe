import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parse } from 'csv-parse/sync'
import t from 'tap'
import { isWellFormed } from '../support/client.ts'
import { secondsAgo } from '../support/documents.ts'
import { eventually } from '../support/scratch.ts'
import { HOSTILE, searchable, work } from './catalogue.ts'
import { relayContract } from './relay-contract.ts'

t.setTimeout(300_000)
const relay = await searchable(t)
const indexFile = ({ dataDir }) => join(dataDir, 'search', 'index.db')
const isFound = (q) => async () => (await relay.search(q)).total > 0
await eventually(isFound('star'))

t.test('the API gives snippets, pages and clear errors', async (t) => {
  const [item] = (await relay.search('steered')).items
  t.match(item, { identifier: 'oai:example.org:voyage', source: 'sea', title: 'A winter voyage', year: 1975 })
  t.match(item.snippet, /^… .* They steered by a star .* …$/)
  t.same(
    item.highlights.snippet.map(({ start, end }) => item.snippet.slice(start, end)),
    ['steered'],
  )
  const first = await relay.search('star', 'limit=2')
  const second = await relay.json(first.next.slice(relay.url.length))
  t.same([first.items.length, second.items.length, second.next], [2, 1, null])
  for (const [query, message] of Object.entries({
    [`q=${'a'.repeat(1001)}`]: /1000 characters/,
    'limit=101': /limit must be/,
    'offset=-1': /offset must be/,
    'sort=best': /sort must be/,
    'year=soon': /year must be/,
    'colour=red': /colour/,
    [Array.from({ length: 21 }, (_, index) => `type=${index}`).join('&')]: /20 filters/,
  })) {
    const response = await relay.get(`/api/search?${query}`)
    t.match({ status: response.status, ...(await response.json()) }, { status: 400, error: message })
  }
  t.match(await relay.text('/metrics'), /^oai_relay_index_pending_changes\{index="search"\} 0$/m)
})

t.test('the page keeps text as text, and its links lead somewhere', async (t) => {
  const page = await relay.text(`/search?${new URLSearchParams({ q: HOSTILE, subject: HOSTILE })}`)
  t.match(page, '1 record')
  t.notMatch(page, '<img src=x')
  const main = (await relay.text('/search?q=star&type=Text')).split('<main')[1].split('</main')[0]
  t.match(main, '<mark>Star</mark> almanac')
  for (const [, link] of main.matchAll(/href="(\/[^"]*)"/g))
    t.equal(await relay.status(link.replaceAll('&amp;', '&')), 200, link)
  t.match(await relay.text('/search?q=star+zebra'), 'q=star+OR+zebra', 'an empty result offers a wider search')
  t.match(await relay.text('/search?q=star&year=soon'), /value="star".*year must be/s, 'an error keeps the query')
  t.ok(isWellFormed(Buffer.from(await relay.text('/opensearch.xml'))))
})

t.test('results can be downloaded', async (t) => {
  const rows = parse(await relay.text('/search?q=beacon&format=csv'), { columns: true, bom: true })
  t.match(rows, [{ identifier: 'oai:example.org:hostile', 'dc:title': HOSTILE, 'dc:creator': "'=1+1" }])
  t.match(
    await relay.text('/search?q=sars&format=ris'),
    /^TY {2}- GEN\r\n.*PY {2}- 2020\r\nDO {2}- 10.1234\/Sea.77\r\n.*ER {2}- \r\n/s,
  )
})

t.test('SRU answers in both versions', async (t) => {
  async function sru(query, init) {
    const text = await relay.text(`/sru?${query}`, init)
    t.ok(isWellFormed(Buffer.from(text)), query)
    return text
  }
  const old = 'version=1.2&operation=searchRetrieve'
  t.match(await sru(''), /explainResponse xmlns:sru="http:\/\/docs.oasis-open.org.*<name set="dc">title</s)
  t.match(
    await sru(`${old}&query=star&startRecord=2&maximumRecords=1`),
    /zing\/srw\/.*numberOfRecords>3<.*Wrocław.*recordPosition>2<.*nextRecordPosition>3</s,
  )
  t.match(
    await sru('query=dc.date>1970+sortby+dc.date/sort.descending&recordSchema=dc'),
    /numberOfRecords>3<.*srw_dc:dc.*SARS.*Straße.*\/exact</s,
  )
  t.match(await sru(`${old}&query=sars&recordPacking=string`), '&lt;dc:title&gt;SARS')
  t.match(
    await sru('', { method: 'POST', body: new URLSearchParams({ query: 'subject == Charts' }) }),
    'numberOfRecords>2<',
  )
  for (const [query, number] of Object.entries({
    'version=1.2&operation=scan': 4,
    'version=3&query=a': 5,
    'query=a&startRecord=0': 6,
    [old]: 7,
    'query=a&%00%3C=1': 8,
    'query=star&startRecord=4': 61,
    'query=a&recordSchema=none': 66,
    'query=a&recordXMLEscaping=json': 71,
    'query=a&stylesheet=x': 110,
  }))
    t.match(await sru(query), `<uri>info:srw/diagnostic/1/${number}</uri>`)
})

t.test('a lost or damaged index is rebuilt while the relay serves', async (t) => {
  const file = indexFile(relay)
  rmSync(join(file, '..'), { recursive: true })
  await eventually(isFound('star'))
  for (const start of [0, 8192]) {
    await relay.relay.close()
    writeFileSync(file, readFileSync(file).fill('damage', start))
    await relay.restart()
    await eventually(isFound('star'))
    t.equal((await relay.search('star')).total, 3)
  }
})

t.test('queries, facets and changes', (t) => relayContract(t, relay))

t.test('many pending deletions show no names', async (t) => {
  const items = Array.from({ length: 2500 }, (_, index) => work(index, 'Letter', { creator: `Writer ${index}` }))
  const many = await searchable(t, items)
  await eventually(async () => (await many.search('letter')).total === items.length)
  many.provider.items = items.map((item) => ({ ...item, deleted: true, date: secondsAgo() }))
  await many.harvest({ confirmDeletions: true })
  t.notMatch(JSON.stringify(await many.search('letter')), /Writer|example/)
})

t.test('search can be turned off', async (t) => {
  const off = await searchable(t, undefined, { search: false })
  for (const path of ['/search', '/api/search', '/sru', '/opensearch.xml']) t.equal(await off.status(path), 404, path)
  t.notMatch(await off.text('/'), 'role="search"')
  t.notOk(existsSync(indexFile(off)))
})
