import { NS, schemaLocation } from '../../oai/namespaces.ts'
import { toUri } from '../../oai/syntax.ts'
import { detach } from '../../xml/detach.ts'
import { parseDocument } from '../../xml/document.ts'
import type { Element } from '../../xml/element.ts'
import { branch, leaf, writeAttributes } from '../../xml/escape.ts'
import { formatWithNamespace, recognize } from '../to-dc/descriptive-formats.ts'
import { OAI_DIDL } from './formats.ts'
import { type Datastream, type DigitalObject, essenceOf } from './object.ts'

const COPY_MARK = { 'xmlns:relay': 'urn:oai-relay:copy', 'relay:copy': 'true' }

const ROLES = ['objectFile', 'humanStartPage', 'descriptiveMetadata'] as const
type Role = (typeof ROLES)[number]

function contentOf(resource: Element): Buffer | undefined {
  if (resource.firstChild) return detach(resource.firstChild)
  const { text } = resource
  if (resource.attribute('encoding')?.toLowerCase() === 'base64') return Buffer.from(text, 'base64')
  return text.trim() ? Buffer.from(text) : undefined
}

function datastreamOf(component: Element): Datastream {
  const resources = component.children('Resource')
  return {
    mimeType: essenceOf(resources[0]?.attribute('mimeType')),
    urls: resources.flatMap((resource) => resource.attribute('ref')?.trim() || []),
    content: resources.map(contentOf).find(Boolean),
  }
}

/** The DRIVER and Dutch profiles give an item's role in `dip:ObjectType` or `rdf:type`. */
function roleOf(item: Element): Role | undefined {
  const types = item
    .select('Descriptor', 'Statement')
    .flatMap((statement) => statement.firstChild ?? statement)
    .map((type) => (type.firstChild ? '' : (type.attribute('resource') ?? type.text).trim().toLowerCase()))
  return ROLES.find((role) => types.some((type) => type.split(/[/#]/).at(-1) === role.toLowerCase()))
}

/** EPrints links to its export of the DIDL, and others to the GetRecord request for it. */
const isRecordItself = (url: string) => /\/export\/.*\bDIDL\b|[?&]verb=GetRecord\b/i.test(url)

/** The role of a component in an item that states none. */
function impliedRole(item: Element, component: Element, { mimeType, urls }: Datastream): Role {
  const inline = component.child('Resource')?.firstChild
  if ((inline?.firstChild && formatWithNamespace(inline.uri)) || urls.some(isRecordItself)) return 'descriptiveMetadata'
  // In those profiles the top item only says where the object's identifier resolves to.
  const parts = item.children('Item')
  return parts.some(roleOf) || (mimeType === 'text/html' && parts.length > 0) ? 'humanStartPage' : 'objectFile'
}

/** Some providers give a start page's URL as the text of the resource. */
const pagesIn = ({ urls, content }: Datastream) =>
  urls.length > 0 ? urls : (/^https?:\/\/\S+$/.exec(content?.toString().trim() ?? '') ?? [])

const descriptionIn = (element: Element | undefined) =>
  element?.firstChild && recognize(element) ? [detach(element)] : []

export function readDidl(root: Element): DigitalObject {
  if (root.local !== 'DIDL') throw new Error('it holds no DIDL document')
  const items = root.descendants('Item').filter(({ uri }) => uri === root.uri)
  const statements = root.descendants('Statement').map((statement) => statement.firstChild)
  const identifiers = statements.flatMap((it) => (it?.local === 'Identifier' ? it.text.trim() : []))
  const object: DigitalObject = {
    identifiers: [...identifiers, root.attribute('DIDLDocumentId') ?? ''].filter(Boolean),
    descriptions: statements.flatMap(descriptionIn),
    datastreams: [],
    splashPages: [],
  }
  for (const item of items) {
    const statedRole = roleOf(item)
    for (const component of item.children('Component')) {
      const datastream = datastreamOf(component)
      const role = statedRole ?? impliedRole(item, component, datastream)
      if (role === 'descriptiveMetadata')
        object.descriptions.push(...descriptionIn(component.child('Resource')?.firstChild))
      else if (role === 'humanStartPage') object.splashPages.push(...pagesIn(datastream))
      else if (datastream.content || datastream.urls.length > 0) object.datastreams.push(datastream)
    }
  }
  return object
}

const descriptor = (markup: string) =>
  branch('didl:Descriptor', {}, branch('didl:Statement', { mimeType: 'application/xml' }, markup))

function component({ mimeType, urls, content }: Datastream): string {
  const byReference = urls.map((url) => branch('didl:Resource', { mimeType, ref: toUri(url) }))
  const byValue = content ? branch('didl:Resource', { mimeType, encoding: 'base64' }, content.toString('base64')) : ''
  return branch('didl:Component', {}, byReference, byValue)
}

export function writeDidl({ identifiers, descriptions, datastreams, splashPages }: DigitalObject): Buffer {
  const splashType = branch('rdf:type', {
    'xmlns:rdf': NS.rdf,
    'rdf:resource': 'info:eu-repo/semantics/humanStartPage',
  })
  const splashItem = (url: string) =>
    branch('didl:Item', {}, descriptor(splashType), component({ mimeType: 'text/html', urls: [url] }))
  const item = branch(
    'didl:Item',
    {},
    [...new Set(identifiers)].map((identifier) => descriptor(leaf('dii:Identifier', identifier))),
    descriptions.map((description) => descriptor(description.toString())),
    // Beside child items, an HTML file would be read as a splash page; in an item of its own it is not.
    datastreams.map((it) => (splashPages.length > 0 ? branch('didl:Item', {}, component(it)) : component(it))),
    [...new Set(splashPages)].map(splashItem),
  )
  return Buffer.from(
    branch(
      'didl:DIDL',
      { 'xmlns:didl': NS.didl, 'xmlns:dii': NS.dii, ...schemaLocation(NS.didl, OAI_DIDL.schema) },
      item,
    ),
  )
}

/**
 * Puts a reference to the relay's copy first in each component that has a copy, in place of any older such reference.
 * Resources in one component hold the same bytes (ISO 21000-2), so the meaning of the document does not change.
 */
export function pointAtCopies(payload: Buffer, copyOf: (datastream: Datastream) => string | undefined): Buffer {
  const pieces: Buffer[] = []
  let copied = 0
  for (const component of parseDocument(payload).descendants('Component')) {
    const first = component.child('Resource')
    if (!first || first.start < copied) continue
    const isOurs = first.attributes.some(({ qualified }) => qualified === 'relay:copy') && first.next !== undefined
    const datastream = datastreamOf(component)
    const ref = copyOf(datastream)
    if (!ref) continue
    const name = component.name.qualified.replace(/Component$/, 'Resource')
    const reference = `<${name}${writeAttributes({ mimeType: datastream.mimeType, ref, ...COPY_MARK })}/>`
    pieces.push(payload.subarray(copied, first.start), Buffer.from(reference))
    copied = isOurs ? first.end : first.start
  }
  return Buffer.concat([...pieces, payload.subarray(copied)])
}
