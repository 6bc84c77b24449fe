import { once } from 'node:events'
import { createServer } from 'node:http'
import { connect, createServer as createTcpServer } from 'node:net'
import { buffer } from 'node:stream/consumers'
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib'
import t from 'tap'
import { botWall } from '../../lib/upstream/bot-walls.ts'
import { decompress, decompressStream } from '../../lib/upstream/compression.ts'
import { Cookies } from '../../lib/upstream/cookies.ts'
import { retryAfterOf } from '../../lib/upstream/headers.ts'
import { proxyFor } from '../../lib/upstream/proxies.ts'
import { openTunnel } from '../../lib/upstream/tunnels.ts'
import { Upstream } from '../../lib/upstream/upstream.ts'
import { someItems } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'
import { eventually } from '../support/scratch.ts'
import { rawSite } from '../support/site.ts'
import { socksProxy } from '../support/socks.ts'

function get(t, url, call = {}) {
  const upstream = new Upstream({ userAgent: 'test', allowPrivate: [] })
  t.teardown(() => upstream.close())
  return upstream.fetch(new URL(url), { timeout: 10_000, maxSize: 1e6, home: { url }, ...call })
}

/** Writes each reply straight to the socket, and leaves the connection open. */
const bytesSite = (t, replyTo) => rawSite(t, (request) => request.socket.write(replyTo(request), 'latin1'))

const OK = 'HTTP/1.1 200 OK\r\n'
const REST = 'Content-Length: 5\r\n\r\nwhole'
const SLOPPY = {
  'a folded line': `${OK}X: a\r\n  b\r\n${REST}`,
  'a space before a colon': `${OK}X : a\r\n${REST}`,
  'a space before the first header': `${OK} X: a\r\n${REST}`,
  'a line without a colon': `${OK}Warning in line 3\r\n${REST}`,
  'control characters': `${OK}X: a\0\x01\x7fb\r\n${REST}`,
  'a fault after the length': `${OK}Content-Length: 5\r\nX : a\r\n\r\nwhole`,
  'bare line feeds': `${OK}${REST}`.replaceAll('\r', ''),
  'doubled carriage returns': `${OK}${REST}`.replaceAll('\r', '\r\r'),
  '100 kB of headers': `${OK}X: ${'a'.repeat(100_000)}\r\n${REST}`,
  'a doubled length': `${OK}Content-Length: 5\r\n${REST}`,
  'conflicting lengths': `${OK}Content-Length: 2\r\n${REST}`,
  'a length beside chunks': `${OK}Content-Length: 2\r\nTransfer-Encoding: chunked\r\n\r\n5\r\nwhole\r\n0\r\n\r\n`,
  'chunks with bare line feeds': `${OK}Transfer-Encoding: chunked\r\n\r\n2\r\nwh\n3 \nole\n0\n\n`,
  'doubled chunking': `${OK}Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked\r\n\r\n5\r\nwhole\r\n0\r\n\r\n`,
  'an unasked 100': `HTTP/1.1 100 Continue\r\n\r\n${OK}${REST}`,
  'a byte order mark': `\xef\xbb\xbf${OK}${REST}`,
}
for (const [name, reply] of Object.entries(SLOPPY)) {
  t.test(`a reply with ${name} is read`, async (t) => {
    const { url } = await bytesSite(t, () => reply)
    t.equal(String((await get(t, url)).body), 'whole')
  })
}

t.test('the lenient parser is learned, never reuses a connection, and keeps the limits', async (t) => {
  const provider = await FakeProvider.start(t, someItems(25))
  const sockets = []
  const source = await bytesSite(t, ({ url, socket }) => {
    sockets.push(socket)
    const body = provider.reply(Object.fromEntries(new URL(url, provider.url).searchParams))
    return `${OK}X : a\r\nContent-Length: ${body.length}\r\n\r\n${body}`
  })
  const relay = await startRelay(t, { a: { url: source.url, retries: 0 } })
  t.match(await relay.harvest(), { status: 'complete', new: 25 })
  t.same((await relay.json('/api/sources/a')).quirks, ['lenient-http'])
  t.equal(new Set(sockets).size, sockets.length)
  const before = sockets.length
  t.equal(await relay.status('/proxy/a?verb=GetRecord&metadataPrefix=oai_dc&identifier=oai:example.org:1'), 200)
  t.equal(sockets.length, before + 1)
  await eventually(async () => (await source.connections()) === 0)

  const endless = await bytesSite(t, () => `${OK}X : a\r\n\r\nnever ends`)
  await t.rejects(get(t, endless.url, { isLenient: true, timeout: 200 }), { code: 'timeout' })
  await t.rejects(get(t, endless.url, { maxSize: 5 }), { code: 'too-large' })
  await t.rejects(get(t, endless.url, { isLenient: true, home: undefined }), { code: 'refused-address' })
})

