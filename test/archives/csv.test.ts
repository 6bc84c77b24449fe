import t from 'tap'
import { markTime, startRelay } from '../support/relay.ts'
import { site } from '../support/site.ts'
import { id, startArchive, wordsOf } from './support.ts'

const start = (t, content) => startArchive(t, { 'list.csv': content }, { type: 'csv', path: 'list.csv' })

t.test('only a row that changed gets a new datestamp, live and in the mirror, also after a restart', async (t) => {
  const relay = await start(t, 'id,title,sets,Price\n1,Tides,Old maps,3\nms 2,Charts,,4\n3,Ropes,,5\n')
  const run = await relay.harvest()
  t.equal(run.status, 'complete')
  t.equal(wordsOf(run).match(/"Price"/g).length, 1, 'the unused column is named once')
  t.same(await relay.titles('/oai', { set: 'a:Old~20maps' }), { [id(1)]: 'Tides' })
  await relay.restart()
  const from = await markTime()
  relay.write('list.csv', 'Sets;Title;ID\n;New charts;ms 2\nOld maps;Tides;1\n')
  await relay.harvest()
  t.same(await relay.changes('/oai', from), { [id('ms%202')]: 'New charts', [id(3)]: 'deleted' })
  t.same(await relay.changes('/proxy/a', from), { [id('ms%202')]: 'New charts' })
})

t.test('faulty rows are named, and nothing that was published is lost to them', async (t) => {
  const relay = await start(t, 'id,title\n1,Tides\n2,Charts\n')
  await relay.harvest()
  const published = { [id(1)]: 'Tides', [id(2)]: 'Charts' }
  const faults = {
    'id,title\n1,Tides\n2,Charts\n1,Ropes\n': /row 4 has the same id as row 2/,
    'id,title\n1,Tides\n2,Charts, old\n': /row 3 has more cells/,
    'id,title\n1,Tides\n2,Charts\n,Ropes\n': /row 4 has no id/,
    'id,title\n1,"Tides\n2,Charts\n': /Row 2 has a quotation mark/,
    '': /empty/,
  }
  for (const [content, cause] of Object.entries(faults)) {
    relay.write('list.csv', content)
    for (const run of [await relay.harvest(), await relay.harvest()]) {
      t.equal(run.status, 'partial', String(cause))
      t.match(wordsOf(run), cause)
    }
    t.same(await relay.titles('/oai'), published)
  }
  relay.write('list.csv', 'id,title\n1,Tides\n2,Charts\n')
  t.equal((await relay.harvest()).status, 'complete')
})

t.test('a spreadsheet at a URL, with the default identifiers', async (t) => {
  const { url } = await site(t, () => new Response('id,title\n1,Tides\n'))
  const relay = await startRelay(t, { a: { type: 'csv', url: `${url}/list.csv` } })
  await relay.harvest()
  t.same(await relay.titles('/oai'), { 'oai:a.oai-relay.local:1': 'Tides' })
})
