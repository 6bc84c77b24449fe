import { NS } from '../../lib/oai/namespaces.ts'

const DC = `xmlns:dc="${NS.dc}" xmlns:dcterms="${NS.dcterms}"`

/** A field is written as "245 10$aTitle$bSubtitle"; the indicators may be left out. */
export function marcOf(fields, { leader = '00000nam a2200000 a 4500', namespace = NS.marc, fixed = '' } = {}) {
  const field = (text) => {
    const [head, ...subfields] = text.split('$')
    const written = subfields.map((it) => `<subfield code="${it[0]}">${it.slice(1)}</subfield>`).join('')
    return `<datafield tag="${head.slice(0, 3)}" ind1="${head[4] ?? ' '}" ind2="${head[5] ?? ' '}">${written}</datafield>`
  }
  return `<record xmlns="${namespace}"><leader>${leader}</leader><controlfield tag="008">${fixed}</controlfield>${fields.map(field).join('')}</record>`
}

export const modsOf = (fields, title = 'Tide tables') =>
  `<mods xmlns="${NS.mods}" xmlns:xlink="${NS.xlink}"><titleInfo><title>${title}</title></titleInfo>${fields}</mods>`

export const dcOf = (fields) => `<oai_dc:dc xmlns:oai_dc="${NS.oai_dc}" ${DC}>${fields}</oai_dc:dc>`

const section = (id, mods) => `<dmdSec ID="${id}"><mdWrap MDTYPE="MODS"><xmlData>${mods}</xmlData></mdWrap></dmdSec>`
const file = (id, type) =>
  `<file ID="${id}" MIMETYPE="${type}"><FLocat LOCTYPE="URL" xlink:href="http://example.org/${id}"/></file>`
const dim = (name, text, language = '') => {
  const [schema, element, qualifier] = name.split('.')
  return `<field mdschema="${schema}" element="${element}"${qualifier ? ` qualifier="${qualifier}"` : ''} lang="${language}">${text}</field>`
}
const xoai = (path, inside) =>
  path.split('/').reduceRight((content, name) => `<element name="${name}">${content}</element>`, inside)
const named = (name, text) => `<field name="${name}">${text}</field>`

