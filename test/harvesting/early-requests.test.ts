import t from 'tap'
import { parseConfig } from '../../lib/config/config.ts'
import { OaiClient } from '../../lib/sources/oai/client.ts'
import { EarlyRequests, tokenAtEnd } from '../../lib/sources/oai/early-requests.ts'
import { ProviderMemory } from '../../lib/sources/oai/memory.ts'
import { listOf, record } from '../support/documents.ts'

const LARGE = 300_000
const pageOf = (title, token, size = LARGE) =>
  Buffer.from(
    listOf(record({ id: 'a:1', title }), ' '.repeat(size), `<resumptionToken cursor="1">${token}</resumptionToken>`),
  )

/** A client whose provider answers each token with `answer`, and the tokens that it was asked for. */
function clientOf(answer, asksEarly = true) {
  const asked = []
  async function fetch(url) {
    const token = url.searchParams.get('resumptionToken') ?? 'first'
    asked.push(token)
    return { status: 200, headers: {}, url, body: answer(token) }
  }
  const client = new OaiClient({
    config: parseConfig({ sources: [{ id: 'a', url: 'http://127.0.0.1/oai' }] }, '.').sources[0],
    upstream: { fetch },
    waits: { get: async () => undefined },
    memory: new ProviderMemory([], () => {}),
    policy: { retries: 0, retryDelay: 0, longestWait: 0 },
    asksEarly,
  })
  async function read(resumptionToken) {
    const { lists } = await client.ask({ arguments: { verb: 'ListRecords', resumptionToken } })
    return /<dc:title>(.*?)</.exec(lists.get('oai_dc').records[0].metadata)[1]
  }
  return { asked, read }
}

const NEXT = { first: 'b', b: 'c', c: '' }

t.test('only a plain token at the end of a large page is found', async (t) => {
  t.equal(tokenAtEnd(pageOf('x', ' a&amp;b ')), 'a&b')
  for (const token of ['', 'é', 'a&#1114112;', '<![CDATA[a]]>'])
    t.equal(tokenAtEnd(pageOf('x', token)), undefined, token)
  t.equal(tokenAtEnd(pageOf('x', 'a', 10)), undefined)
  t.equal(tokenAtEnd(pageOf('x', 'a').subarray(0, -5)), undefined)
})

t.test('from the second page on, the next is asked for early, and only once', async (t) => {
  const { asked, read } = clientOf((token) => pageOf(token, NEXT[token]))
  await read()
  t.same(asked, ['first'])
  await read('b')
  t.same(asked, ['first', 'b', 'c'])
  t.equal(await read('c'), 'c')
  t.same(asked, ['first', 'b', 'c'])
})

t.test('nothing is asked early without the option, or of a source with one token throughout', async (t) => {
  const clients = [clientOf((token) => pageOf(token, 'c'), false), clientOf((token) => pageOf(token, token))]
  for (const { asked, read } of clients) {
    await read('b')
    t.same(asked, ['b'])
  }
})

t.test('a page that is left from an earlier reading is not used', async (t) => {
  let [version, size] = ['old', LARGE]
  const { read } = clientOf((token) => pageOf(version, NEXT[token], size))
  await read('b')
  ;[version, size] = ['new', 0]
  await read('b')
  t.equal(await read('c'), 'new')
})

t.test('an early request that fails is the failure of its own page', async (t) => {
  const { read } = clientOf((token) => (token === 'c' ? Buffer.from('<html>') : pageOf(token, NEXT[token])))
  t.equal(await read('b'), 'b')
  await t.rejects(read('c'), { code: 'unreadable' })
})

t.test('all sources share the room for early pages, and a page that is taken frees its room', async (t) => {
  const sources = [new EarlyRequests(), new EarlyRequests()]
  const url = new URL('http://127.0.0.1/oai')
  const sent = []
  const start = (source, token) => sources[source].start(token, url, 25_000_000, async () => sent.push(token))
  start(0, 'a')
  start(1, 'b')
  start(1, 'c')
  t.same(sent, ['a', 'b'])
  t.equal(await sources[0].take('a', url), 1)
  start(1, 'c')
  t.same(sent, ['a', 'b', 'c'])
})
