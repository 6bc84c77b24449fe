import { utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { pino } from 'pino'
import t from 'tap'
import { parseConfig } from '../../lib/config/config.ts'
import { Runtime } from '../../lib/relay.ts'
import { StoreError } from '../../lib/store/store.ts'
import { someItems } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'
import { eventually, freePort, scratchFolder } from '../support/scratch.ts'
import { rawSite, site, status } from '../support/site.ts'

const manual = { redirect: 'manual' }

t.test('conditions on a file are judged in the order of RFC 9110', async (t) => {
  const path = scratchFolder()
  writeFileSync(join(path, 'a.txt'), 'A'.repeat(100))
  utimesSync(join(path, 'a.txt'), 1e9 + 0.5, 1e9 + 0.5)
  const relay = await startRelay(t, { d: { type: 'directory', path } })
  const etag = (await fetch(`${relay.url}/files/d/a.txt`, { method: 'HEAD' })).headers.get('etag')
  const [same, earlier] = ['Sun Sep  9 01:46:40 2001', 'Sun, 09 Sep 2001 01:46:39 GMT']
  for (const [headers, expected] of [
    [{ 'if-match': `"other", ${etag}` }, 206],
    [{ 'if-match': '*' }, 206],
    [{ 'if-match': '"other"', 'if-none-match': etag }, 412],
    [{ 'if-match': `W/${etag}` }, 412],
    [{ 'if-match': etag, 'if-unmodified-since': earlier }, 206],
    [{ 'if-unmodified-since': earlier }, 412],
    [{ 'if-unmodified-since': same }, 206],
    [{ 'if-unmodified-since': '1' }, 206],
    [{ 'if-none-match': `W/${etag}` }, 304],
    [{ 'if-none-match': '*' }, 304],
    [{ 'if-none-match': '"other"', 'if-modified-since': same }, 206],
    [{ 'if-modified-since': same }, 304],
    [{ 'if-range': same }, 206],
    [{ 'if-range': earlier }, 200],
  ])
    t.equal(
      await relay.status('/files/d/a.txt', { headers: { range: 'bytes=50-', ...headers } }),
      expected,
      JSON.stringify(headers),
    )
})

t.test('a relative redirect that is passed through leads to the same place', async (t) => {
  const source = await site(t, ({ args }) => status(302, { location: args.to }))
  const relay = await startRelay(t, { a: { url: `${source.url}/repo/oai`, repair: false } })
  for (const [to, expected] of Object.entries({
    '/repo/oai/request?verb=Identify': `${relay.url}/proxy/a/request?verb=Identify`,
    'oai/M\xc3\xbcller#x': `${relay.url}/proxy/a/M%C3%BCller#x`,
    '?verb=Identify': `${relay.url}/proxy/a?verb=Identify`,
    '/repo/oai/?verb=Identify': `${source.url}/repo/oai/?verb=Identify`,
    '/repo/oai2': `${source.url}/repo/oai2`,
    '../login': `${source.url}/login`,
    'https://example.org': 'https://example.org',
  }))
    t.equal(
      (await fetch(`${relay.url}/proxy/a?${new URLSearchParams({ to })}`, manual)).headers.get('location'),
      expected,
    )
})

t.test('the passthrough carries a POST up to its limit, and reads sloppy replies', async (t) => {
  const echo = await site(t, ({ body, headers }) => new Response(`${headers.get('content-type')} ${body}`))
  const sloppy = await rawSite(t, ({ socket }) =>
    socket.end('HTTP/1.1 200 OK\nX : a\0b\nContent-Length: 2\nContent-Length: 5\n\nwhole'),
  )
  const relay = await startRelay(t, { a: { url: echo.url, repair: false }, b: { url: sloppy.url, repair: false } })
  t.equal(
    await relay.text('/proxy/a', { method: 'POST', body: 'verb=ü', headers: { 'content-type': 'a/b' } }),
    'a/b verb=ü',
  )
  t.equal(await relay.status('/proxy/a', { method: 'POST', body: 'x'.repeat(10_000_001) }), 413)
  const response = await fetch(`${relay.url}/proxy/b`)
  t.same([response.headers.get('x'), await response.text()], ['a b', 'whole'])
})

t.test('an OpenURL may be posted as a form', async (t) => {
  const relay = await startRelay(t, { a: await FakeProvider.start(t, someItems(3)) })
  await relay.harvest()
  const body = new URLSearchParams({ url_ver: 'Z39.88-2004', rft_id: 'oai:example.org:1' })
  const got = await fetch(`${relay.url}/openurl?${body}`, manual)
  const posted = await fetch(`${relay.url}/openurl`, { ...manual, method: 'POST', body })
  t.same([got.status, posted.status, posted.headers.get('location')], [302, 303, got.headers.get('location')])
  t.equal(
    await relay.status('/openurl', { method: 'POST', body: '{}', headers: { 'content-type': 'application/json' } }),
    415,
  )
})

/** A relay whose source "a" is passed through. `warningsOf` waits until a request has been answered. */
async function startLogging(t, url) {
  const lines = []
  const config = { port: await freePort(), dataDir: scratchFolder(), search: false }
  const runtime = await Runtime.open(
    parseConfig({ ...config, sources: [{ id: 'a', url, repair: false, every: 'manual' }] }, process.cwd()),
    pino({ level: 'debug' }, { write: (line) => lines.push(JSON.parse(line)) }),
  )
  t.teardown(() => runtime.close())
  await runtime.listen()
  const get = (path) => fetch(runtime.baseUrl() + path)
  await eventually(async () => (await get('/healthz')).ok)
  async function warningsOf(path) {
    await eventually(() => lines.some((line) => line.msg === 'request' && line.path === path))
    return lines.splice(0).filter(({ level }) => level >= 40)
  }
  return { runtime, get, warningsOf }
}

t.test('a reply that breaks off is logged, unless its client has hung up', async (t) => {
  let breakOff = () => {}
  const source = await rawSite(t, (_, response) => {
    response.write('begun')
    breakOff = () => response.destroy()
  })
  const { runtime, get, warningsOf } = await startLogging(t, source.url)
  let fault = null
  async function* chunks() {
    while (!fault) yield await sleep(5, Buffer.from('begun'))
    throw fault
  }
  runtime.operations.openDownload = async () => ({ chunks: chunks(), isComplete: true })
  const download = '/sources/a/download'
  for (const path of [download, '/proxy/a']) {
    await (await get(path)).body.cancel()
    t.same(await warningsOf(path), [], path)
  }
  for (const [path, fail, expected] of [
    [download, () => (fault = new StoreError('unavailable', 'no disk')), { level: 50, cause: 'no disk' }],
    [download, () => (fault = new TypeError('a bug')), { level: 50, err: { message: 'a bug' } }],
    ['/proxy/a', () => breakOff(), { level: 40, msg: 'response aborted' }],
  ]) {
    fault = null
    const response = await get(path)
    fail()
    await t.rejects(response.text())
    t.match(await warningsOf(path), { length: 1, 0: expected })
  }
})