/** Invented records, each with all of its Dublin Core, the identifiers to resolve, and some details of its citation. */
export const SAMPLES = {
  'a MARC book': {
    xml: marcOf(
      [
        '020 $a9780000000002 :$zwrong',
        '024 7 $2local',
        '035 $a10.5555/not-an-identifier',
        '041 $aengspa$hger',
        '100 1 $6880-01$aPilot, Anne B.$q(Anne Beth),$d1800-1870,$eauthor.',
        '245 10$6880-02$aTide tables$h[microform] :$ba guide.$nPart 2,$pNeaps /$cby Anne Pilot.',
        '264  1$aPort Example :$bTide Press, Inc.,$c[1871]',
        '264  4$c©1870',
        '505 $tSprings /$rA. Pilot.',
        '600 10$aMoon, Luna,$d1700-1780$xCorrespondence.$0http://example.org/n1',
        '610 20$aHarbour Board.$bPilots.$vRules.',
        '651  0$aNorth Sea$xHistory$y19th century.',
        '700 1 $aHelper, B.,$eeditor.',
        '700 1 $aSecond, C.$4http://id.loc.gov/vocabulary/relators/aut',
        '700 12$aOther, D.$tCharts.',
        '856 40$uhttp://hdl.handle.net/99999/12',
        '856 42$uhttps://doi.org/10.5555/review',
        '880 1 $6100-01$a水先案内',
        '880 10$6245-02$a潮汐表 /$c水先案内',
      ],
      { fixed: '000000s1871' },
    ),
    dc: {
      title: ['Tide tables: a guide. Part 2. Neaps', '潮汐表'],
      creator: ['Pilot, Anne B. (Anne Beth), 1800-1870', 'Second, C.', '水先案内'],
      subject: ['Moon, Luna, 1700-1780 -- Correspondence', 'Harbour Board. Pilots -- Rules'],
      description: ['Springs / A. Pilot.'],
      publisher: ['Port Example: Tide Press, Inc.'],
      contributor: ['Helper, B.'],
      date: ['[1871]', '©1870'],
      type: ['Text'],
      identifier: ['isbn:9780000000002', 'http://hdl.handle.net/99999/12'],
      language: ['eng', 'spa'],
      relation: ['Other, D. Charts', 'https://doi.org/10.5555/review'],
      coverage: ['North Sea -- History -- 19th century'],
    },
    identifiers: ['hdl:99999/12'],
    citation: {
      authors: ['Pilot, Anne B.', 'Second, C.'],
      published: '1871',
      publisher: 'Tide Press, Inc.',
      journal: undefined,
    },
  },
  'a MarcXchange article': {
    xml: marcOf(
      [
        '024 7 $a99999/13$2hdl',
        '245 $aNeaps$bA note',
        '773 $tInvented Tides.$gVol. 12, no. 3 (1999), p. 1-9$x1234-5679',
      ],
      {
        namespace: 'info:lc/xmlns/marcxchange-v2',
        leader: '00000nab',
        fixed: '000000s1999',
      },
    ),
    dc: {
      title: ['Neaps: A note'],
      date: ['1999'],
      type: ['Text'],
      identifier: ['hdl:99999/13'],
      source: ['Invented Tides'],
      relation: ['Invented Tides. Vol. 12, no. 3 (1999), p. 1-9', 'issn:1234-5679'],
    },
    identifiers: ['hdl:99999/13'],
    citation: {
      journal: 'Invented Tides',
      volume: '12',
      issue: '3',
      firstPage: '1',
      lastPage: '9',
      issn: ['1234-5679'],
    },
  },
  UNIMARC: {
    xml: marcOf(
      ['101 $afre', '200 $aMarées$eguide$fA. Pilote', '210 $cPresses$d1982', '700 $aPilote$bAnne', '702 $aAide$bB.'],
      {
        namespace: 'info:lc/xmlns/marcxchange-v2',
      },
    ),
    dc: {
      title: ['Marées: guide'],
      creator: ['Pilote, Anne'],
      publisher: ['Presses'],
      contributor: ['Aide, B.'],
      date: ['1982'],
      type: ['Text'],
      language: ['fre'],
    },
  },
  oai_marc: {
    xml: `<oai_marc xmlns="http://www.openarchives.org/OAI/1.1/oai_marc" type="e" level="m"><fixfield id="008">"000000s1850"</fixfield>
      <varfield id="245" i1="1" i2="0"><subfield label="a">Soundings.</subfield></varfield>
      <varfield id="720"><subfield label="a">Pilot, Anne</subfield></varfield></oai_marc>`,
    dc: { title: ['Soundings'], creator: ['Pilot, Anne'], date: ['1850'], type: ['Image'] },
  },
  MODS: {
    xml: modsOf(`<titleInfo type="translated" xml:lang="de"><title>Gezeiten</title></titleInfo><genre>article</genre>
      <name><namePart type="given">Anne</namePart><namePart type="family">Pilot</namePart><namePart type="date">1800-</namePart></name>
      <originInfo eventType="digitization"><dateIssued>2014</dateIssued></originInfo>
      <originInfo><dateCreated point="start">1788</dateCreated><dateCreated point="end">1853</dateCreated></originInfo>
      <subject><topic>Tides</topic><geographic>North Sea</geographic><genre>Tables</genre></subject>
      <subject><titleInfo><title>Almanac</title></titleInfo></subject>
      <subject><hierarchicalGeographic><country>Nowhere</country><city>Port Example</city></hierarchicalGeographic></subject>
      <identifier type="doi" invalid="yes">10.5555/old</identifier><identifier type="hdl">99999/14</identifier>
      <relatedItem type="host" xlink:href="http://example.org/j"><titleInfo><title>Invented Tides</title></titleInfo>
        <identifier type="doi">10.5555/journal</identifier>
        <part><detail type="volume"><number>12</number></detail><extent unit="pages"><start>1</start><end>9</end></extent></part></relatedItem>`),
    dc: {
      title: ['Tide tables', 'Gezeiten'],
      creator: ['Pilot, Anne, 1800-'],
      subject: ['Tides -- North Sea -- Tables', 'Almanac'],
      date: ['1788/1853', '2014'],
      type: ['article'],
      identifier: ['hdl:99999/14'],
      source: ['Invented Tides, vol. 12, pp. 1-9'],
      relation: ['Invented Tides', 'http://example.org/j', 'doi:10.5555/journal'],
      coverage: ['North Sea', 'Nowhere -- Port Example'],
    },
    identifiers: ['hdl:99999/14'],
    citation: { authors: ['Pilot, Anne'], published: '1788', journal: 'Invented Tides', volume: '12', lastPage: '9' },
  },
  DataCite: {
    xml: `<resource xmlns="${NS.datacite}"><identifier identifierType="DOI">10.5555/Tides</identifier>
      <creators><creator><givenName>Anne</givenName><familyName>Pilot</familyName></creator></creators>
      <titles><title titleType="Subtitle">Hourly</title><title>Gauges</title></titles><publicationYear>2019</publicationYear>
      <dates><date dateType="Collected">1965-03-19</date><date dateType="Issued">2019-05-02</date></dates>
      <relatedIdentifiers><relatedIdentifier relatedIdentifierType="PMID">12345</relatedIdentifier></relatedIdentifiers>
      <geoLocations><geoLocation><geoLocationPoint>52.75 4.25</geoLocationPoint><geoLocationBox><westBoundLongitude>1</westBoundLongitude>
        <eastBoundLongitude>2</eastBoundLongitude><southBoundLatitude>3</southBoundLatitude><northBoundLatitude>4</northBoundLatitude>
      </geoLocationBox></geoLocation></geoLocations></resource>`,
    dc: {
      title: ['Gauges', 'Hourly'],
      creator: ['Pilot, Anne'],
      date: ['2019', '2019-05-02', '1965-03-19'],
      identifier: ['https://doi.org/10.5555/Tides'],
      relation: ['pmid:12345'],
      coverage: ['north=52.75; east=4.25', 'southlimit=3; westlimit=1; northlimit=4; eastlimit=2'],
    },
    identifiers: ['doi:10.5555/tides'],
    citation: { title: 'Gauges', published: '2019-05-02', doi: '10.5555/tides' },
  },
  oai_openaire: {
    xml: `<resource xmlns="http://namespace.openaire.eu/schema/oaire/" xmlns:d="${NS.datacite}" ${DC}><d:titles><d:title>Neaps</d:title></d:titles>
      <d:identifier identifierType="HANDLE">99999/15</d:identifier><dc:description>In short</dc:description><resourceType>journal article</resourceType>
      <file mimeType="application/pdf" objectType="fulltext">http://example.org/a.pdf</file>
      <citationTitle>Invented Tides</citationTitle><citationVolume>12</citationVolume></resource>`,
    dc: {
      title: ['Neaps'],
      description: ['In short'],
      type: ['journal article'],
      format: ['application/pdf'],
      identifier: ['hdl:99999/15', 'http://example.org/a.pdf'],
      source: ['Invented Tides, vol. 12'],
      relation: ['Invented Tides'],
    },
    identifiers: ['hdl:99999/15'],
    citation: { journal: 'Invented Tides', volume: '12' },
  },
  'qualified Dublin Core in an unknown container': {
    xml: `<box xmlns="urn:example:box" ${DC}><inner><dcterms:alternative>Neaps</dcterms:alternative><dc:title>Tides</dc:title>
      <dcterms:rightsHolder>Harbour Board</dcterms:rightsHolder><dcterms:provenance>A gift</dcterms:provenance>
      <dc:identifier xmlns:xsi="${NS.xsi}" xsi:type="dcterms:HDL">99999/16</dc:identifier></inner></box>`,
    dc: { title: ['Tides', 'Neaps'], description: ['A gift'], identifier: ['hdl:99999/16'], rights: ['Harbour Board'] },
    identifiers: ['hdl:99999/16'],
  },
  'ETD-MS': {
    xml: `<thesis xmlns="http://www.ndltd.org/standards/metadata/etdms/1.0/"><title>Neaps</title><contributor role="advisor">Helper, B.</contributor>
      <degree><name>PhD</name><discipline>Oceanography</discipline><grantor>Example University</grantor></degree></thesis>`,
    dc: {
      title: ['Neaps'],
      subject: ['Oceanography'],
      description: ['PhD'],
      publisher: ['Example University'],
      contributor: ['Helper, B.'],
    },
    citation: { thesisInstitution: 'Example University' },
  },
  uketd_dc: {
    xml: `<uketddc xmlns="http://naca.central.cranfield.ac.uk/ethos-oai/2.0/" xmlns:t="http://naca.central.cranfield.ac.uk/ethos-oai/terms/" ${DC}>
      <dc:title>Neaps</dc:title><t:advisor>Helper, B.</t:advisor><t:institution>Example University</t:institution>
      <t:qualificationlevel>doctoral</t:qualificationlevel><t:checksum>abc</t:checksum></uketddc>`,
    dc: { title: ['Neaps'], description: ['doctoral'], publisher: ['Example University'], contributor: ['Helper, B.'] },
    citation: { thesisInstitution: 'Example University' },
  },
  dim: {
    xml: `<dim xmlns="http://www.dspace.org/xmlns/dspace/dim">${[
      dim('dc.date.accessioned', '2001-01-01T10:00:00Z'),
      dim('dc.date.issued', '2003'),
      dim('dc.contributor.author', 'Pilot, Anne'),
      dim('dc.contributor.editor', 'Helper, B.'),
      dim('dc.title', 'Neaps', 'en_US'),
      dim('dc.description.provenance', 'Submitted by someone@example.org'),
      dim('dc.identifier.doi', '10.5555/dim'),
      dim('local.title', 'Internal'),
    ].join('')}</dim>`,
    dc: {
      title: ['Neaps'],
      creator: ['Pilot, Anne'],
      contributor: ['Helper, B.'],
      date: ['2003', '2001-01-01T10:00:00Z'],
      identifier: ['doi:10.5555/dim'],
    },
    identifiers: ['doi:10.5555/dim'],
    citation: { published: '2003' },
  },
  xoai: {
    xml: `<metadata xmlns="http://www.lyncode.com/xoai">${[
      xoai('dc/title/en', named('value', 'Neaps')),
      xoai('dc/contributor/author/none', named('value', 'Pilot, Anne') + named('authority', 'x1')),
      xoai(
        'bundles/bundle',
        named('name', 'ORIGINAL') + xoai('bitstreams/bitstream', named('url', 'http://example.org/a.pdf')),
      ),
      xoai(
        'bundles/bundle',
        named('name', 'LICENSE') + xoai('bitstreams/bitstream', named('url', 'http://example.org/l.txt')),
      ),
      xoai('others', named('handle', '99999/17')),
    ].join('')}</metadata>`,
    dc: { title: ['Neaps'], creator: ['Pilot, Anne'], identifier: ['hdl:99999/17', 'http://example.org/a.pdf'] },
    identifiers: ['hdl:99999/17'],
  },
  arXivRaw: {
    xml: `<arXivRaw xmlns="http://arxiv.org/OAI/arXivRaw/"><id>0000.00001</id><version version="v1"><date>Mon, 2 Apr 2007 19:18:42 GMT</date></version>
      <title>Tide\n  tables</title><authors>A. Pilot (Port, Example), B. Helper, Jr. and C. Second</authors><categories>a.B c.D</categories></arXivRaw>`,
    dc: {
      title: ['Tide tables'],
      creator: ['A. Pilot', 'B. Helper, Jr.', 'C. Second'],
      subject: ['a.B', 'c.D'],
      date: ['2007-04-02'],
      type: ['Text'],
      identifier: ['https://arxiv.org/abs/0000.00001'],
    },
    identifiers: ['arxiv:0000.00001'],
  },
  JATS: {
    xml: `<article xmlns="https://jats.nlm.nih.gov/ns/archiving/9.9/" xml:lang="en"><front>
      <journal-meta><journal-title-group><journal-title>Invented Tides</journal-title></journal-title-group></journal-meta>
      <article-meta><article-id pub-id-type="doi">10.5555/jats</article-id>
      <title-group><article-title>On <italic>neaps</italic><xref>*</xref></article-title></title-group>
      <contrib-group><contrib contrib-type="author"><name><surname>Pilot</surname><given-names>Anne</given-names></name></contrib>
        <contrib contrib-type="editor"><collab>Harbour Board</collab></contrib></contrib-group>
      <pub-date pub-type="pmc-release"><year>2012</year></pub-date><pub-date pub-type="epub"><day>4</day><month>4</month><year>2010</year></pub-date>
      <volume>12</volume><fpage>1</fpage><abstract><sec><title>Aim</title><p>To &amp; fro.</p></sec></abstract></article-meta></front>
      <back><ref><article-title>Cited</article-title><pub-id pub-id-type="doi">10.5555/cited</pub-id></ref></back></article>`,
    dc: {
      title: ['On neaps'],
      creator: ['Pilot, Anne'],
      description: ['Aim\nTo & fro.'],
      contributor: ['Harbour Board'],
      date: ['2010-04-04'],
      type: ['Text'],
      identifier: ['doi:10.5555/jats'],
      source: ['Invented Tides, vol. 12, pp. 1'],
      language: ['en'],
    },
    identifiers: ['doi:10.5555/jats'],
    citation: { journal: 'Invented Tides', firstPage: '1', published: '2010-04-04' },
  },
  rfc1807: {
    xml: `<rfc1807 xmlns="http://info.internet.isi.edu:80/in-notes/rfc/files/rfc1807.txt"><id>HB//1</id><entry>May 1, 2002</entry>
      <title>Neaps</title><date>December 14, 2001</date><handle>hdl:99999/18</handle><other_access>url:http://example.org/1</other_access></rfc1807>`,
    dc: {
      title: ['Neaps'],
      date: ['December 14, 2001'],
      identifier: ['HB//1', 'hdl:99999/18', 'http://example.org/1'],
    },
    identifiers: ['hdl:99999/18'],
    citation: { published: '2001-12-14' },
  },
  EDM: {
    xml: `<r:RDF xmlns:r="${NS.rdf}" xmlns="http://www.europeana.eu/schemas/edm/" xmlns:ore="${NS.ore}" xmlns:s="http://www.w3.org/2004/02/skos/core#" ${DC}>
      <ProvidedCHO r:about="#1"><dc:title>Chart</dc:title><dc:creator r:resource="#pilot"/><type>IMAGE</type></ProvidedCHO>
      <WebResource r:about="http://example.org/1.jpg"><dc:creator>Scanner</dc:creator></WebResource>
      <Agent r:about="#pilot"><s:prefLabel>Pilot, Anne</s:prefLabel></Agent>
      <ore:Aggregation><isShownAt r:resource="http://hdl.handle.net/99999/19"/><rights r:resource="http://example.org/cc0"/></ore:Aggregation></r:RDF>`,
    dc: {
      title: ['Chart'],
      creator: ['Pilot, Anne'],
      type: ['IMAGE'],
      identifier: ['http://hdl.handle.net/99999/19'],
      rights: ['http://example.org/cc0'],
    },
    identifiers: ['hdl:99999/19'],
  },
  LIDO: {
    xml: `<lidoWrap xmlns="http://www.lido-schema.org"><lido><lidoRecID>HB-1</lidoRecID><objectPublishedID type="doi">10.5555/lido</objectPublishedID>
      <descriptiveMetadata xml:lang="en"><objectIdentificationWrap><titleWrap><titleSet><appellationValue>Sextant</appellationValue></titleSet></titleWrap></objectIdentificationWrap>
      <eventWrap>${[
        ['Production', 'Pilot, Anne', '<date><earliestDate>1788</earliestDate><latestDate>1790</latestDate></date>'],
        ['Acquisition', 'Harbour Board', '<displayDate>1950</displayDate>'],
      ]
        .map(
          ([type, actor, date]) =>
            `<eventSet><event><eventType><term>${type}</term></eventType><eventActor><actorInRole><actor><nameActorSet><appellationValue>${actor}</appellationValue></nameActorSet></actor></actorInRole></eventActor><eventDate>${date}</eventDate></event></eventSet>`,
        )
        .join('')}</eventWrap></descriptiveMetadata></lido></lidoWrap>`,
    dc: {
      title: ['Sextant'],
      creator: ['Pilot, Anne'],
      contributor: ['Harbour Board'],
      date: ['1788/1790', '1950'],
      identifier: ['doi:10.5555/lido', 'HB-1'],
    },
    identifiers: ['doi:10.5555/lido'],
  },
  'a volume in METS': {
    xml: `<mets xmlns="${NS.mets}" xmlns:xlink="${NS.xlink}">
      ${section('chapter', modsOf('<name><namePart>Chapter Writer</namePart></name><identifier>doi:10.5555/chapter</identifier>', 'Neaps'))}
      ${section('series', modsOf('', 'Charts'))}${section('volume', modsOf('<identifier type="urn">URN:NBN:xx:1</identifier>'))}
      <fileSec><fileGrp USE="DEFAULT">${file('1.jpg', 'image/jpeg')}${file('2.jpg', 'image/jpeg')}</fileGrp>
        <fileGrp USE="DOWNLOAD">${file('all.pdf', 'application/pdf')}${file('part.pdf', 'application/pdf')}</fileGrp></fileSec>
      <structMap TYPE="PHYSICAL"><div/></structMap><structMap TYPE="LOGICAL"><div DMDID="series"><mptr LOCTYPE="URL"/>
        <div DMDID="volume"><fptr FILEID="all.pdf"/><div DMDID="chapter"><fptr FILEID="part.pdf"/></div></div></div></structMap></mets>`,
    dc: {
      title: ['Tide tables'],
      format: ['image/jpeg', 'application/pdf'],
      identifier: ['URN:NBN:xx:1', 'http://example.org/all.pdf'],
    },
    identifiers: ['urn:nbn:xx:1'],
  },
  'an article in plain Dublin Core': {
    xml: dcOf(`<dc:title>Neaps</dc:title><dc:creator>Pilot, Anne; Example University</dc:creator>
      <dc:date>2001-01-01T10:00:00Z</dc:date><dc:date>4 April 2010</dc:date><dc:identifier>ARXIV : 0000.00001v2</dc:identifier>
      <dc:source>Invented Tides; Vol. 2, Núm. 3 (2010); 29-57</dc:source>
      <dc:relation>info:eu-repo/semantics/altIdentifier/doi/10.5555/alt</dc:relation><dc:relation>doi:10.5555/cited</dc:relation>`),
    dc: {
      title: ['Neaps'],
      creator: ['Pilot, Anne; Example University'],
      date: ['2001-01-01T10:00:00Z', '4 April 2010'],
      identifier: ['ARXIV : 0000.00001v2'],
      source: ['Invented Tides; Vol. 2, Núm. 3 (2010); 29-57'],
      relation: ['info:eu-repo/semantics/altIdentifier/doi/10.5555/alt', 'doi:10.5555/cited'],
    },
    identifiers: ['arxiv:0000.00001', 'doi:10.5555/alt'],
    citation: {
      authors: ['Pilot, Anne'],
      published: '2010-04-04',
      journal: 'Invented Tides',
      issue: '3',
      lastPage: '57',
    },
  },
}
