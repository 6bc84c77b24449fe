import { SourceError } from '../../oai/errors.ts'
import { XML_DECLARATION } from '../../oai/front/envelope.ts'
import type { Identity, MetadataFormat, OaiRecord, OaiSet } from '../../oai/model.ts'
import { NS } from '../../oai/namespaces.ts'
import { readReply } from '../../oai/read/reply.ts'
import { writeFormat, writeIdentity, writeRecord, writeSet, XmlWriter } from '../../oai/write.ts'
import { damaged } from './members.ts'

const TAPE_VERSION = 1

/** The description of the source, in the first gzip member of a tape. */
export interface Label {
  identity: Identity
  formats: MetadataFormat[]
  sets: OaiSet[]
}

/** The last gzip member: the number of records, and the checksum of all earlier members. */
export interface Trailer {
  records: number
  sha256: string
}

export function writeLabel({ identity, formats, sets }: Label, baseUrl: string): Buffer {
  const out = new XmlWriter().markup(XML_DECLARATION)
  out.markup(`<tape:tape xmlns:tape="urn:oai-relay:tape" version="${TAPE_VERSION}" xmlns="${NS.oai}">\n`)
  writeIdentity(out.markup('<Identify>'), identity, baseUrl)
  out.markup('</Identify>\n<ListMetadataFormats>')
  for (const format of formats) writeFormat(out, format)
  out.markup('</ListMetadataFormats>\n<ListSets>')
  for (const set of sets) writeSet(out, set)
  return out.markup('</ListSets>\n').toBuffer()
}

export function writeRecords(prefix: string, records: OaiRecord[]): Buffer {
  const out = new XmlWriter().markup(`<ListRecords metadataPrefix="${prefix}">\n`)
  for (const record of records) {
    writeRecord(out, record)
    out.markup('\n')
  }
  return out.markup('</ListRecords>\n').toBuffer()
}

export const writeTrailer = ({ records, sha256 }: Trailer): Buffer =>
  Buffer.from(`<tape:end records="${records}" sha256="${sha256}"/>\n</tape:tape>\n`)

const OPENING = Buffer.from(`<OAI-PMH xmlns="${NS.oai}">`)
const asReply = (xml: Buffer) => Buffer.concat([OPENING, xml, Buffer.from('</OAI-PMH>')])

/** Whether decompressed bytes are the start of a tape. */
export const isTapeXml = (xml: Buffer): boolean => xml.subarray(0, 300).includes('<tape:tape ')

export function readLabel(xml: Buffer): Label {
  const version = Number(/<tape:tape [^>]*version="(\d+)"/.exec(xml.toString('latin1', 0, 300))?.[1])
  if (version > TAPE_VERSION)
    throw new SourceError('invalid-file', `the tape has format ${version}; upgrade oai-relay to read it`)
  const { identity, formats, sets } = readReply(asReply(xml.subarray(Math.max(0, xml.indexOf('<Identify>')))))
  if (!version || !identity) throw damaged(0, 'the description of its source is missing')
  return { identity, formats, sets }
}

export function readRecords(xml: Buffer, offset: number): { prefix: string; records: OaiRecord[] } {
  const prefix = /^<ListRecords metadataPrefix="([^"]+)">/.exec(xml.toString('latin1', 0, 300))?.[1] ?? ''
  const list = readReply(asReply(xml), { format: { prefix } }).lists.get(prefix)
  if (!prefix || !list || list.setAside.length > 0) throw damaged(offset, 'its records cannot be read')
  return { prefix, records: list.records }
}

export function readTrailer(xml: Buffer): Trailer | undefined {
  const [, records, sha256] = /^<tape:end records="(\d+)" sha256="(\w+)"/.exec(xml.toString('latin1', 0, 200)) ?? []
  return sha256 ? { records: Number(records), sha256 } : undefined
}
