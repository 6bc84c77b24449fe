import { NS } from '../../lib/oai/namespaces.ts'
import { dc, provenance, staticFile } from './documents.ts'

export const VALID = staticFile('http://example.org/file.xml', ['One', 'Two'])

const about = (payload) => ['</o:metadata>', `</o:metadata><o:about>${payload}</o:about>`]

/** Changes to a valid file: what is replaced, by what, and the line and rule that it then breaks, if any. */
export const SCHEMA_CASES = [
  ['>One<', '>One &#x41; <![CDATA[&]]><!-- c --><'],
  ['>2021-02-10<', '> 2021-02-10\n<'],
  ['oai:example.org:0', 'oai:example.org:a b'],
  about(provenance('http://example.org/oai', 'oai:a:1', '2020-01-01')),
  ['>One<', '>R&D<', /line 6: "&"/],
  ['</Repository>', '', /ends too early/],
  [`xmlns="${NS.static}"`, '', /line 2: the root must be/],
  [/<o:adminEmail>.*<\/o:adminEmail>/, '', /line 3: .*<adminEmail> is expected/],
  ['desk@example.org', 'desk', /line 3: .*e-mail address/],
  ['>2.0<', '>1.1<', /line 3: <protocolVersion> must be "2.0"/],
  ['>no<', '>persistent<', /<deletedRecord> must be "no"/],
  ['>YYYY-MM-DD<', '>YYYY-MM-DDThh:mm:ssZ<', /<granularity>/],
  ['</Identify>', '<o:compression>gzip</o:compression></Identify>', /offers no compression/],
  ['<o:metadataPrefix>oai_dc', '<o:metadataPrefix>oai dc', /line 4: <metadataPrefix>/],
  [' metadataPrefix="oai_dc"', '', /line 5: .*needs the attribute/],
  [/<o:record>.*<\/o:record>/s, '', /lacks <record>/],
  ['<o:header>', '<o:header status="deleted">', /line 6: .*no deleted records/],
  ['</o:header>', '<o:setSpec>a</o:setSpec></o:header>', /has no sets/],
  ['</o:header>', '</o:header>text', /only elements/],
  ['2021-02-10', '2021-02-30', /a date as YYYY-MM-DD/],
  ['oai:example.org:0', 'oai:example.org:%zz', /must be a URI/],
  [/<o:metadata>.*?<\/o:metadata>/, '', /lacks <metadata>/],
  ['</o:metadata>', `${dc('Again')}</o:metadata>`, /exactly one element/],
  ['</ListRecords>', '<o:resumptionToken/></ListRecords>', /line 8: .*all its records at once/],
  ['</dc:title>', '</dc:title><dc:colour>red</dc:colour>', /not one of the 15/],
  ['>One<', '><i>One</i><', /only text/],
  ['<dc:title>', '<dc:title xml:lang="en_GB">', /not a language code/],
  [...about(`<provenance xmlns="${NS.provenance}"/>`), /lacks <originDescription>/],
]

/** Rules of the guideline that its schema cannot express. */
export const FURTHER_CASES = [
  ['2021-02-10', '2021-02-10T10:00:00Z', /a date as YYYY-MM-DD/],
  [' metadataPrefix="oai_dc"', ' metadataPrefix="other"', /not in ListMetadataFormats/],
  ['oai:example.org:1', 'oai:example.org:0', /line 7: .*used twice/],
]
