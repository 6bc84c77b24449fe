import { mkdirSync, renameSync, rmSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import { startRelay } from '../support/relay.ts'
import { scratchFolder } from '../support/scratch.ts'

const outside = scratchFolder()
const root = join(outside, 'public')
const VISIBLE = [
  'a b/c&d.txt',
  'a b/deep/e.svg',
  'a.pdf',
  'a0',
  ...Array.from({ length: 12 }, (_, n) => `many/${n}.html`),
]
for (const name of [...VISIBLE, '.hidden', '.git/config', '../public-not/secret.txt']) {
  mkdirSync(dirname(join(root, name)), { recursive: true })
  writeFileSync(join(root, name), name)
}
symlinkSync(join(outside, 'public-not'), join(root, 'out'))
symlinkSync(join(outside, 'public-not/secret.txt'), join(root, 'out.txt'))
symlinkSync(join(root, '.hidden'), join(root, 'unhidden.txt'))
symlinkSync(root, join(root, 'loop'))
utimesSync(join(root, 'a.pdf'), 1e9, 1e9)
const relay = await startRelay(t, { web: { type: 'directory', path: root } })
const urlOf = (name) => `${relay.url}/files/web/${name.split('/').map(encodeURIComponent).join('/')}`

t.test('lists each visible file once, by time and by media type', async (t) => {
  t.same((await relay.list('/proxy/web')).map(({ id }) => id).sort(), VISIBLE.map(urlOf).sort())
  t.same(
    (await relay.list('/proxy/web', { until: '2002-01-01' })).map(({ title, date }) => [title, date]),
    [['a.pdf', '2001-09-09T01:46:40Z']],
  )
  t.same(Object.values(await relay.titles('/proxy/web', { set: 'mime:image' })), ['e.svg'])
  t.match((await relay.record('/proxy/web', urlOf('a b/c&d.txt'), 'oai_didl')).metadata, btoa('a b/c&d.txt'))
})

t.test('no link or path leads out, or to a dot file', async (t) => {
  t.equal(await (await fetch(urlOf('a b/c&d.txt'))).text(), 'a b/c&d.txt')
  for (const path of [
    '.hidden',
    '.git/config',
    'out/secret.txt',
    'out.txt',
    'unhidden.txt',
    '..%2Fpublic-not%2Fsecret.txt',
    'a0%00',
    'many',
  ]) {
    t.same(
      [await relay.status(`/files/web/${path}`), await relay.record('/proxy/web', `${relay.url}/files/web/${path}`)],
      [404, 'idDoesNotExist'],
      path,
    )
  }
})

t.test('a file that disappears is a deletion, and a folder that does is a failure', async (t) => {
  await relay.harvest()
  rmSync(join(root, 'a0'))
  t.same(await relay.harvestChanges(), { [urlOf('a0')]: 'deleted' })
  renameSync(root, `${root}-gone`)
  t.match(await relay.harvest(), { status: 'partial', deleted: 0, reasons: [/no such file or folder/] })
})

t.test('a folder whose name is not UTF-8 is reported', { skip: process.platform !== 'linux' }, async (t) => {
  const path = scratchFolder()
  for (const name of [Buffer.from('K\xf6ln', 'latin1'), Buffer.from('marked \ufffd')]) {
    const folder = Buffer.concat([Buffer.from(`${path}/`), name])
    mkdirSync(folder)
    writeFileSync(Buffer.concat([folder, Buffer.from('/map.txt')]), 'map')
  }
  const named = [{ identifier: /K%EF%BF%BDln\/$/, reason: 'its name is not UTF-8' }]
  for (const source of [{}, { set: 'mime:text' }]) {
    const relay = await startRelay(t, { a: { type: 'directory', path, ...source } })
    t.match(await relay.harvest(), { status: 'partial', records: 1, missing: 1, named })
  }
})
