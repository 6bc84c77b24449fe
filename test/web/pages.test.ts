import t from 'tap'
import { differing } from '../../lib/web/differing.ts'
import { isWellFormed } from '../support/client.ts'
import { dc, secondsAgo } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'

const HOSTILE = '&lt;/script&gt;&lt;img src=x onerror="alert(1)"&gt;'
const BROWSER = { headers: { accept: 'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8' } }
const provider = await FakeProvider.start(t, [
  {
    id: 'oai:x:1',
    sets: ['maps'],
    metadata: dc(
      `${HOSTILE} R&D`,
      '<dc:identifier>javascript:alert(1)</dc:identifier><dc:identifier>doi:10.1234/x</dc:identifier>',
    ),
  },
  ...Array.from({ length: 9 }, (_, n) => ({ id: `oai:x:other${n}`, title: 'Other' })),
  { id: 'oai:x:gone', deleted: true, date: secondsAgo() },
])
const service = await FakeProvider.start(t, [{ id: 'oai:x:1', title: 'Held there too' }])
const relay = await startRelay(
  t,
  { a: provider },
  { services: [{ name: 'Union catalogue', url: service.url, link: 'https://example.org/item/{identifier}' }] },
)
await relay.harvest()
const RECORD = '/browse/a/record?identifier=oai%3Ax%3A1'

t.test("a provider's text stays text on every page", async (t) => {
  for (const path of [
    '/sources/a',
    '/browse/a',
    RECORD,
    '/oai?verb=ListRecords&metadataPrefix=oai_dc',
    `/oai?verb=${encodeURIComponent('<img src=x>')}`,
  ]) {
    const response = await relay.get(path, BROWSER)
    const page = await response.text()
    t.match(page, /&lt;img src=x|onerror=&quot;/, path)
    t.notMatch(page, /<img src=x|href="javascript/)
    t.match(response.headers.get('content-security-policy'), "default-src 'none'")
  }
})

t.test("a record's page is for machines too, and asks a service once and the provider never", async (t) => {
  provider.site.log.length = 0
  const page = await relay.text(RECORD)
  t.match(page, '<meta name="citation_doi" content="10.1234/x">')
  t.match(JSON.parse(/ld\+json">(.*?)<\/script>/.exec(page)[1]).name, '</script><img')
  t.match(page, /href="https:\/\/example.org\/item\/oai%3Ax%3A1"[^>]*>Union catalogue/)
  t.same([service.site.log.length, provider.site.log.length], [1, 0])
  t.same(
    [
      await relay.status('/browse/a/record?identifier=oai:x:gone'),
      await relay.status('/browse/a/record?identifier=none'),
    ],
    [410, 404],
  )
})

t.test('the sitemap names every live record', async (t) => {
  const locations = (xml) => [...xml.matchAll(/<loc>(.*?)<\/loc>/g)].map(([, url]) => url)
  t.match(await relay.text('/robots.txt'), `Sitemap: ${relay.url}/sitemap.xml`)
  const [file] = locations(await relay.text('/sitemap.xml'))
  t.equal(locations(await (await fetch(file)).text()).filter((url) => url.includes('/record?')).length, 10)
})

t.test('a browser gets a page with a link to the next, and a Java harvester gets XML', async (t) => {
  const list = '/oai?verb=ListRecords&metadataPrefix=oai_dc'
  const next = /rel="next" href="(.*?)"/.exec(await relay.text(list, BROWSER))[1].replaceAll('&amp;', '&')
  t.match(await relay.text(next, BROWSER), '8 to 11 of 11')
  t.ok(
    isWellFormed(
      Buffer.from(
        await relay.text(list, { headers: { accept: 'text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2' } }),
      ),
    ),
  )
})

t.test('under a base URL with a path, every link has the path', async (t) => {
  const behind = await startRelay(t, { a: provider }, { baseUrl: 'https://example.org/relay/' })
  const links = [...(await behind.text('/relay/')).matchAll(/(?:href|src|action)="([^"#]+)"/g)].map(([, link]) => link)
  t.same(
    links.filter((link) => !/^(?:https:\/\/example\.org)?\/relay\//.test(link)),
    [],
  )
  for (const path of ['/relay/oai', '/oai'])
    t.match((await behind.ask(path, { verb: 'Identify' })).xml, '<baseURL>https://example.org/relay/oai</baseURL>')
})

t.test('a client past the rate limit gets 503, and a monitor never does', async (t) => {
  const limited = await startRelay(t, {}, { rateLimit: { requests: 2, per: '1h' }, trustProxy: true })
  const from = (address) => limited.get('/oai?verb=Identify', { headers: { 'x-forwarded-for': `forged, ${address}` } })
  const responses = [await from('192.0.2.1'), await from('192.0.2.1'), await from('192.0.2.1'), await from('192.0.2.2')]
  t.same(
    responses.map(({ status }) => status),
    [200, 200, 503, 200],
  )
  t.ok(Number(responses[2].headers.get('retry-after')) > 3000)
  t.match(await limited.text('/metrics'), 'oai_relay_http_requests_total{route="other",status="503"} 1')
})

t.test('a difference is marked in whole words and whole characters', async (t) => {
  for (const [text, other, marked] of [
    ['Item 1', 'Spam 1', '<mark>Item</mark> 1'],
    ['The tide', 'The tides', 'The <mark>tide</mark>'],
    ['a 😀 b', 'a 😁 b', 'a <mark>😀</mark> b'],
    ['海の本', '山の本', '<mark>海</mark>の本'],
    ['R&D', 'R&amp;D', 'R<mark>&amp;</mark>D'],
  ])
    t.equal(String(differing(text, other)), marked)
})