t.test('interim replies have a limit', async (t) => {
  const after = (count) => bytesSite(t, () => `${'HTTP/1.1 100 Continue\r\n\r\n'.repeat(count)}${OK}${REST}`)
  t.equal(String((await get(t, (await after(100)).url)).body), 'whole')
  await t.rejects(get(t, (await after(101)).url), { code: 'dropped', message: /more than 100 interim/ })
})

t.test('a POST, and a reply that was cut off, are not sent again with the lenient parser', async (t) => {
  let requests = 0
  const { url } = await rawSite(t, ({ socket, method }) => {
    requests++
    socket.end(
      method === 'POST'
        ? SLOPPY['a space before a colon']
        : `${OK}Transfer-Encoding: chunked\r\nConnection: close\r\n\r\n9\r\nhalf`,
    )
  })
  await t.rejects(get(t, url, { method: 'POST', body: 'x' }), /not valid HTTP/)
  await t.rejects(get(t, url), { code: 'dropped' })
  t.equal(requests, 2)
})

t.test('redirects keep cookies, and the bytes of a raw Location', async (t) => {
  const { url } = await bytesSite(t, (request) => {
    const body = `${request.url} ${request.headers.cookie}`
    return request.url === '/'
      ? 'HTTP/1.1 302 Found\r\nLocation: /M\xc3\xbcller?\xc3\xa0\r\nSet-Cookie: seen=1\r\nContent-Length: 0\r\n\r\n'
      : `${OK}Content-Length: ${body.length}\r\n\r\n${body}`
  })
  for (const isLenient of [false, true])
    t.equal(String((await get(t, url, { isLenient })).body), '/M%C3%BCller?%C3%A0 seen=1')
})

t.test('the newest 50 cookies are kept, of up to 4,096 characters', async (t) => {
  const [cookies, url] = [new Cookies(), new URL('http://127.0.0.1/oai')]
  const all = Array.from({ length: 60 }, (_, n) => `c${n}=1`)
  for (const cookie of [...all, `long=${'x'.repeat(4092)}`]) await cookies.keep(url, cookie)
  t.equal(cookies.headerFor(url), all.slice(10).join('; '))
})

t.test('a body in thousands of chunks arrives whole', async (t) => {
  const parts = Array.from({ length: 9000 }, (_, n) => String(n))
  const chunks = parts.map((part) => `${part.length}\r\n${part}\r\n`).join('')
  const { url } = await bytesSite(t, () => `${OK}Transfer-Encoding: chunked\r\n\r\n${chunks}0\r\n\r\n`)
  t.equal(String((await get(t, url, { isLenient: true })).body), parts.join(''))
})

t.test('stacked encodings are undone in order, within the limit', async (t) => {
  const text = Buffer.from('<a>whole</a>')
  for (const [declared, bytes, hasUndeclaredGzip = false] of [
    ['gzip, br', brotliCompressSync(gzipSync(text))],
    [['deflate', 'GZIP'], gzipSync(deflateSync(text))],
    ['br,deflate, identity', deflateRawSync(brotliCompressSync(text))],
    ['gzip, gzip, x-gzip', gzipSync(gzipSync(gzipSync(text)))],
    ['gzip, deflate', gzipSync(text)],
    ['UTF-8', text],
    ['gzip', gzipSync(gzipSync(text)), true],
    ['deflate', gzipSync(text), true],
  ])
    t.same(await decompress(bytes, declared, 100), { bytes: text, hasUndeclaredGzip }, String(declared))
  await t.rejects(decompress(text, 'gzip,'.repeat(6), 100), /more than 5 encodings/)
  await t.rejects(decompress(Buffer.of(0x28, 0xb5), 'zstd', 100), /zstd is not supported/)
  await t.rejects(decompress(gzipSync(deflateSync(Buffer.alloc(101))), 'deflate, gzip', 100), { code: 'too-large' })
})

