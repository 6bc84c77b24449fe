import type { Element } from '../../xml/element.ts'
import { withScheme } from '../identifier-schemes.ts'
import { joined } from '../statements.ts'
import { attribute, prose, row, tableReader, textAndAttribute, textAt, typedBy, type Value } from './mapping.ts'

const nameIn =
  (fullName: string): Value =>
  (person) =>
    textAt(person, fullName) ||
    joined([textAt(person, 'familyName'), textAt(person, 'givenName')], ', ') ||
    person.ownText

function mainIdentifier(identifier: Element): string {
  const text = identifier.text.trim()
  return /^10\.\d+.*\//.test(text)
    ? `https://doi.org/${text}`
    : withScheme(identifier.attribute('identifierType'), text)
}

/** Version 4 has an element for each number. Version 3 lists them in the text, latitude first. */
function coordinates(shape: Element, elementOf: Record<string, string>): string {
  const listed = shape.firstChild ? [] : shape.text.trim().split(/[\s,]+/)
  const parts = Object.entries(elementOf).map(([label, element], index) => {
    const number = listed[index] ?? textAt(shape, element)
    return number && `${label}=${number}`
  })
  return joined(parts, '; ')
}

/** In the notations DCMI Point and DCMI Box. */
const point = (shape: Element) => coordinates(shape, { north: 'pointLatitude', east: 'pointLongitude' })
const box = (shape: Element) =>
  coordinates(shape, {
    southlimit: 'southBoundLatitude',
    westlimit: 'westBoundLongitude',
    northlimit: 'northBoundLatitude',
    eastlimit: 'eastBoundLongitude',
  })

/** In Well-Known Text. */
function polygon(shape: Element): string {
  const corners = shape
    .children('polygonPoint')
    .map((it) => `${textAt(it, 'pointLongitude')} ${textAt(it, 'pointLatitude')}`)
  return corners.length > 0 ? `POLYGON((${corners.join(', ')}))` : ''
}

function award(funding: Element): (string | undefined)[] {
  const name = joined([textAt(funding, 'awardTitle'), textAt(funding, 'awardNumber')], ', ')
  return [
    name && joined([textAt(funding, 'funderName'), name], ': '),
    funding.child('awardNumber')?.attribute('awardURI'),
  ]
}

const PLACE = 'geoLocations/geoLocation'
const CONTAINER = 'relatedItems/relatedItem[relationType=IsPublishedIn]'

/**
 * After DataCite's "DataCite to Dublin Core Mapping". OpenAIRE's oai_openaire uses the same elements under the same
 * root, and adds those in the last block.
 */
export const readDatacite = tableReader('DataCite', 'resource', [
  row('title', 'titles/title[titleType=] title'),
  row('alternative', 'titles/title[titleType!=]'),
  row('creator', 'creators/creator creator', nameIn('creatorName')),
  row('contributor', 'contributors/contributor contributor', nameIn('contributorName')),
  row('contributor', 'fundingReferences/fundingReference/funderName'),
  row('subject', 'subjects/subject subject', (it) => it.text.trim() || it.attribute('valueURI')),
  row('abstract', 'descriptions/description[descriptionType=Abstract]', prose),
  row('description', 'descriptions/description[descriptionType!=Abstract]', prose),
  row('publisher', 'publisher'),

  row('issued', 'publicationYear dates/date[dateType=Issued] date[dateType=Issued]'),
  row('copyrighted', 'dates/date[dateType=Copyrighted]'),
  row('created', 'dates/date[dateType=Created]'),
  row('available', 'dates/date[dateType=Available|Accepted]'),
  row('otherDate', 'dates/date[dateType!=Issued|Copyrighted|Created|Available|Accepted|Coverage]'),

  row('type', 'resourceType', (type) => [type.attribute('resourceTypeGeneral'), type.text, type.attribute('uri')]),
  row('format', 'formats/format sizes/size'),
  row('language', 'language'),
  row('identifier', 'identifier', mainIdentifier),
  row('identifier', 'alternateIdentifiers/alternateIdentifier', typedBy('alternateIdentifierType')),
  row('relation', 'relatedIdentifiers/relatedIdentifier', typedBy('relatedIdentifierType')),
  row('relation', 'relatedItems/relatedItem/titles/title'),
  row('relation', 'relatedItems/relatedItem/relatedItemIdentifier', typedBy('relatedItemIdentifierType')),
  row('relation', 'fundingReferences/fundingReference', award),
  row('description', 'version', (it) => it.text.trim().replace(/^(?=\d)/, 'Version ')),

  row('coverage', `${PLACE}/geoLocationPlace dates/date[dateType=Coverage]`),
  row('coverage', `${PLACE}/geoLocationPoint`, point),
  row('coverage', `${PLACE}/geoLocationBox`, box),
  row('coverage', `${PLACE}/**/geoLocationPolygon`, polygon),
  row('rights', 'rightsList/rights rights', (rights) => [
    rights.attribute('rightsURI'),
    rights.text.trim() || rights.attribute('rightsIdentifier'),
  ]),

  row('journal', `${CONTAINER}[relatedItemType=Journal]/titles/title`),
  row('hostTitle', `${CONTAINER}/titles/title`),
  row('volume', `${CONTAINER}/volume`),
  row('issue', `${CONTAINER}/issue`),
  row('firstPage', `${CONTAINER}/firstPage`),
  row('lastPage', `${CONTAINER}/lastPage`),
  row('issn', `${CONTAINER}/relatedItemIdentifier[relatedItemIdentifierType=ISSN|EISSN]`),
  row(
    'issn',
    'relatedIdentifiers/relatedIdentifier[relatedIdentifierType=ISSN|EISSN][relationType=IsPartOf|IsPublishedIn]',
  ),
  row('isbn', 'alternateIdentifiers/alternateIdentifier[alternateIdentifierType=ISBN]'),

  row('abstract', 'description'),
  row('description', 'audience'),
  row('format', 'format'),
  row('format', 'file', attribute('mimeType')),
  row('identifier', 'file[objectType=fulltext|dataset|software|]'),
  row('relation', 'file[objectType=other]'),
  row('source', 'source'),
  row('coverage', 'coverage'),
  row('rights', 'licenseCondition', textAndAttribute('uri')),
  row('host', 'citationTitle'),
  row('volume', 'citationVolume'),
  row('issue', 'citationIssue'),
  row('firstPage', 'citationStartPage'),
  row('lastPage', 'citationEndPage'),
  row('description', 'citationEdition citationConferencePlace citationConferenceDate'),
])
