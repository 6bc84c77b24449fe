import { XmlDocument, XsdValidator } from 'libxml2-wasm'
import { HttpResponse } from 'msw'
import t from 'tap'
import { secondsAgo } from '../support/documents.ts'
import { FakeProvider } from '../support/provider.ts'
import { markTime, startRelay } from '../support/relay.ts'
import { eventually } from '../support/scratch.ts'
import { site, status } from '../support/site.ts'
import { metadataOf, pdfOfLines } from './support.ts'

const id = (name) => `oai:example.org:${name}`
const item = (name, work) => ({ id: id(name), metadata: metadataOf(work) })
const TIDES = 'A. Pilot. Tides of the outer channel. Invented Tides 12, 1-9 (1905).'
const REFERENCES = [TIDES, 'doi:10.5555/lights', 'C. Nobody. Fog <b>at sea</b>. 1999.', 'doi:10.5555/absent']

async function indexed(relay) {
  await relay.relay.harvest()
  const isCurrent = async () => (await relay.json('/api/indexes')).items.every(({ state }) => state === 'current')
  await eventually(isCurrent, 'the indexes to catch up')
}
const citationsOf = (relay, name, more = '') => relay.json(`/api/citations?identifier=${id(name)}${more}`)

t.setTimeout(300_000)
t.test('references are linked, shown, and passed on to another relay', async (t) => {
  const files = { '/paper.pdf': pdfOfLines(['References', `[1] ${TIDES}`]), '/broken.pdf': '%PDF-1.5' }
  const web = await site(t, ({ url }) =>
    files[url.pathname]
      ? new HttpResponse(files[url.pathname], { headers: { 'content-type': 'application/pdf' } })
      : status(404),
  )
  const provider = await FakeProvider.start(t, [
    item('tides', { title: 'Tides of the outer channel', creators: ['Pilot, Anne'], year: 1905 }),
    item('lights', { title: 'Lights', year: 1950, ids: ['doi:10.5555/lights'] }),
    item('review', { title: 'A review', year: 2001, references: REFERENCES }),
    item('paper', { title: 'A paper', year: 2003, ids: [`${web.url}/paper.pdf`] }),
    item('broken', { title: 'A broken file', ids: [`${web.url}/broken.pdf`] }),
  ])
  const settings = { citations: true, allowPrivate: ['127.0.0.1'] }
  const relay = await startRelay(t, { a: { url: provider.url, resources: true } }, settings)
  await indexed(relay)

  t.strictSame((await citationsOf(relay, 'review')).references, [
    { text: TIDES, identifier: id('tides') },
    { text: REFERENCES[1], identifier: id('lights') },
    { text: REFERENCES[2] },
    { text: REFERENCES[3] },
  ])
  const { citedBy } = await citationsOf(relay, 'tides', '&limit=1')
  t.has(citedBy, { total: 2, items: [{ identifier: id('paper'), title: 'A paper' }] })
  t.same((await (await fetch(citedBy.next)).json()).citedBy, {
    total: 2,
    items: [{ identifier: id('review'), title: 'A review' }],
    next: null,
  })
  t.has(await relay.json('/api/citations/totals'), {
    references: 5,
    linked: 3,
    pdfs: { read: 1, damaged: 1, scanned: 0 },
  })
  t.match((await relay.json('/api/indexes')).items, [{ warnings: [] }, { warnings: [/could not be read: 1 damaged/] }])
  t.same([await relay.status('/api/citations?identifier=oai:no:1'), await relay.status('/api/citations')], [404, 400])
  const { items } = await relay.json('/api/search?sort=citations&limit=2')
  t.same(
    items.map(({ identifier }) => identifier),
    [id('tides'), id('lights')],
  )

  const page = (name) => relay.text(`/browse/a/record?identifier=${id(name)}`)
  t.match(
    await page('review'),
    /tides">A\. Pilot.*Fog &lt;b&gt;.*href="\/search\?q=.*href="https:\/\/doi\.org\/10\.5555\/absent"/s,
  )
  t.match(await page('broken'), 'the PDF is damaged')
  t.match(await page('tides'), /Cited by 2 works.*A paper.*Citations by year.*2002.*Most often cited with.*Lights/s)

  const { metadata } = await relay.record('/oai', id('review'), 'references')
  const validator = XsdValidator.fromDoc(XmlDocument.fromString(await relay.text('/schemas/references.xsd')))
  t.doesNotThrow(() => validator.validate(XmlDocument.fromString(metadata)))
  t.match(metadata, /<author>A\. Pilot<.*<year>1905<.*<target>oai:example\.org:tides</s)

  const downstream = await startRelay(t, { up: { url: `${relay.url}/oai` } }, { citations: true, search: false })
  await indexed(downstream)
  t.same((await citationsOf(downstream, 'paper')).references, [{ text: TIDES, identifier: id('tides') }])
  t.equal((await downstream.list('/oai', { metadataPrefix: 'references' })).length, 2)

  const from = await markTime()
  for (const index of [1, 3]) Object.assign(provider.items[index], { deleted: true, date: secondsAgo() })
  await indexed(relay)
  const changed = await relay.list('/oai', { metadataPrefix: 'references', from, set: 'a' })
  t.same(Object.fromEntries(changed.map((it) => [it.id, it.deleted])), { [id('review')]: false, [id('paper')]: true })
  t.equal((await citationsOf(relay, 'review')).references[1].identifier, undefined)
  t.equal((await citationsOf(relay, 'tides')).citedBy.total, 1)

  await relay.restart({ citations: false })
  t.match(await citationsOf(relay, 'review'), { error: /turned off/ })
  t.notMatch(await page('tides'), /Cited by/)
  t.equal(await relay.record('/oai', id('review'), 'references'), 'cannotDisseminateFormat')
})