t.test('a streamed file loses its declared encodings, and no others', async (t) => {
  const file = Buffer.from('%PDF whole')
  async function* byteByByte(bytes) {
    for (const byte of bytes) yield Buffer.of(byte)
  }
  const read = (bytes, declared) => buffer(decompressStream(byteByByte(bytes), declared))
  t.same(await read(brotliCompressSync(gzipSync(deflateRawSync(file))), 'deflate, gzip, br'), file)
  t.same(await read(deflateSync(gzipSync(file)), 'deflate'), gzipSync(file))
  t.same(await read(file, 'gzip'), file)
  await t.rejects(read(gzipSync(file).subarray(0, -9), 'gzip'), /cannot be unpacked/)
  await t.rejects(read(file, 'br'), /cannot be unpacked/)
})

t.test('Retry-After is read in every form, in any time zone', async (t) => {
  process.env.TZ = 'Asia/Tokyo'
  const forms = [
    'Sun, 06 Nov 1994 08:51:37 GMT',
    'Sunday, 06-Nov-94 08:51:37 GMT',
    'Sun Nov  6 08:51:37 1994',
    'Sun, 06 Nov 1994 09:51:37 +0100',
    '1994-11-06T08:51:37',
    '120',
    '119.5',
    '120, 120',
  ]
  for (const date of ['Sun, 06 Nov 1994 08:49:37 GMT', 'Sun Nov  6 08:49:37 1994'])
    for (const form of forms) t.equal(retryAfterOf({ date, 'retry-after': form }), 120, form)
  t.equal(
    retryAfterOf({ date: 'Thu, 01 Jan 2060 00:00:00 GMT', 'retry-after': 'Thursday, 01-Jan-60 00:02:00 GMT' }),
    120,
  )
  for (const form of ['', 'soon', '-5']) t.equal(retryAfterOf({ 'retry-after': form }), undefined)
})

t.test('the environment names the proxy, with or without a scheme', async (t) => {
  const proxy = (url, env) => proxyFor(new URL(url), env)?.href
  t.equal(proxy('http://a.example', { http_proxy: 'cache:3128' }), 'http://cache:3128/')
  t.equal(proxy('https://a.example', { http_proxy: 'cache:1', HTTPS_PROXY: 'u:p@cache:2' }), 'http://u:p@cache:2/')
  t.equal(proxy('http://a.example', { https_proxy: 'cache:1' }), undefined)
  for (const [no_proxy, isExempt] of Object.entries({
    '*': true,
    'x, .example': true,
    'A.example:80': true,
    'a.example:81': false,
    ample: false,
  }))
    t.equal(!proxy('http://a.example', { http_proxy: 'cache:1', no_proxy }), isExempt, no_proxy)
  t.equal(proxy('http://[::1]:81', { http_proxy: 'cache:1', no_proxy: '::1' }), undefined)
  t.throws(() => proxy('http://a.example', { http_proxy: 'ftp://u:secret@cache' }), /^http_proxy must be [^@]*$/)
})

t.test('both parsers send the whole URL and the credentials to a proxy', async (t) => {
  const origin = await rawSite(t, (_, response) => response.end('direct'))
  const echo = ({ url, headers }, response) => response.end(`${url} ${headers.host} ${headers['proxy-authorization']}`)
  const { port } = await rawSite(t, undefined, createServer(echo))
  t.intercept(process, 'env', { value: { http_proxy: `u:p%40@127.0.0.1:${port}` } })
  for (const isLenient of [false, true])
    t.equal(
      String((await get(t, `${origin.url}/a?b`, { isLenient })).body),
      `${origin.url}/a?b 127.0.0.1:${origin.port} Basic ${btoa('u:p@')}`,
    )
})

