import { once } from 'node:events'
import { get } from 'node:http'
import { text } from 'node:stream/consumers'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { NS } from '../../lib/oai/namespaces.ts'
import { envelope, record, someItems } from '../support/documents.ts'
import { FakeProvider, oaiError, striking, withoutToken } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'
import { site, status, xml } from '../support/site.ts'

const LIST = '/proxy/a?verb=ListRecords&metadataPrefix=oai_dc'

async function proxied(t, settings, source = {}, items = someItems(25)) {
  const provider = await FakeProvider.start(t, items, settings)
  return { provider, relay: await startRelay(t, { a: { url: provider.url, ...source } }) }
}

t.test('says who is calling, and keeps the datestamps and granularity of the source', async (t) => {
  const { provider, relay } = await proxied(t, { inDays: true })
  t.equal((await relay.record('/proxy/a', 'oai:example.org:0')).date, '2020-09-13')
  t.same(
    (await relay.ask('/proxy/a', { verb: 'ListRecords', metadataPrefix: 'oai_dc', from: '2020-01-01T00:00:00Z' }))
      .errors,
    ['badArgument'],
  )
  t.match(Object.fromEntries(provider.site.log[0].headers), { 'user-agent': /^oai-relay\//, from: 'admin@example.org' })
})

const FAILURES = [
  [() => status(500), 502, /a: it answered HTTP 500/],
  [() => status(504), 504, /HTTP 504/],
  [() => status(503, { 'retry-after': '900' }), 503, /Retry-After/],
  [() => status(302), 502, /without a Location/],
  [() => xml('<html><title>Just a moment...</title></html>', { status: 403 }), 502, /bot wall \(Cloudflare\)/],
  [() => xml('<html><body>Closed for \x1b repairs</body></html>'), 502, /HTML page: "Closed for \\x1B repairs"/],
]
for (const [answer, expected, cause] of FAILURES) {
  t.test(`a source that cannot be read gives ${expected}: ${cause}`, async (t) => {
    const { relay } = await proxied(t, { fault: ({ isList }) => (isList ? answer() : undefined) })
    const response = await relay.get(LIST)
    t.same([response.status, response.headers.has('retry-after')], [expected, expected === 503])
    t.match(await response.text(), cause)
  })
}

t.test('an OAI error is one whatever HTTP status carried it', async (t) => {
  const { relay } = await proxied(t, {
    fault: ({ verb }) => (verb === 'GetRecord' ? oaiError('idDoesNotExist', { status: 500 }) : undefined),
  })
  t.equal(await relay.record('/proxy/a', 'oai:example.org:1'), 'idDoesNotExist')
})

t.test('a last token that leads to nothing is not passed on', async (t) => {
  const fault = ({ offset, args }, provider) =>
    offset === 20
      ? xml(provider.reply(args).replace('></resumptionToken>', '>metadataPrefix=oai_dc|offset=30</resumptionToken>'))
      : undefined
  const { provider, relay } = await proxied(t, { fault })
  t.same(await relay.titles('/proxy/a'), provider.titles)
})

t.test('a list that loops or ends early gives an HTTP error after what there is', async (t) => {
  const loops = ({ offset }, provider) =>
    offset === 20 ? xml(provider.reply({ verb: 'ListRecords', metadataPrefix: 'oai_dc' })) : undefined
  await t.rejects(
    (await proxied(t, { fault: loops })).relay.list('/proxy/a'),
    /502: a: the list repeats itself after 20/,
  )
  const ends = ({ offset, args }, provider) => (offset === 10 ? withoutToken(provider.reply(args)) : undefined)
  await t.rejects(
    (await proxied(t, { fault: ends }, {}, someItems(50))).relay.list('/proxy/a'),
    /502: a: the list ends after 20 of the 50/,
  )
})

t.test('identifiers and setSpecs that were made legal still work in requests', async (t) => {
  const { relay } = await proxied(t, {}, {}, [
    { id: 'oai:x:a b', title: 'Spaced', sets: ['rare books'] },
    { id: 'oai:x:2', title: 'Other' },
  ])
  t.same(await relay.sets('/proxy/a'), ['rare~20books'])
  t.same(await relay.titles('/proxy/a', { set: 'rare~20books' }), { 'oai:x:a%20b': 'Spaced' })
  t.equal((await relay.record('/proxy/a', 'oai:x:a%20b')).title, 'Spaced')
})

t.test('an answer about another record is not passed off as the right one', async (t) => {
  const fault = ({ verb }) =>
    verb === 'GetRecord'
      ? xml(envelope(`<GetRecord>${record({ id: 'oai:x:other', title: 'x' })}</GetRecord>`))
      : undefined
  const { relay } = await proxied(t, { fault })
  t.equal(await relay.record('/proxy/a', 'oai:x:asked'), 'idDoesNotExist')
  t.match((await relay.json('/api/sources/a/repairs')).items, [{ code: 'wrong-record' }])
})

for (const path of ['/proxy/a', '/federation']) {
  t.test(`${path} reports the records of a last page on which none can be repaired`, async (t) => {
    const { relay } = await proxied(t, {}, {}, [...someItems(20), { id: 'oai:x:cut', metadata: '<a b="' }])
    t.equal((await relay.list(path)).length, 20)
    t.match((await relay.json('/api/sources/a/repairs')).items, [
      { code: 'set-aside', count: 1, examples: [{ identifier: 'oai:x:cut' }] },
    ])
  })
}

t.test('a record that cannot be repaired in a list is fetched again, from a source that gzips unasked', async (t) => {
  const cut = ({ args }, provider) =>
    xml(gzipSync(provider.reply(args).replace(/<metadata>.*?<\/metadata>/, '<metadata><oai_dc:dc a="</metadata>')))
  const { provider, relay } = await proxied(t, { fault: striking(({ isList }) => isList, cut) })
  t.same(await relay.titles('/proxy/a'), provider.titles)
  t.same(Object.keys((await relay.json('/api/sources/a')).repairs), ['refetched', 'undeclared-gzip'])
})

t.test('a record that stops short inside its payload is fetched again, or else closed', async (t) => {
  const cut = ({ args }, provider) => xml(provider.reply(args).replace(/Item 0.*?<\/metadata>/, 'It</metadata>'))
  const { provider, relay } = await proxied(t, { fault: striking(({ isList }) => isList, cut) })
  t.same(await relay.titles('/proxy/a'), provider.titles)
  provider.fault = cut
  t.same(await relay.titles('/proxy/a'), { ...provider.titles, 'oai:example.org:0': 'It' })
})

t.test('output after a gzipped body is left out, and a gzipped body that is cut or changed is refused', async (t) => {
  const sending =
    (spoil) =>
    ({ args }, provider) =>
      xml(spoil(gzipSync(provider.reply(args))), { headers: { 'content-encoding': 'gzip' } })
  const { provider, relay } = await proxied(t)
  for (const junk of ['\n', '<br /><b>Warning</b>: late']) {
    provider.fault = sending((bytes) => Buffer.concat([bytes, Buffer.from(junk)]))
    t.same(await relay.titles('/proxy/a'), provider.titles)
  }
  for (const spoil of [(bytes) => bytes.subarray(0, -20), (bytes) => bytes.fill(7, bytes.length - 8)]) {
    provider.fault = sending(spoil)
    t.match(await relay.text(LIST), /cannot be unpacked/)
  }
})

t.test('protocol 1.0 appears as 2.0', async (t) => {
  const content = {
    Identify:
      '<repositoryName>Elder</repositoryName><protocolVersion>1.0</protocolVersion><adminEmail>mailto:a@b.org</adminEmail>',
    ListRecords: `<record><header><identifier>oai:e:1</identifier><datestamp>2000-10-01</datestamp></header><metadata><dc xmlns="${NS.dc.slice(0, -1)}"><title>First</title></dc></metadata></record>
      <record><header><identifier>oai:e:2</identifier><datestamp>2000-10-01</datestamp></header></record>`,
  }
  const elder = await site(t, ({ args: { verb } }) =>
    xml(`<${verb} xmlns="http://www.openarchives.org/OAI/1.0/OAI_${verb}">${content[verb] ?? ''}</${verb}>`),
  )
  const relay = await startRelay(t, { a: { url: elder.url } })
  t.match(await relay.list('/proxy/a'), [{ id: 'oai:e:1', title: 'First', metadata: /^<oai_dc:dc/ }])
  t.equal(
    (await relay.list('/proxy/a', { verb: 'ListIdentifiers' })).length,
    1,
    'an item that lacks the format is left out',
  )
  t.equal(await relay.record('/proxy/a', 'oai:e:9'), 'idDoesNotExist')
  t.same((await relay.ask('/proxy/a', { verb: 'ListSets' })).errors, ['noSetHierarchy'])
  t.ok((await relay.json('/api/sources/a')).repairs['old-protocol'])
})

t.test('as an HTTP proxy it serves registered sources only, under their own URLs', async (t) => {
  const { provider, relay } = await proxied(t, {}, {}, [{ id: 'oai:x:1', title: 'R&D' }])
  const through = async (path) => {
    const [response] = await once(get(relay.url, { path, agent: false }), 'response')
    return [response.statusCode, await text(response)]
  }
  const [, body] = await through(`${provider.url}?verb=ListRecords&metadataPrefix=oai_dc`)
  t.match(body, `>${provider.url}</request>`)
  t.match(body, 'R&amp;D')
  t.equal((await through(`${provider.site.url}/private`))[0], 403)
  t.equal((await through(`${provider.url}/..%2Fprivate`))[0], 403)
  t.notOk(provider.site.log.some(({ url }) => url.pathname.includes('private')))
})

t.test("with repair off the bytes pass unchanged, without the relay's credentials", async (t) => {
  const { provider, relay } = await proxied(
    t,
    { fault: () => xml('not <even XML', { status: 418 }) },
    { repair: false },
  )
  const request = get(relay.url + LIST, {
    headers: { authorization: 'Bearer admin', cookie: 'oai-relay-session=1.x; theirs=1' },
  })
  const [response] = await once(request, 'response')
  t.same([response.statusCode, await text(response)], [418, 'not <even XML'])
  t.match(response.headers['content-security-policy'], 'sandbox')
  const sent = provider.site.log[0].headers
  t.same([sent.get('authorization'), sent.get('cookie')], [null, 'theirs=1'])
})
