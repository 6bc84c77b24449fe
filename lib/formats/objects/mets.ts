import { hash } from 'node:crypto'
import type { MetadataFormat } from '../../oai/model.ts'
import { NS, schemaLocation } from '../../oai/namespaces.ts'
import { toUri } from '../../oai/syntax.ts'
import { detach } from '../../xml/detach.ts'
import { parseDocument } from '../../xml/document.ts'
import type { Element } from '../../xml/element.ts'
import { branch, leaf } from '../../xml/escape.ts'
import { type Statement, statement, type Term, textsOf } from '../statements.ts'
import { applyRows, row } from '../to-dc/mapping.ts'
import { isDublinCoreField } from '../to-dc/qualified.ts'
import { divisionOfObject, sectionsOfObject, wholeFilesOf } from './mets-structure.ts'
import { type Datastream, type DigitalObject, describeObject, essenceOf } from './object.ts'

export const METS: MetadataFormat = {
  prefix: 'mets',
  schema: 'http://www.loc.gov/standards/mets/mets.xsd',
  namespace: NS.mets,
}

const METADATA_TYPES: Record<string, string> = {
  [NS.dcterms]: 'DC',
  [NS.oai_dc]: 'DC',
  [NS.mods]: 'MODS',
  [NS.marc]: 'MARC',
}

/** `xmlData` may hold a whole record, or its fields without their root. */
function descriptionsIn(data: Element): Buffer[] {
  const children = data.children()
  const payloads = children.map((child) => detach(child))
  if (children.some((child) => isDublinCoreField(child) && !child.firstChild)) {
    return [Buffer.from(branch('dcterms:dc', { 'xmlns:dcterms': NS.dcterms }, payloads.map(String)))]
  }
  const areModsFields =
    children.length > 0 && children.every(({ uri, local }) => uri === NS.mods && !local.startsWith('mods'))
  return areModsFields ? [Buffer.from(branch('mods', { xmlns: NS.mods }, payloads.map(String)))] : payloads
}

function datastreamOf(file: Element): Datastream {
  const [binary] = file.select('FContent', 'binData')
  const inline = file.select('FContent', 'xmlData')[0]?.firstChild
  return {
    mimeType: essenceOf(file.attribute('MIMETYPE')),
    urls: file.children('FLocat').flatMap((location) => location.attribute('href')?.trim() || []),
    content: binary ? Buffer.from(binary.text, 'base64') : inline && detach(inline),
  }
}

export function identifiersOfMets(root: Element): string[] {
  const alternatives = root.select('metsHdr', 'altRecordID').map((identifier) => identifier.text)
  const ofContent = divisionOfObject(root)?.attribute('CONTENTIDS')?.split(/\s+/) ?? []
  // Some programs number the documents of each reply in OBJID.
  const objectId = root.attribute('OBJID')?.replace(/^\d{1,3}$/, '') ?? ''
  return [objectId, ...alternatives, ...ofContent].map((it) => it.trim()).filter(Boolean)
}

export function readMets(root: Element): DigitalObject {
  if (root.local !== 'mets') throw new Error('it holds no METS document')
  const files = root.children('fileSec').flatMap((section) => section.descendants('file'))
  return {
    identifiers: identifiersOfMets(root),
    descriptions: sectionsOfObject(root)
      .flatMap((section) => section.select('mdWrap', 'xmlData'))
      .flatMap(descriptionsIn),
    datastreams: files.map(datastreamOf).filter(({ urls, content }) => content || urls.length > 0),
    splashPages: [],
  }
}

/** The DFG Viewer's profile, which most digitized books follow, has the object's page and licence here. */
const ADMINISTRATIVE = [
  row('identifier', 'amdSec/digiprovMD/mdWrap/xmlData/links/presentation'),
  row('rights', 'amdSec/rightsMD/mdWrap/xmlData/rights/license'),
]

export function describeMets(root: Element, only?: ReadonlySet<Term>): Statement[] {
  const described = describeObject(readMets(root), only, wholeFilesOf(root).map(datastreamOf))
  // A volume of a larger work often has no title of its own.
  const label = divisionOfObject(root)?.attribute('LABEL') || textsOf(described, 'host')[0] || root.attribute('LABEL')
  const title = textsOf(described, 'title', 'alternative').length > 0 ? [] : statement('title', label)
  return [...title, ...described, ...applyRows(ADMINISTRATIVE, root, only)]
}

/** IDs must be unique in a whole page of records, so they are made from the record's identifier. */
export function writeMets({ identifiers, descriptions, datastreams }: DigitalObject, identifier: string): Buffer {
  const stem = hash('sha256', identifier, 'hex').slice(0, 16)
  const id = (kind: string, index: number) => `${kind}-${stem}-${index + 1}`
  const [objectId = identifier, ...alternatives] = new Set(identifiers)
  const section = (description: Buffer, index: number) => {
    const MDTYPE = METADATA_TYPES[parseDocument(description).uri] ?? 'OTHER'
    const wrapped = branch('mets:mdWrap', { MDTYPE }, branch('mets:xmlData', {}, description.toString()))
    return branch('mets:dmdSec', { ID: id('dmd', index) }, wrapped)
  }
  const file = ({ mimeType, urls, content }: Datastream, index: number) =>
    branch(
      'mets:file',
      { ID: id('file', index), MIMETYPE: mimeType },
      urls.map((url) => branch('mets:FLocat', { LOCTYPE: 'URL', 'xlink:href': toUri(url) })),
      content ? branch('mets:FContent', {}, branch('mets:binData', {}, content.toString('base64'))) : '',
    )
  const pointers = datastreams.map((_, index) => branch('mets:fptr', { FILEID: id('file', index) }))
  const DMDID = descriptions.map((_, index) => id('dmd', index)).join(' ') || undefined
  return Buffer.from(
    branch(
      'mets:mets',
      { 'xmlns:mets': NS.mets, 'xmlns:xlink': NS.xlink, ...schemaLocation(NS.mets, METS.schema), OBJID: objectId },
      alternatives.length > 0
        ? branch(
            'mets:metsHdr',
            {},
            alternatives.map((it) => leaf('mets:altRecordID', it)),
          )
        : '',
      descriptions.map(section),
      datastreams.length > 0 ? branch('mets:fileSec', {}, branch('mets:fileGrp', {}, datastreams.map(file))) : '',
      branch('mets:structMap', {}, branch('mets:div', { DMDID }, pointers)),
    ),
  )
}