t.test('a SOCKS proxy carries both parsers, and its refusals are named', async (t) => {
  const origin = await bytesSite(t, ({ url }) => (url === '/sloppy' ? SLOPPY['a folded line'] : OK + REST))
  const socks = await socksProxy(t, origin.port, 'u:p@')
  const env = {}
  t.intercept(process, 'env', { value: env })
  env.http_proxy = `socks5h://u:p%40@${socks.host}`
  for (const url of [origin.url, `${origin.url}/sloppy`, `http://localhost:${origin.port}`])
    t.equal(String((await get(t, url)).body), 'whole', url)
  t.same(new Set(socks.asked), new Set(['127.0.0.1', 'localhost']))
  await t.rejects(get(t, `http://${socks.host}`), /did not connect to 127.0.0.1:\d+: its rules forbid/)
  for (const [proxy, message] of [
    [`socks5://u:wrong@${socks.host}`, /refused the user and password/],
    [`socks5://${socks.host}`, /needs a login/],
    [`socks5://127.0.0.1:${origin.port}`, /does not speak SOCKS 5/],
  ]) {
    env.http_proxy = proxy
    await t.rejects(get(t, origin.url), message)
  }
})

t.test('a tunnel fails if its proxy is silent, or closes the connection', async (t) => {
  const server = createTcpServer((socket) => socket.on('error', () => {}).resume())
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close())
  const { port } = server.address()
  const through = (scheme, timeout) =>
    openTunnel(
      connect(port, '127.0.0.1').on('error', () => {}),
      new URL(`${scheme}://127.0.0.1:${port}`),
      new URL('https://localhost'),
      timeout,
    )
  for (const scheme of ['http', 'socks5'])
    await t.rejects(through(scheme, 20), /did not connect to localhost:443 within/)
  server.on('connection', (socket) => socket.end('\x05'))
  await t.rejects(through('socks5', 10_000), /closed the connection/)
})

t.test('a connection is used again, unless its reply was left unread', async (t) => {
  const sockets = new Set()
  const { url } = await rawSite(t, ({ socket }, response) => sockets.add(socket) && response.end('x'.repeat(5e6)))
  const upstream = new Upstream({ userAgent: 'test', allowPrivate: [] })
  t.teardown(() => upstream.close())
  const call = { timeout: 10_000, maxSize: 1e7, home: { url } }
  for (let count = 0; count < 3; count++) await upstream.fetch(new URL(url), call)
  t.equal(sockets.size, 1)
  await upstream.open(new URL(url), call, async () => {})
  t.equal((await upstream.fetch(new URL(url), call)).body.length, 5e6)
  t.equal(sockets.size, 2)
})

t.test('a bot wall is named whatever its status, and is asked once', async (t) => {
  for (const [status, headers, page] of [
    [202, { 'x-amzn-waf-action': 'challenge' }, ''],
    [302, { 'cf-mitigated': 'challenge', location: '/' }, ''],
    [429, { 'x-vercel-mitigated': 'challenge', 'retry-after': '1' }, ''],
    [503, { 'retry-after': '1' }, '<title>Just a moment...</title>'],
    [200, { 'set-cookie': 'techaro.lol-anubis-cookie-verification=1' }, '<html></html>'],
  ]) {
    let requests = 0
    const { url } = await rawSite(t, (_, response) => response.writeHead(status, headers).end(page, () => requests++))
    const relay = await startRelay(t, { a: { url } })
    t.match([await relay.text('/proxy/a?verb=Identify'), requests], [/bot wall/, 1], `HTTP ${status}`)
  }
  t.equal(
    botWall({}, Buffer.from('Down for repair <script src="/cdn-cgi/challenge-platform/scripts/jsd/main.js">')),
    undefined,
  )
})

t.test('a reply past maxReplySize names the setting, and is not fetched again', async (t) => {
  const provider = await FakeProvider.start(t, someItems(10))
  const relay = await startRelay(t, { a: { url: provider.url, maxReplySize: 2000 } })
  for (let count = 0; count < 2; count++)
    t.match(
      await relay.text('/proxy/a?verb=ListRecords&metadataPrefix=oai_dc'),
      /limit of 2000 bytes; raise "maxReplySize"/,
    )
  t.equal(provider.calls('ListRecords').length, 1)
})
