import { hash } from 'node:crypto'
import t from 'tap'
import { BUILT_IN_CROSSWALKS, BUILT_IN_CROSSWALKS_VERSION } from '../../lib/formats/built-in.ts'
import { citationOf } from '../../lib/formats/citation.ts'
import { CONTENT_IDENTIFIERS_VERSION, contentIdentifiersOf } from '../../lib/formats/content-identifiers.ts'
import { CrosswalkTable } from '../../lib/formats/crosswalks.ts'
import { describeFromRichest, dublinCoreOf } from '../../lib/formats/describe.ts'
import { readDublinCore } from '../../lib/oai/dublin-core.ts'
import { NS } from '../../lib/oai/namespaces.ts'
import { parseDocument } from '../../lib/xml/document.ts'
import { didl, mets } from '../support/samples.ts'
import { dcOf, marcOf, modsOf, SAMPLES } from './samples.ts'

const table = new CrosswalkTable(BUILT_IN_CROSSWALKS)
const namespaceOf = (xml) => parseDocument(Buffer.from(xml)).uri
const identifiersOf = (xml) => contentIdentifiersOf(Buffer.from(xml), namespaceOf(xml))
const convert = (xml, declared = namespaceOf(xml)) =>
  table
    .chainsFrom(declared)
    .find(({ to }) => to.prefix === 'oai_dc')
    ?.convert(Buffer.from(xml), 'oai:x:1') ?? Buffer.from(xml)
const converted = async (xml, declared?) => readDublinCore(parseDocument(await convert(xml, declared)))

function cite(...records) {
  const citation = citationOf(describeFromRichest(records.map((xml) => Buffer.from(xml))))
  return { ...citation, published: citation.published?.iso }
}

for (const [name, { xml, dc, identifiers = [], citation }] of Object.entries(SAMPLES)) {
  t.test(name, async (t) => {
    t.strictSame(await converted(xml), dc)
    t.strictSame(dublinCoreOf(Buffer.from(xml)), dc)
    t.strictSame(identifiersOf(xml), identifiers)
    const cited = cite(xml)
    for (const [key, expected] of Object.entries(citation ?? {})) t.strictSame(cited[key], expected, key)
  })
}

t.test("the payload's namespace decides, whatever was declared", async (t) => {
  for (const declared of [NS.mods, NS.mets, 'https://www.loc.gov/standards/marcxml/', 'urn:example:unknown']) {
    t.same((await converted(marcOf(['245 $aTides']), declared)).title, ['Tides'])
    t.same((await converted(dcOf('<dc:title>Tides</dc:title>'), declared)).title, ['Tides'])
  }
  const unknown = '<thing xmlns="urn:example:unknown"><name>Lamp</name></thing>'
  await t.rejects(convert(unknown), /no crosswalk reads <thing> in the namespace urn:example:unknown/)
  t.equal(dublinCoreOf(Buffer.from(unknown)), undefined)
})

t.test('converted values keep their language, as a valid tag', async (t) => {
  t.match(String(await convert(SAMPLES.dim.xml)), '<dc:title xml:lang="en-US">Neaps<')
  t.match(String(await convert(SAMPLES.LIDO.xml)), '<dc:title xml:lang="en">Sextant<')
  t.match(String(await convert(SAMPLES.xoai.xml)), '<dc:creator>Pilot, Anne<')
})

t.test('a citation comes from the richest format, and the others only fill its gaps', async (t) => {
  const flat = dcOf(
    '<dc:creator>Helper, B.</dc:creator><dc:date>1965</dc:date><dc:publisher>Tide Press</dc:publisher><dc:identifier>doi:10.5555/a</dc:identifier>',
  )
  const rich = modsOf(
    '<name><namePart>Helper, B.</namePart><role><roleTerm>edt</roleTerm></role></name><originInfo><dateCreated>2019</dateCreated></originInfo><identifier>x</identifier>',
  )
  const { authors, published, publisher, doi } = cite(flat, rich)
  t.strictSame([authors, published, publisher, doi], [[], '2019', 'Tide Press', '10.5555/a'])
})

t.test('a host is a journal only with some sign of an article', async (t) => {
  const host = '<relatedItem type="host"><titleInfo><title>Charts</title></titleInfo></relatedItem>'
  const hostsOf = (genre) => {
    const { journal, book, conference } = cite(modsOf(`<genre>${genre}</genre>${host}`))
    return [journal, book, conference]
  }
  t.strictSame(hostsOf('photograph'), [undefined, undefined, undefined])
  t.strictSame(hostsOf('info:eu-repo/semantics/bookPart'), [undefined, 'Charts', undefined])
  t.strictSame(hostsOf('conference paper'), [undefined, undefined, 'Charts'])
})

t.test('a journal is read from the usual citations in plain Dublin Core, and a series is none', async (t) => {
  const journalIn = (text) => {
    const { journal, volume, issue, firstPage } = cite(dcOf(`<dc:source>${text}</dc:source>`))
    return [journal, volume, issue, firstPage].join()
  }
  t.equal(journalIn('Pilot, A. (1980) Neaps. Invented Tides, 12 (3). pp. 1-9.'), 'Invented Tides,12,3,1')
  t.equal(journalIn('Invented Tides, Tide Press, 2013, 12 (3), pp.1-9.'), 'Invented Tides,12,3,1')
  t.equal(journalIn('Invented Tides, 12(3), 1-9'), 'Invented Tides,12,3,1')
  t.equal(journalIn('Invented Tides, 12(3). doi:10.5555/p1-9'), 'Invented Tides,12,3,')
  t.equal(journalIn('Pilot, A. "Neaps." Tides; 12(3):1-9'), ',,,')
  t.equal(journalIn('Harbour papers; vol. 12'), ',,,')
})

/** Add a line when a version is raised. Change a line only if the samples changed and the code did not. */
const RESULTS_BY_VERSION = {
  crosswalks: { 2: 'ca034428c596af98', 3: 'ca034428c596af98' },
  identifiers: { 2: '0deb3da6e350fd91', 3: '0deb3da6e350fd91', 4: '0deb3da6e350fd91' },
}

t.test('results change only together with their version, or stored records would never be derived again', async (t) => {
  const records = [
    ...Object.values(SAMPLES).map(({ xml }) => xml),
    mets('http://example.org/a.pdf'),
    didl('<Resource mimeType="image/png" ref="http://example.org/a.png"/>'),
  ]
  const conversions = await Promise.all(
    records.flatMap((xml) => table.chainsFrom(namespaceOf(xml)).map((it) => it.convert(Buffer.from(xml), 'oai:x:1'))),
  )
  const digest = (results) => hash('sha256', JSON.stringify(results)).slice(0, 16)
  t.equal(digest(conversions.map(String)), RESULTS_BY_VERSION.crosswalks[BUILT_IN_CROSSWALKS_VERSION], 'crosswalks')
  t.equal(
    digest(records.map(identifiersOf)),
    RESULTS_BY_VERSION.identifiers[CONTENT_IDENTIFIERS_VERSION],
    'identifiers',
  )
})
