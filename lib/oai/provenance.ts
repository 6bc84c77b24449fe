import { parseDocument } from '../xml/document.ts'
import type { Element } from '../xml/element.ts'
import { escapeText, writeAttributes } from '../xml/escape.ts'
import { readDate } from './dates.ts'
import { NONE } from './model.ts'
import { NS, schemaLocation } from './namespaces.ts'
import { toUri } from './syntax.ts'

/** One `originDescription`: where a record was harvested, and what it was called there. */
export interface Hop {
  baseURL: string
  identifier: string
  datestamp: string
  metadataNamespace: string
  harvestDate: string
  altered: boolean
}

const EPOCH = '1970-01-01'
const OPENING = `<provenance${writeAttributes({ xmlns: NS.provenance, ...schemaLocation(NS.provenance, `${NS.provenance}.xsd`) })}>`

/** What the hops of all the records of one page have in common. */
export type SharedHop = Omit<Hop, 'identifier' | 'datestamp'>

const before = ({ harvestDate, altered, baseURL }: SharedHop) =>
  `<originDescription harvestDate="${harvestDate}" altered="${altered}"><baseURL>${escapeText(baseURL)}</baseURL><identifier>`
const between = (identifier: string, datestamp: string) =>
  `${escapeText(identifier)}</identifier><datestamp>${datestamp}`
const after = (hop: SharedHop) =>
  `</datestamp><metadataNamespace>${escapeText(hop.metadataNamespace)}</metadataNamespace>`
const closing = (hops: number) => `${'</originDescription>'.repeat(hops)}</provenance>`

/** Hops are listed newest first, as the container nests them. */
export function writeProvenance(hops: readonly Hop[]): Buffer {
  const opened = hops.map((hop) => before(hop) + between(hop.identifier, hop.datestamp) + after(hop))
  return Buffer.from(OPENING + opened.join('') + closing(hops.length))
}

/** Writes the provenance of records on their first hop, and encodes what they share only once. */
export function firstHopWriter(hop: SharedHop): (identifier: string, datestamp: string) => Buffer {
  const [head, tail] = [Buffer.from(OPENING + before(hop)), Buffer.from(after(hop) + closing(1))]
  return (identifier, datestamp) => {
    const own = between(identifier, datestamp)
    const bytes = Buffer.allocUnsafe(head.length + Buffer.byteLength(own) + tail.length)
    bytes.set(head)
    bytes.set(tail, head.length + bytes.write(own, head.length))
    return bytes
  }
}

function readHop(description: Element): Hop {
  const field = (name: string) => description.child(name)?.text.trim() ?? ''
  return {
    baseURL: toUri(field('baseURL')),
    identifier: toUri(field('identifier')),
    datestamp: readDate(field('datestamp')) ?? EPOCH,
    metadataNamespace: toUri(field('metadataNamespace')),
    harvestDate: readDate(description.attribute('harvestDate')?.trim() ?? '') ?? EPOCH,
    altered: /^\s*(?:true|1)\s*$/.test(description.attribute('altered') ?? ''),
  }
}

/** Splits a record's `about` containers into its provenance and the rest. */
export function splitProvenance(about: readonly Buffer[]): { hops: readonly Hop[]; others: readonly Buffer[] } {
  for (const payload of about) {
    const root = payload.includes('originDescription') ? parseDocument(payload) : undefined
    if (root?.uri !== NS.provenance) continue
    return { hops: root.descendants('originDescription').map(readHop), others: about.filter((it) => it !== payload) }
  }
  return { hops: NONE, others: about }
}

/** The same `about` containers, with the newest hop marked as altered. */
export function markedAltered([provenance, ...others]: readonly Buffer[]): Buffer[] {
  return provenance ? [Buffer.from(provenance.toString().replace(/ altered="\w+"/, ' altered="true"')), ...others] : []
}
