import t from 'tap'
import { NS } from '../../lib/oai/namespaces.ts'
import { FakeProvider } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'
import { dcOf, SAMPLES } from './samples.ts'

t.test(
  "a record's page has Scholar's tags, readable dates and languages, and is listed under its set by rule",
  async (t) => {
    const items = [{ id: 'local-1', metadata: SAMPLES.JATS.xml }]
    const provider = await FakeProvider.start(t, items, { formats: { jats: NS.mods } })
    const sets = [{ spec: 'sea:tides', name: 'Tides & currents', match: { title: 'neaps' } }]
    const relay = await startRelay(t, { a: provider }, { sets })
    await relay.harvest()
    const textOf = async (path) => (await relay.get(path)).text()

    const page = await textOf('/browse/a/record?identifier=local-1')
    t.same(
      Object.fromEntries([...page.matchAll(/name="citation_(\w+)" content="([^"]*)"/g)].map((it) => it.slice(1))),
      {
        title: 'On neaps',
        author: 'Pilot, Anne',
        publication_date: '2010/04/04',
        journal_title: 'Invented Tides',
        volume: '12',
        firstpage: '1',
        language: 'en',
        doi: '10.5555/jats',
      },
    )
    t.match(page, '<h1 lang="en">On neaps</h1>')
    t.match(page, '<time datetime="2010-04-04">4 April 2010</time>')
    t.match(page, '<a href="https://doi.org/10.5555/jats"')

    t.match(await textOf('/browse'), 'href="/browse?set=sea%3Atides"><b>Tides &amp; currents</b><small>1 record<')
    for (const set of ['sea', 'sea:tides'])
      t.match(await textOf(`/browse?set=${set}`), 'href="/browse/a/record?identifier=local-1" lang="en">On neaps<')
    t.equal(await relay.status('/browse?set=none'), 404)
  },
)

t.test('crawlers get no record that is taken down, withheld or under review', async (t) => {
  const item = (id, fields) => ({ id: `oai:example.org:${id}`, metadata: dcOf(`<dc:title>${id}</dc:title>${fields}`) })
  const dated = '<dc:date>2010</dc:date>'
  const provider = await FakeProvider.start(t, [item('shown', dated), item('excluded', dated), item('undated', '')])
  const validate = [{ require: ['date'], onFail: 'withhold' }]
  const relay = await startRelay(t, {
    a: { url: provider.url, exclude: ['oai:example.org:excluded'], validate },
    b: { url: (await FakeProvider.start(t, [item('reviewed', dated)])).url, publish: false },
  })
  await relay.relay.harvest()
  const textOf = async (path) => (await relay.get(path)).text()
  const listedAt = async (path) => (await textOf(path)).match(/(?<=org%3A)\w+/g)?.sort()
  t.same([await listedAt('/sitemap-a-1.xml'), await listedAt('/browse/a')], [['shown'], ['shown', 'undated']])
  t.notMatch(await textOf('/sitemap.xml'), 'sitemap-b')
  t.notMatch(await textOf('/browse'), '/browse/b')
  t.equal(await relay.status('/sitemap-b-1.xml'), 404)

  const outcomes = {}
  for (const [id, source] of Object.entries({ shown: 'a', excluded: 'a', undated: 'a', reviewed: 'b' })) {
    const page = await relay.get(`/browse/${source}/record?identifier=oai:example.org:${id}`)
    const resolved = await relay.status(`/resolve?identifier=oai:example.org:${id}`)
    outcomes[id] = [page.status, (await page.text()).includes('content="noindex"'), resolved]
  }
  t.match(outcomes, {
    shown: [200, false, 200],
    excluded: [410, Boolean, 404],
    undated: [200, true, 200],
    reviewed: [200, true, 404],
  })
})
