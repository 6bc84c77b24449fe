import t from 'tap'
import { partsOf } from '../../lib/citations/parse.ts'
import { mayHaveReferences, referencesIn } from '../../lib/citations/references-in-metadata.ts'
import { NS } from '../../lib/oai/namespaces.ts'
import { parseDocument } from '../../lib/xml/document.ts'

const OWN = { identifier: 'own', titles: ['A review of tides'], creators: ['Writer, Dee'], year: 2001, ids: [] }

function read(xml) {
  const payload = Buffer.from(xml)
  const references = mayHaveReferences(payload) ? referencesIn(parseDocument(payload), OWN) : []
  return references.map((reference) => [reference.text, ...partsOf(reference).ids])
}

t.same(
  read(`<dc xmlns="${NS.dcterms}" xmlns:rdf="${NS.rdf}"><references>One,\n two</references><references rdf:resource="doi:10.5555/a"/>
    <bibliographicCitation>Writer, D. (2001). A review of tides. Tides, 1, 2-3.</bibliographicCitation>
    <bibliographicCitation>Writer, D. (2001). Eine Übersicht. Tides, 1, 2-3.</bibliographicCitation>
    <bibliographicCitation>Invented Tides, Vol. 3, No. 1 (2001), 2-3</bibliographicCitation>
    <bibliographicCitation>J. Invented Tides. Springer, 2001, 12, 2-3</bibliographicCitation>
    <bibliographicCitation>Pilot, A. (1905). Harbour lights. Tides, 4, 5-6.</bibliographicCitation><isReferencedBy>No</isReferencedBy></dc>`),
  [['One, two'], ['doi:10.5555/a', 'doi:10.5555/a'], ['Pilot, A. (1905). Harbour lights. Tides, 4, 5-6.']],
  "qualified Dublin Core, without the record's own citation",
)

t.same(
  read(`<article xmlns="http://jats.nlm.nih.gov"><back><ref-list>
    <ref><label>1</label><element-citation publication-type="journal"><person-group><name><surname>Pilot</surname><given-names>A</given-names></name></person-group><article-title>Lights</article-title><source>Tides</source><year>1905</year><volume>4</volume><fpage>5</fpage><lpage>6</lpage><pub-id pub-id-type="doi">10.5555/A</pub-id></element-citation></ref>
    <ref><mixed-citation>Keeper B. <italic>Ice</italic>. 1950.</mixed-citation></ref>
    <ref><mixed-citation><name><surname>Nobody</surname><given-names>C</given-names></name> (<year>1999</year>) <article-title>Fog</article-title></mixed-citation></ref>
    </ref-list></back></article>`),
  [
    ['Pilot, A (1905). Lights. Tides 4, 5-6. doi:10.5555/a', 'doi:10.5555/a'],
    ['Keeper B. Ice. 1950.'],
    ['Nobody, C (1999). Fog'],
  ],
  'JATS',
)

t.same(
  read(`<resource xmlns="${NS.datacite}"><relatedIdentifiers>
    <relatedIdentifier relatedIdentifierType="Handle" relationType="References">1234/5</relatedIdentifier>
    <relatedIdentifier relatedIdentifierType="DOI" relationType="IsCitedBy">10.5555/no</relatedIdentifier>
    <relatedIdentifier relatedIdentifierType="DOI" relationType="Cites">10.5555/a</relatedIdentifier></relatedIdentifiers></resource>`),
  [
    ['1234/5', 'hdl:1234/5'],
    ['10.5555/a', 'doi:10.5555/a'],
  ],
  'DataCite',
)

const field = (indicator, subfields) =>
  `<datafield tag="999" ind1="C" ind2="${indicator}">${Object.entries(subfields)
    .map(([code, text]) => `<subfield code="${code}">${text}</subfield>`)
    .join('')}</datafield>`
t.same(
  read(
    `<record xmlns="${NS.marc}">${field(5, { h: 'A. Pilot', t: 'Lights', s: 'Tides,4,5', y: 1905 })}${field(6, { a: 'no' })}${field(5, { o: 2, r: 'hep-th/9901001' })}</record>`,
  ),
  [['A. Pilot (1905). Lights. Tides 4, 5'], ['hep-th/9901001', 'arxiv:hep-th/9901001']],
  'MARC',
)
