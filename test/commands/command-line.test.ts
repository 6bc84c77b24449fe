import { hash } from 'node:crypto'
import { chownSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { NS } from '../../lib/oai/namespaces.ts'
import { project } from '../support/command.ts'
import { someItems } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { eventually } from '../support/scratch.ts'

t.setTimeout(300_000)

t.test('commands work the same with and without a server on the data folder', async (t) => {
  const provider = await FakeProvider.start(t, [...someItems(12), { id: 'oai:x:cut', metadata: '<a b="' }])
  const { run, serve, titles, folder } = await project(t)
  t.equal((await run('source', 'add', 'one', provider.url)).status, 0)
  const server = await serve()
  t.equal(statSync(join(folder, 'data/control.json')).mode & 0o777, 0o600)
  t.match(await run('harvest'), { status: 3, stdout: /one +partial +12 +12 +0 +0 +0 +1\n.*oai:x:cut/s })
  t.match(await run('harvest', 'none'), { status: 2, stderr: /no source "none". The sources are: one/ })
  t.equal(Object.keys(await titles('/oai')).length, 12)
  t.equal((await run('store', 'backup', 'saved')).status, 0)
  const through = await run('status', '--json')
  t.equal((await server.stop()).status, 0)
  t.same(await run('status', '--json'), through)
  t.match(await run('source', 'remove', 'one'), { status: 0 })
  t.match(await run('source', 'list'), { stdout: /no sources/ })
  writeFileSync(join(folder, 'saved.json'), '{"dataDir": "saved"}')
  t.match(JSON.parse((await run('status', '--json', '--config', 'saved.json')).stdout), [{ id: 'one', records: 12 }])
})

t.test('the command that removes the records of a format says so', async (t) => {
  const { url } = await FakeProvider.start(t, someItems(3))
  const { run, configure } = await project(t, { sources: [{ id: 'a', url }] })
  await run('harvest')
  configure({ sources: [{ id: 'a', url, mirror: false }] })
  t.match((await run('harvest')).stderr, /a: These formats are no longer mirrored: oai_dc\..*undo a --run 2/)
})

t.test('harvest names the paused sources that it leaves out', async (t) => {
  const { run } = await project(t, { sources: [{ id: 'a', url: 'http://127.0.0.1:1/oai' }] })
  await run('source', 'pause', 'a')
  t.match(await run('harvest'), { status: 0, stderr: 'because paused: a' })
})

t.test("root is warned in another user's data folder", { skip: process.getuid?.() !== 0 }, async (t) => {
  const { run, folder } = await project(t)
  t.equal((await run('status')).stderr, '')
  chownSync(join(folder, 'data'), 12_345, 0)
  t.match(await run('status'), { status: 0, stderr: 'chown -R 12345' })
})

t.test('serve takes URLs without a file, and keeps them for later calls and other commands', async (t) => {
  const [first, second] = [
    await FakeProvider.start(t, someItems(3)),
    await FakeProvider.start(t, someItems(2, 'b.org')),
  ]
  const { serve, run, titles, port, url, folder } = await project(t, { unknown: 'so the file is not read' })
  const server = await serve(first.url, '--port', String(port))
  t.match(
    await eventually(() => server.output.stdout.includes('(all)') && server.output.stdout),
    `${url}/proxy/127.0.0.1`,
  )
  await eventually(() => server.output.stderr.includes('harvest ended'))
  await server.stop()
  await serve(second.url, second.url.replace('http://', ''), '--port', String(port))
  await eventually(async () => Object.keys(await titles('/oai')).length === 5)
  t.equal(JSON.parse((await run('status', '--json', '--config', 'data-adhoc')).stdout).length, 2)
  rmSync(join(folder, 'proxy.config.json'))
  t.match(await run('export', '127.0.0.1', 'out.csv', '--mirror'), { status: 0, stderr: /Wrote 3 records/ })
  t.match(await run('store', 'backup', 'saved'), { status: 0, stdout: 'Copied' })
  t.match(await run('store', 'backup', 'postgress://me:secret@127.0.0.1/relay'), { status: 2, stderr: 'postgres://' })
  t.match(await run('store', 'backup', 'data-adhoc/store/saved'), { status: 2, stderr: 'inside the store' })
})

t.test('SIGTERM ends a harvest cleanly, and the next goes on', async (t) => {
  const provider = await FakeProvider.start(t, someItems(60))
  const { start, run } = await project(t, { sources: [{ id: 'a', url: provider.url }] })
  const harvest = start('harvest')
  provider.fault = ({ offset }) => (offset === 30 && harvest.child.kill('SIGTERM') ? sleep(3000) : undefined)
  t.match(await harvest.ended, { status: 3, stdout: /interrupted/ })
  t.match(JSON.parse((await run('harvest', '--json')).stdout), [{ status: 'complete', new: 30, records: 60 }])
})

t.test('a reply past maxReplySize is named while the harvest is still running', async (t) => {
  const provider = await FakeProvider.start(t, someItems(10))
  const { start } = await project(t, { sources: [{ id: 'a', url: provider.url, maxReplySize: 2000 }] })
  const harvest = start('harvest')
  const wasNamed = () => /^a: A page was not read: .*raise "maxReplySize"/m.test(harvest.output.stderr)
  // The recovery gets no answer until then.
  provider.fault = ({ isList }) =>
    isList && provider.calls('ListRecords').length > 1 ? eventually(wasNamed).then(() => undefined) : undefined
  await harvest.ended
  t.ok(wasNamed())
})

t.test('SIGINT ends a harvest that runs through a server as partial too', async (t) => {
  const provider = await FakeProvider.start(t, someItems(60))
  const { start, serve } = await project(t, { sources: [{ id: 'a', url: provider.url }] })
  await serve()
  const harvest = start('harvest')
  provider.fault = ({ offset }) => (offset === 30 && harvest.child.kill('SIGINT') ? sleep(3000) : undefined)
  t.match(await harvest.ended, { status: 3, stderr: /interrupted/ })
})

t.test('a second file on the same data folder removes no source of the first', async (t) => {
  const provider = await FakeProvider.start(t, someItems(3))
  const { run, serve, titles, folder } = await project(t, { sources: [{ id: 'a', url: provider.url }] })
  await run('harvest')
  writeFileSync(join(folder, 'other.json'), '{}')
  t.match(await run('harvest', '--config', 'other.json'), {
    status: 2,
    stderr: /proxy.config.json that this .* lacks: a/,
  })
  await serve()
  t.match(await run('status', '--config', 'other.json'), { status: 0, stderr: /another configuration/ })
  t.same(await titles('/oai'), provider.titles)
})

t.test('wrong usage and configuration exit with 2, and no stack trace', async (t) => {
  const { run } = await project(t, { prot: 80 })
  t.same(await run('status'), {
    status: 2,
    stdout: '',
    stderr: 'oai-relay: proxy.config.json, line 1: prot is an unknown key; did you mean "port"?\n',
  })
  t.match(await run('harvest', '--nothing'), { status: 2 })
  t.match(await run('--version'), { status: 0, stdout: /^\d+\.\d+\.\d+\n$/ })
})

t.test('export writes a valid Static Repository, or JSON Lines', async (t) => {
  const provider = await FakeProvider.start(t, [...someItems(12), { id: 'oai:x:gone', deleted: true }])
  const { run, folder } = await project(t, { sources: [{ id: 'a', url: provider.url }] })
  t.match(await run('export', 'a', 'a.xml', '--base-url', 'http://example.org/a.xml'), {
    status: 0,
    stderr: /Wrote 12 records/,
  })
  t.match(await run('check', 'a.xml'), { status: 0, stdout: /Examined 12 records/ })
  t.match(readFileSync(join(folder, 'a.xml'), 'utf8'), '<baseURL>http://example.org/a.xml<')
  t.match(await run('export', 'a', 'a.xml.new'), { status: 0, stderr: /gets a Static Repository.*Wrote 12/s })
  t.match(await run('export', 'a', 'a.xlsx'), { status: 2, stderr: /\.csv/ })
  const lines = (await run('export', 'a', '--format', 'jsonl')).stdout.trim().split('\n').map(JSON.parse)
  t.match([lines.length, lines[0].dublinCore, lines[12].deleted], [13, { title: ['Item 0'] }, true])
})

t.test(
  'a folder goes on tape, its files are copied from there, and verify finds and mends a rotten copy',
  async (t) => {
    const sources = [
      { id: 'web', type: 'directory', path: 'web' },
      { id: 'reel', type: 'tape', path: 'reel.xml.gz', formats: ['oai_didl'], resources: true },
    ]
    const { run, folder } = await project(t, { sources })
    mkdirSync(join(folder, 'web'))
    writeFileSync(join(folder, 'web/note.txt'), 'A note')
    t.match(await run('tape', 'write', 'web', 'reel.xml.gz'), { status: 0 })
    t.match(await run('tape', 'verify', 'reel'), { status: 0, stdout: /whole: 3 records/ })
    await run('harvest', 'reel')
    const sha256 = hash('sha256', 'A note')
    const copy = join(folder, 'data/resources', sha256.slice(0, 2), sha256)
    writeFileSync(copy, 'Rotten')
    writeFileSync(copy.replace(/.{8}$/, '00000000'), 'Orphan')
    t.match(await run('verify'), {
      status: 3,
      stdout: /content has changed\nChecked 1 copy: 1 damaged, 1 unreferenced/,
    })
    await run('harvest', 'reel')
    t.equal(readFileSync(copy, 'utf8'), 'A note')
  },
)

t.test("source add --from takes an Identify's friends, and another relay's index", async (t) => {
  const friend = await FakeProvider.start(t, [])
  const description = `<description><friends xmlns="${NS.friends}"><baseURL>${friend.url}</baseURL></friends></description>`
  const [first, second] = [await project(t), await project(t)]
  await first.run('source', 'add', '--from', (await FakeProvider.start(t, [], { description })).url)
  await first.serve()
  t.match(
    JSON.parse((await second.run('source', 'add', '--from', `${first.url}/index`, '--no-mirror', '--json')).stdout),
    [{ url: friend.url, mirror: false }],
  )
})

t.test('source add --from names the entries that it cannot use', async (t) => {
  const friend = await FakeProvider.start(t, [])
  const items = [
    { id: friend.url, title: 'Good' },
    { id: `${friend.url}/cut`, metadata: '<a b="' },
    { id: 'urn:no-address', title: 'No address' },
  ]
  const index = await FakeProvider.start(t, items, { formats: { INDEX: NS.oai_dc } })
  const { status, stdout, stderr } = await (await project(t)).run('source', 'add', '--from', index.url, '--json')
  t.same([status, JSON.parse(stdout).map(({ url }) => url)], [0, [items[0].id]])
  for (const { id } of items.slice(1)) t.match(stderr, `${id} is not added`)
})

t.test('source add --from refuses a list of more than 100,000 sources', async (t) => {
  const provider = await FakeProvider.start(t, [])
  const friends = Array.from({ length: 100_001 }, (_, n) => `<baseURL>${provider.url}${n}</baseURL>`).join('')
  provider.description = `<description><friends xmlns="${NS.friends}">${friends}</friends></description>`
  const { run } = await project(t)
  t.match(await run('source', 'add', '--from', provider.url), { status: 1, stderr: /more than 100000 sources/ })
})
