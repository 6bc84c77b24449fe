import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { BUILT_IN_CROSSWALKS } from '../../lib/formats/built-in.ts'
import { CrosswalkTable } from '../../lib/formats/crosswalks.ts'
import { readDidl } from '../../lib/formats/objects/didl.ts'
import { readMets } from '../../lib/formats/objects/mets.ts'
import { readDublinCore } from '../../lib/oai/dublin-core.ts'
import { NS } from '../../lib/oai/namespaces.ts'
import { parseDocument } from '../../lib/xml/document.ts'
import { FakeProvider } from '../support/provider.ts'
import { startRelay } from '../support/relay.ts'
import { didl, marc, mets, mods } from '../support/samples.ts'
import { scratchFolder } from '../support/scratch.ts'

async function convert(xml, prefix) {
  const payload = Buffer.from(xml)
  const chain = new CrosswalkTable(BUILT_IN_CROSSWALKS)
    .chainsFrom(parseDocument(payload).uri)
    .find(({ to }) => to.prefix === prefix)
  return parseDocument(await chain.convert(payload, 'oai:x:1'))
}

const TO_DUBLIN_CORE = [
  [
    marc('Soundings'),
    {
      title: ['Soundings'],
      creator: ['Harbour Board'],
      subject: ['Harbours -- North Sea'],
      publisher: ['Tide Press'],
      date: ['1871'],
      type: ['Image'],
      identifier: ['https://doi.org/10.1234/ABC'],
    },
  ],
  [mods('pier'), { title: ['The pier: a survey'], creator: ['Harbour Board'], contributor: ['Tide Press'] }],
  [
    `<q xmlns="${NS.dcterms}"><abstract>In short</abstract><issued>1900</issued><audience>none</audience></q>`,
    { description: ['In short', 'none'], date: ['1900'] },
  ],
  [
    `<resource xmlns="${NS.datacite}"><identifier>10.1234/x</identifier><titles><title>Data</title></titles><descriptions><description>a<br/>b</description></descriptions></resource>`,
    { title: ['Data'], description: ['a\nb'], identifier: ['https://doi.org/10.1234/x'] },
  ],
  [
    didl('<Resource mimeType="image/png" ref="http://example.org/a.png"/>'),
    { title: ['Object'], format: ['image/png'], identifier: ['info:object/1', 'http://example.org/a.png'] },
  ],
]

t.test('built-in crosswalks to Dublin Core', async (t) => {
  for (const [xml, expected] of TO_DUBLIN_CORE) t.same(readDublinCore(await convert(xml, 'oai_dc')), expected)
})

t.test('METS and DIDL keep their identifiers and datastreams either way round', async (t) => {
  const original = readMets(parseDocument(Buffer.from(mets('http://example.org/a.pdf'))))
  const asDidl = await convert(mets('http://example.org/a.pdf'), 'oai_didl')
  t.same(readDidl(asDidl), original)
  t.same(readMets(await convert(asDidl.source, 'mets')), original)
  t.same(readDidl(await convert(mets('http://example.org/a.pdf'), 'didl_identifiers')), {
    ...original,
    descriptions: [],
    datastreams: [],
  })
})

const offering = (t, formats, ...payloads) =>
  FakeProvider.start(
    t,
    payloads.map((metadata, n) => ({
      id: `oai:${Object.values(formats)[0].length}.example.org:${Object.keys(formats)}${n}`,
      metadata,
    })),
    { formats },
  )

t.test(
  "an operator's crosswalk joins a chain, and a record that fails is named without breaking its page",
  async (t) => {
    const module = join(scratchFolder(), 'own.mjs')
    writeFileSync(
      module,
      `export default { from: 'urn:own', to: { prefix: 'mods', schema: 'http://example.org/mods.xsd', namespace: '${NS.mods}' },
      convert: async ({ root }) => '<mods xmlns="${NS.mods}"><titleInfo><title>' + root.child('name').text + '</title></titleInfo></mods>' }`,
    )
    const provider = await offering(
      t,
      { own: 'urn:own' },
      '<thing xmlns="urn:own"><name>Lamp</name></thing>',
      '<thing xmlns="urn:own"/>',
    )
    const relay = await startRelay(t, { a: provider }, { crosswalks: [module] })
    t.match((await relay.harvest()).notes, [`${provider.items[1].id}: it cannot be converted`])
    for (const path of ['/oai', '/federation']) {
      t.same(
        (await relay.list(path)).map(({ title, altered }) => [title, altered]),
        [['Lamp', true]],
      )
      t.same((await relay.ask(path, { verb: 'ListMetadataFormats' })).prefixes.sort(), ['mods', 'oai_dc', 'own'])
    }
  },
)

t.test('formats are told apart by namespace, and a prefix keeps its meaning', async (t) => {
  const sources = {
    a: await offering(t, { md: NS.marc }, marc('A')),
    b: await offering(t, { md: NS.mods }, mods('B')),
    c: await offering(t, { marcxml: NS.marc }, marc('C')),
  }
  const relay = await startRelay(t, sources)
  const rootsIn = async (path, metadataPrefix) =>
    (await relay.list(path, { metadataPrefix })).flatMap(({ metadata }) => metadata?.match(/\w+/)[0] ?? [])
  const renamed = (await relay.ask('/federation', { verb: 'ListMetadataFormats' })).prefixes.find((prefix) =>
    prefix.startsWith('md_'),
  )
  await relay.harvest()
  await relay.relay.removeSource('a')
  for (const path of ['/oai', '/federation']) {
    t.same(
      [await rootsIn(path, 'md'), await rootsIn(path, 'marcxml'), await rootsIn(path, renamed)],
      [['record'], ['record'], ['mods']],
    )
  }
})
