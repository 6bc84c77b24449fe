import { leaf, writeAttributes } from '../../xml/escape.ts'
import type { Header, OaiRecord } from '../model.ts'
import { NS, schemaLocation } from '../namespaces.ts'
import { type Allocate, writeFormat, writeHeader, writeIdentity, writeRecord, writeSet, XmlWriter } from '../write.ts'
import type { Answer, Content } from './answer.ts'

export const XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
export const ROOT = `<OAI-PMH${writeAttributes({ xmlns: NS.oai, ...schemaLocation(NS.oai, `${NS.oai}OAI-PMH.xsd`) })}>`

const LARGE_ANSWER = 16_000_000
const CHUNK_BYTES = 500_000
const HEADER_BYTES = 150

function writeContent(out: XmlWriter, content: Content, baseUrl: string): void {
  switch (content.kind) {
    case 'errors':
      for (const { code, message } of content.errors) out.markup(leaf('error', message, { code }))
      break
    case 'Identify':
      writeIdentity(out, content.identity, baseUrl, ['gzip', 'deflate'])
      break
    case 'ListMetadataFormats':
      for (const format of content.formats) writeFormat(out, format)
      break
    case 'ListSets':
      for (const set of content.items) writeSet(out, set)
      break
    case 'ListIdentifiers':
      for (const header of content.items) writeHeader(out, header)
      break
    default:
      for (const record of content.items) writeRecord(out, record)
  }
}

function writeOpening({ responseDate, request, content }: Answer, baseUrl: string): XmlWriter {
  const out = new XmlWriter().markup(XML_DECLARATION + ROOT)
  out.leaf('responseDate', responseDate).markup(leaf('request', baseUrl, request))
  return content.kind === 'errors' ? out : out.markup(`<${content.kind}>`)
}

function writeClosing(out: XmlWriter, { content, paging }: Answer): XmlWriter {
  if (paging)
    out.markup(leaf('resumptionToken', paging.token, { completeListSize: paging.size, cursor: paging.position }))
  if (content.kind !== 'errors') out.markup(`</${content.kind}>`)
  return out.markup('</OAI-PMH>\n')
}

/** OAI-PMH 3.2. */
export function writeAnswer(answer: Answer, baseUrl: string, allocate?: Allocate): Buffer {
  const out = writeOpening(answer, baseUrl)
  writeContent(out, answer.content, baseUrl)
  return writeClosing(out, answer).toBuffer(allocate)
}

/** Roughly the size of an item in XML. */
const sizeOf = (item: Header | OaiRecord) => HEADER_BYTES + ('metadata' in item ? (item.metadata?.length ?? 0) : 0)

function* writeChunks(answer: Answer, items: (Header | OaiRecord)[], baseUrl: string): Generator<Buffer> {
  let out = writeOpening(answer, baseUrl)
  let bytes = 0
  for (const item of items) {
    if (answer.content.kind === 'ListRecords') writeRecord(out, item as OaiRecord)
    else writeHeader(out, item)
    bytes += sizeOf(item)
    if (bytes < CHUNK_BYTES) continue
    yield out.toBuffer()
    out = new XmlWriter()
    bytes = 0
  }
  yield writeClosing(out, answer).toBuffer()
}

/**
 * Writes a very large list, such as a provider's page in a live view, a chunk at a time, so that it is never in memory
 * twice. Undefined for any other answer: use `writeAnswer`.
 */
export function writeLargeAnswer(answer: Answer, baseUrl: string): Iterable<Buffer> | undefined {
  const { content } = answer
  const items: Header[] = content.kind === 'ListRecords' || content.kind === 'ListIdentifiers' ? content.items : []
  const isLarge = items.reduce((bytes, item) => bytes + sizeOf(item), 0) > LARGE_ANSWER
  return isLarge ? writeChunks(answer, items, baseUrl) : undefined
}
