import { execFileSync } from 'node:child_process'
import { X509Certificate } from 'node:crypto'
import { readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { createServer as createTlsServer } from 'node:https'
import { connect } from 'node:net'
import { join } from 'node:path'
import { pipeline } from 'node:stream'
import t from 'tap'
import { COMMAND, launch, project } from '../support/command.ts'
import { someItems } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'
import { scratchFolder } from '../support/scratch.ts'
import { rawSite } from '../support/site.ts'
import { socksProxy } from '../support/socks.ts'

const folder = scratchFolder()
const openssl = (words) => execFileSync('openssl', words.split(' '), { cwd: folder, stdio: 'ignore' })
const provider = await FakeProvider.start(t, someItems(12))

/** Serves the provider with a new self-signed certificate. It has expired if `days` is negative. */
async function secureSite(name, { days = 2, address = '127.0.0.1' } = {}) {
  openssl(`req -newkey rsa:2048 -nodes -subj /CN=${name} -keyout ${name}.key -out ${name}.csr`)
  writeFileSync(join(folder, 'extensions'), `subjectAltName=IP:${address}`)
  openssl(`x509 -req -in ${name}.csr -signkey ${name}.key -days ${days} -extfile extensions -out ${name}.pem`)
  const ca = join(folder, `${name}.pem`)
  const [cert, key] = [readFileSync(ca), readFileSync(join(folder, `${name}.key`))]
  const requests = []
  const server = createTlsServer({ cert, key }, (request, response) => {
    requests.push(request.url)
    response.setHeader('connection', 'close')
    response.end(provider.reply(Object.fromEntries(new URL(request.url, provider.url).searchParams)))
  })
  const { port } = await rawSite(t, undefined, server)
  const { fingerprint256: fingerprint, raw: der } = new X509Certificate(cert)
  return { url: `https://127.0.0.1:${port}/oai`, port, ca, fingerprint, der, requests }
}

const { url, port, ca, der, fingerprint } = await secureSite('valid')
const expired = await secureSite('expired', { days: -1 })
const misnamed = await secureSite('misnamed', { address: '127.0.0.2' })

t.test('an unknown issuer is named, and trusted only for the source that has its CA file', async (t) => {
  const relay = await startRelay(t, { trusting: { url, ca }, wary: { url }, raw: { url, ca, repair: false } })
  t.match(await relay.harvest({ sources: ['trusting'] }), { status: 'complete', new: 12 })
  t.match(await relay.harvest({ sources: ['wary'] }), { status: 'failed', reasons: [/TLS with .* failed.*"ca"/] })
  t.equal((await relay.list('/proxy/trusting')).length, 12)
  t.equal(await relay.status('/proxy/wary?verb=Identify'), 502)
  t.equal(await relay.status('/proxy/raw?verb=Identify'), 200)
})

t.test('HTTPS_PROXY carries a harvest, unless NO_PROXY names the host', async (t) => {
  const tunnels = []
  const tunneller = createServer().on('connect', (request, socket) => {
    tunnels.push(request.url)
    socket.write('HTTP/1.1 200 OK\r\n\r\n')
    pipeline(socket, connect(port, '127.0.0.1'), socket, () => {})
  })
  const HTTPS_PROXY = (await rawSite(t, undefined, tunneller)).url
  const { folder: cwd } = await project(t, { sources: [{ id: 'a', url, ca }] })
  const harvest = (env) => launch([...COMMAND, 'harvest'], { cwd, env }).ended

  t.match(await harvest({ HTTPS_PROXY, NO_PROXY: '127.0.0.1' }), { status: 0 })
  t.same(tunnels, [])
  t.match(await harvest({ HTTPS_PROXY }), { status: 0 })
  t.same(new Set(tunnels), new Set([`127.0.0.1:${port}`]))

  const pinned = await project(t, {
    sources: [
      { id: 'a', url, fingerprint },
      { id: 'b', url, fingerprint: expired.fingerprint },
    ],
  })
  const socks = await socksProxy(t, port)
  tunnels.length = 0
  for (const proxy of [HTTPS_PROXY.replace('http://', ''), `socks5://${socks.host}`]) {
    const { stdout } = await launch([...COMMAND, 'harvest'], { cwd: pinned.folder, env: { HTTPS_PROXY: proxy } }).ended
    t.match(stdout, /a +complete.*b +failed/s, proxy)
  }
  t.ok(tunnels.length > 0 && socks.asked.length > 0)
  t.match(await harvest({ HTTPS_PROXY: `socks5://${socks.host}` }), { status: 0 }, 'with a CA file')
})

for (const [name, source] of Object.entries({ expired, misnamed })) {
  t.test(`a certificate that is ${name} is not blamed on its issuer, and can be pinned`, async (t) => {
    const pinned = { url: source.url, fingerprint: source.fingerprint.replaceAll(':', '').toLowerCase() }
    const relay = await startRelay(t, {
      plain: { url: source.url, ca: source.ca },
      other: { url: source.url, fingerprint },
      'other-raw': { url: source.url, fingerprint, repair: false },
      pinned,
      raw: { ...pinned, repair: false },
    })
    const advice = await relay.text('/proxy/plain?verb=Identify')
    t.match(advice, `"fingerprint" to ${source.fingerprint}`)
    t.notMatch(advice, '"ca"')
    for (const id of ['other', 'other-raw'])
      t.match(await relay.text(`/proxy/${id}?verb=Identify`), `has the fingerprint ${source.fingerprint}`)
    t.same(source.requests, [], 'nothing is sent to a server whose certificate is refused')
    t.match(await relay.harvest({ sources: ['pinned'] }), { status: 'complete', new: 12 })
    t.equal(await relay.status('/proxy/raw?verb=Identify'), 200)
    t.equal(await relay.status('/proxy/plain?verb=Identify'), 502)
  })
}

t.test('ca takes DER, refuses other files, and keeps NODE_EXTRA_CA_CERTS', async (t) => {
  writeFileSync(join(folder, 'valid.der'), der)
  const relay = await startRelay(t, {
    der: { url, ca: join(folder, 'valid.der') },
    key: { url, ca: join(folder, 'valid.key') },
    plain: { url: provider.url.replace('http', 'https') },
  })
  t.equal(await relay.status('/proxy/der?verb=Identify'), 200)
  t.match(await relay.text('/proxy/key?verb=Identify'), /valid\.key .*not a certificate in PEM or DER/)
  t.match(await relay.text('/proxy/plain?verb=Identify'), /try http:\/\//)
  const { folder: cwd } = await project(t, { sources: [{ id: 'a', url, ca: misnamed.ca }] })
  t.match(await launch([...COMMAND, 'harvest'], { cwd, env: { NODE_EXTRA_CA_CERTS: ca } }).ended, { status: 0 })
})
