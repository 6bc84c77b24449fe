import { escapeText } from '../xml/escape.ts'
import type { Header, Identity, MetadataFormat, OaiRecord, OaiSet } from './model.ts'

export type Allocate = (size: number) => Buffer

/** Joins markup and payloads with one copy of each. */
export class XmlWriter {
  readonly #payloads: Buffer[] = []
  /** Where in the markup each payload belongs. */
  readonly #positions: number[] = []
  #markup = ''
  #payloadBytes = 0

  markup(text: string): this {
    this.#markup += text
    return this
  }

  leaf(name: string, text: string): this {
    return this.markup(`<${name}>${escapeText(text)}</${name}>`)
  }

  payload(bytes: Buffer): this {
    this.#payloads.push(bytes)
    this.#positions.push(this.#markup.length)
    this.#payloadBytes += bytes.length
    return this
  }

  payloads(name: string, payloads: readonly Buffer[]): this {
    for (const bytes of payloads) this.markup(`<${name}>`).payload(bytes).markup(`</${name}>`)
    return this
  }

  /** Encodes all markup with one call, into the end of the buffer, then moves each piece to its place. */
  toBuffer(allocate: Allocate = Buffer.allocUnsafe): Buffer {
    const markup = this.#markup
    const markupBytes = Buffer.byteLength(markup)
    const bytes = allocate(this.#payloadBytes + markupBytes)
    bytes.write(markup, this.#payloadBytes)
    let [from, to, position] = [this.#payloadBytes, 0, 0]
    this.#payloads.forEach((payload, index) => {
      const next = this.#positions[index] as number
      const length = markupBytes === markup.length ? next - position : Buffer.byteLength(markup.slice(position, next))
      bytes.copyWithin(to, from, from + length)
      bytes.set(payload, to + length)
      from += length
      to += length + payload.length
      position = next
    })
    return bytes
  }
}

export function writeHeader(out: XmlWriter, { identifier, datestamp, sets, deleted }: Header): void {
  out.markup(`<header${deleted ? ' status="deleted"' : ''}><identifier>${escapeText(identifier)}</identifier>`)
  out.markup(`<datestamp>${datestamp}</datestamp>`)
  for (const spec of sets) out.markup(`<setSpec>${spec}</setSpec>`)
  out.markup('</header>')
}

export function writeRecord(out: XmlWriter, record: OaiRecord): void {
  writeHeader(out.markup('<record>'), record)
  if (record.metadata) out.markup('<metadata>').payload(record.metadata).markup('</metadata>')
  for (const about of record.about) out.markup('<about>').payload(about).markup('</about>')
  out.markup('</record>')
}

export function writeSet(out: XmlWriter, { spec, name, descriptions }: OaiSet): void {
  out.markup('<set>').leaf('setSpec', spec).leaf('setName', name)
  out.payloads('setDescription', descriptions).markup('</set>')
}

export function writeFormat(out: XmlWriter, { prefix, schema, namespace }: MetadataFormat): void {
  out.markup('<metadataFormat>').leaf('metadataPrefix', prefix).leaf('schema', schema)
  out.leaf('metadataNamespace', namespace).markup('</metadataFormat>')
}

export function writeIdentity(out: XmlWriter, identity: Identity, baseUrl: string, compressions: string[] = []): void {
  out.leaf('repositoryName', identity.repositoryName).leaf('baseURL', baseUrl).leaf('protocolVersion', '2.0')
  for (const email of identity.adminEmails) out.leaf('adminEmail', email)
  out.leaf('earliestDatestamp', identity.earliestDatestamp).leaf('deletedRecord', identity.deletedRecord)
  out.leaf('granularity', identity.granularity)
  for (const compression of compressions) out.leaf('compression', compression)
  out.payloads('description', identity.descriptions)
}
