import { renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { NS } from '../../lib/oai/namespaces.ts'
import { scratchFolder } from '../support/scratch.ts'
import { dc, id, mods, startArchive, wordsOf } from './support.ts'

t.test('names, formats and sets come from the files', async (t) => {
  const many = Object.fromEntries(Array.from({ length: 20 }, (_, n) => [`many/${n}.xml`, dc(`Title ${n}`)]))
  const relay = await startArchive(t, {
    ...many,
    'Ærø 1.XML': Buffer.from(`\ufeff<?xml version="1.0" encoding="UTF-16"?>${dc('Ærø')}`, 'utf16le'),
    'Old maps/north/charts.xml': `<?oai-relay-set Harbour?>${mods('Charts')}`,
    'own.xml': '<x:item xmlns:x="urn:own"><x:title>Own</x:title></x:item>',
    'wrapped.xml': `<record xmlns="${NS.oai}"><header/><metadata>${dc('Wrapped')}</metadata></record>`,
    'amp.xml': `<?xml version="1.0"?>\n<!-- typed -->\n${dc('Fish & chips')}\n`,
    'notes.txt': 'no record',
    '.hidden/x.xml': dc('Hidden'),
    'amp.files/data.xml': dc('Attached'),
  })
  const run = await relay.harvest()
  t.equal(run.status, 'complete')
  t.match(wordsOf(run), /No crosswalk is made for urn:own/)
  const charts = id('Old%20maps/north/charts')
  for (const path of ['/oai', '/oai/a', '/proxy/a']) {
    const titles = await relay.titles(path)
    t.equal(Object.keys(titles).length, 25, path)
    t.has(titles, {
      [id('%C3%86r%C3%B8%201')]: 'Ærø',
      [charts]: 'Charts',
      [id('own')]: 'Own',
      [id('wrapped')]: 'Wrapped',
    })
  }
  t.has(await relay.record('/oai', id('amp')), { title: 'Fish & chips', altered: true })
  t.has(await relay.record('/proxy/a', id('%C3%86r%C3%B8%201')), { title: 'Ærø' })
  t.same((await relay.record('/proxy/a', charts, 'mods')).sets, ['Old~20maps:north', 'Harbour'])
  t.same(await relay.titles('/proxy/a', { set: 'Old~20maps' }), { [charts]: 'Charts' })
  t.same((await relay.ask('/proxy/a', { verb: 'ListMetadataFormats' })).prefixes, ['oai_dc', 'mods', 'x'])
  t.equal(await relay.record('/proxy/a', id('amp'), 'mods'), 'cannotDisseminateFormat')
  for (const name of ['.hidden/x', 'amp.files/data', 'many/../amp', 'notes'])
    t.equal(await relay.record('/proxy/a', id(name)), 'idDoesNotExist', name)
})

t.test('an unusable file is named, and its earlier copy stays', async (t) => {
  const relay = await startArchive(t, { 'good.xml': dc('Good'), 'cut.xml': mods('Whole') })
  await relay.harvest()
  const outside = join(scratchFolder(), 'outside.xml')
  writeFileSync(outside, dc('Outside'))
  symlinkSync(outside, relay.path('link.xml'))
  relay.write('cut.xml', mods('Whole').slice(0, -20))
  relay.write('empty.xml', '')
  relay.write('two.xml', dc('One') + dc('Two'))
  relay.write('plain.xml', '<settings/>')
  const run = await relay.harvest()
  t.equal(run.status, 'partial')
  for (const cause of [
    'cut.xml.*cut off',
    'empty.xml.*empty',
    'two.xml.*more than one',
    'plain.xml.*no namespace',
    'link.xml.*leads out',
  ])
    t.match(wordsOf(run), new RegExp(cause))
  t.same(await relay.titles('/oai'), { [id('good')]: 'Good', [id('cut')]: 'Whole' })
  t.has(await relay.record('/oai', id('cut'), 'mods'), { deleted: false })
})

t.test('a file that goes is a deletion, even the last of its format', async (t) => {
  const relay = await startArchive(t, { 'a.xml': dc('A'), 'b.xml': mods('B'), 'c.xml': dc('C') })
  await relay.harvest()
  await relay.restart()
  t.has(await relay.harvest(), { status: 'complete', fetched: 0 }, 'an unchanged folder is not harvested again')
  rmSync(relay.path('b.xml'))
  relay.write('a.xml', dc('A'))
  relay.write('c.xml', dc('D'))
  t.same(await relay.harvestChanges(), { [id('b')]: 'deleted', [id('c')]: 'D' })
  t.has(await relay.record('/oai', id('b'), 'mods'), { deleted: true })

  rmSync(relay.path(''), { recursive: true })
  t.match(wordsOf(await relay.harvest()), /no such file or folder/)
  t.same(await relay.titles('/oai'), { [id('a')]: 'A', [id('c')]: 'D' }, 'a folder that is missing deletes nothing')
})

t.test('only attached files are served, and as foreign content', async (t) => {
  const page = '<script>alert(1)</script>'
  const relay = await startArchive(t, {
    'a.xml': mods('A'),
    'a.files/my page.html': page,
    'b.files/x.txt': '',
    'notes.txt': '',
  })
  t.match((await relay.record('/proxy/a', id('a'))).metadata, `>${relay.url}/files/a/a.files/my%20page.html<`)
  const response = await relay.get('/files/a/a.files/my%20page.html')
  t.equal(await response.text(), page)
  t.match(response.headers.get('content-security-policy'), /^sandbox/)
  for (const path of ['notes.txt', 'b.files/x.txt', 'a.files/..%2Fnotes.txt'])
    t.equal(await relay.status(`/files/a/${path}`), 404, path)
})

t.test('of files that give one name only the first is used, whatever sorts between them', async (t) => {
  const files = { 'a.XML': dc('First'), 'a.Xml': dc('Second'), 'a.b.xml': dc('Between'), 'a.xml': dc('Third') }
  const relay = await startArchive(t, files, {}, { pageSize: 2 })
  const words = wordsOf(await relay.harvest())
  for (const twin of ['a.Xml', 'a.xml']) t.match(words, `a.XML and ${twin} give the same name`)
  for (const path of ['/oai/a', '/proxy/a'])
    t.same(await relay.titles(path), { [id('a')]: 'First', [id('a.b')]: 'Between' }, path)
})

t.test('a harvest reads only the files that have changed since the last one', async (t) => {
  const many = Object.fromEntries(Array.from({ length: 30 }, (_, n) => [`many/${n}.xml`, dc(`Title ${n}`)]))
  const relay = await startArchive(t, { ...many, 'twin.XML': dc('First twin'), 'twin.xml': dc('Second twin') })
  t.has(await relay.harvest(), { fetched: 31 })

  rmSync(relay.path('twin.XML'))
  rmSync(relay.path('many/1.xml'))
  relay.write('many/2.xml', dc('Edited'))
  relay.write('many/3.files/scan.txt', 'Attached')
  relay.write('added.xml', dc('Added'))
  t.has(await relay.harvest(), { status: 'complete', fetched: 4, new: 1, changed: 3, deleted: 1 })
  t.same(await relay.titles('/oai/a'), await relay.titles('/proxy/a'))

  relay.write('empty.xml', '')
  t.has(await relay.harvest(), { status: 'partial', fetched: 0, missing: 1 })
  relay.write('many/4.xml', dc('Edited too'))
  t.has(await relay.harvest(), { status: 'partial', fetched: 1, changed: 1, deleted: 0, missing: 1 })
})

t.test('a subfolder that was away while a harvest read it is read when it is back', async (t) => {
  const many = Object.fromEntries(Array.from({ length: 60 }, (_, n) => [`many/${n}.xml`, dc(`Title ${n}`)]))
  const relay = await startArchive(t, { ...many, 'zones/north.xml': dc('North') }, {}, { pageSize: 5 })
  const [here, away] = [relay.path('zones'), relay.path('.zones')]
  let isAway = false
  const onProgress = () => {
    if (!isAway) renameSync(here, away)
    isAway = true
  }
  t.has(await relay.harvest({ onProgress }), { status: 'complete', records: 60 })
  renameSync(away, here)
  t.has(await relay.harvest(), { status: 'complete', records: 61 })
})
