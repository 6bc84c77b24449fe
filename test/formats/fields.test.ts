import t from 'tap'
import { citationOf } from '../../lib/formats/citation.ts'
import { contentIdentifiersOf } from '../../lib/formats/content-identifiers.ts'
import { describeFromRichest, dublinCoreOf } from '../../lib/formats/describe.ts'
import { NS } from '../../lib/oai/namespaces.ts'
import { dcOf, marcOf, modsOf } from './samples.ts'

const edm = (fields, others = '') =>
  `<r:RDF xmlns:r="${NS.rdf}" xmlns:dc="${NS.dc}" xmlns="http://www.europeana.eu/schemas/edm/"><ProvidedCHO>${fields}</ProvidedCHO>${others}</r:RDF>`
const xoai = (path, value) =>
  `<metadata xmlns="http://www.lyncode.com/xoai">${path.split('/').reduceRight((inside, name) => `<element name="${name}">${inside}</element>`, `<field name="value">${value}</field>`)}</metadata>`
const jats = (meta) => `<article><front><article-meta>${meta}</article-meta></front></article>`
const titled = (title) => `<titleInfo><title>${title}</title></titleInfo>`
const host = (inside) => `<relatedItem type="host">${titled('Tides')}${inside}</relatedItem>`
const ISSUED = '<originInfo><dateIssued>1999</dateIssued></originInfo>'

/** Each is a record, an element of Dublin Core, and all its values. */
const FIELDS = {
  'oai_marc 008': [
    `<oai_marc><fixfield id="008">"000000s1850${' '.repeat(24)}dut"</fixfield></oai_marc>`,
    'language',
    ['dut'],
  ],
  'MARC codes in a list': [marcOf(['041 $aeng, spafre']), 'language', ['eng', 'spa', 'fre']],
  'MARC local classification': [marcOf(['092 $a551.46']), 'subject', ['551.46']],
  "Invenio's related identifier": [marcOf(['773 $a10.5555/all$iisVersionOf$ndoi']), 'relation', ['doi:10.5555/all']],
  'MARC meeting': [marcOf(['711 $aTide Congress']), 'creator', ['Tide Congress']],
  'MODS range around another date': [
    modsOf(
      '<originInfo><dateCreated point="start">1788</dateCreated><dateCreated>c. 1800</dateCreated><dateCreated point="end">1853</dateCreated></originInfo>',
    ),
    'date',
    ['1788/1853', 'c. 1800'],
  ],
  'MODS nested hosts': [
    modsOf(host(`<relatedItem type="host">${titled('Sea')}</relatedItem>`)),
    'relation',
    ['Tides', 'Sea'],
  ],
  'MODS date of an issue': [modsOf(host(`${ISSUED}<part/>`)), 'date', ['1999']],
  'MODS date of a collection': [modsOf(host(ISSUED)), 'date', undefined],
  'MODS name without parts': [modsOf('<name>Pilot, Anne</name>'), 'creator', ['Pilot, Anne']],
  "DSpace's log in MODS": [
    modsOf('<note>Submitted by A (a@example.org) on 2010</note><note>Torn</note>'),
    'description',
    ['Torn'],
  ],
  'METS with a running number': [`<mets xmlns="${NS.mets}" OBJID="2" LABEL="Tides"/>`, 'identifier', undefined],
  'xoai without a language': [xoai('dc/contributor/author', 'Pilot, Anne'), 'creator', ['Pilot, Anne']],
  'xoai host without a volume': [xoai('oaire/citation/title/none', 'Tides'), 'relation', ['Tides']],
  'EDM agent inside its property': [
    edm(
      '<dc:creator><Agent><prefLabel>Pilot, Anne</prefLabel><altLabel>A.P.</altLabel><begin>1800</begin></Agent></dc:creator>',
    ),
    'creator',
    ['Pilot, Anne'],
  ],
  'EDM concept as a description': [
    edm(
      '<dc:subject r:resource="urn:x:1"/>',
      '<r:Description r:about="urn:x:1"><prefLabel>Tides</prefLabel></r:Description>',
    ),
    'subject',
    ['Tides'],
  ],
  'JATS corresponding author': [
    jats(
      '<contrib-group><contrib contrib-type="corresponding-author"><name><surname>Pilot</surname></name></contrib></contrib-group>',
    ),
    'creator',
    ['Pilot'],
  ],
  'JATS compound keyword': [
    jats(
      '<kwd-group><compound-kwd><compound-kwd-part>Q25</compound-kwd-part><compound-kwd-part>Water</compound-kwd-part></compound-kwd></kwd-group>',
    ),
    'subject',
    ['Q25 Water'],
  ],
}

t.test('single fields', async (t) => {
  for (const [name, [xml, element, values]] of Object.entries(FIELDS))
    t.strictSame(dublinCoreOf(Buffer.from(xml))[element], values, name)
})

t.test('a citation has no meeting for an author, and no article number for an issue', async (t) => {
  const cite = (xml) => citationOf(describeFromRichest([Buffer.from(xml)]))
  t.same(cite(marcOf(['100 $aPilot, Anne', '711 $aTide Congress'])).authors, ['Pilot, Anne'])
  const journalIn = (text) => {
    const { journal, volume, issue, firstPage, lastPage } = cite(dcOf(`<dc:source>${text}</dc:source>`))
    return [journal, volume, issue, firstPage, lastPage].join()
  }
  t.equal(journalIn('Pilot, A. (2015) Neaps. Tides, 91 (2). Art. No. 023005.'), 'Tides,91,2,,')
  t.equal(journalIn('Inv. Tides, 34:96-116, 2013'), 'Inv. Tides,34,,96,116')
  t.equal(journalIn('J. Inv. Tides 123, 064507 (2005)'), 'J. Inv. Tides,123,,064507,')
  t.equal(journalIn('Inv.Tides B435 (1995) 1-20'), 'Inv.Tides B,435,,1,20')
  t.equal(journalIn('Pilot, Neaps, Tides 34, 96 (2013)'), ',,,,')
})

t.test('the search in bytes leaves to the parser what it cannot match', async (t) => {
  for (const field of [
    `<dc:relation xmlns:dc="${NS.dc}">info:eu-repo/semantics/altIdentifier/doi/10.5555/a</dc:relation>`,
    '<dc:identifier.doi>10.5555/a</dc:identifier.doi>',
  ])
    t.same(contentIdentifiersOf(Buffer.from(dcOf(field)), NS.oai_dc), ['doi:10.5555/a'], field)
})
