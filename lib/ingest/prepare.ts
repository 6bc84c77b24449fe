import { hash } from 'node:crypto'
import { contentIdentifiersOf } from '../formats/content-identifiers.ts'
import type { OaiRecord } from '../oai/model.ts'
import { firstHopWriter, type Hop, splitProvenance, type Way, writeProvenance } from '../oai/provenance.ts'
import { isAltered } from '../oai/repairs.ts'
import type { RecordInfo } from '../store/model.ts'

export const digest = (bytes: Buffer): string => hash('sha256', bytes, 'base64url').slice(0, 20)

/** Where and when a record was harvested. */
export class Arrival {
  readonly namespace: string
  readonly #way: Way
  readonly #writeFirstHop: ReturnType<typeof firstHopWriter>

  constructor(baseURL: string, namespace: string, harvestDate: string) {
    this.namespace = namespace
    this.#way = { baseURL, metadataNamespace: namespace, harvestDate, altered: false }
    this.#writeFirstHop = firstHopWriter(this.#way)
  }

  provenanceOf(record: OaiRecord, earlier: readonly Hop[]): Buffer {
    const { identifier, datestamp } = record
    const altered = isAltered(record)
    return altered || earlier.length > 0
      ? writeProvenance([{ ...this.#way, identifier, datestamp, altered }, ...earlier])
      : this.#writeFirstHop(identifier, datestamp)
  }
}

/** What can be worked out from a record alone. It needs no transaction, so it can be done while another is written. */
export class Prepared {
  readonly record: OaiRecord
  readonly info: RecordInfo
  readonly #arrival: Arrival
  readonly #about: ReturnType<typeof splitProvenance>
  #content: { payloads: Buffer[]; links: string[] } | undefined

  constructor(record: OaiRecord, arrival: Arrival) {
    this.record = record
    this.#arrival = arrival
    this.#about = splitProvenance(record.about)
    const { hops, others } = this.#about
    const first = hops.at(-1)
    this.info = {
      hash: record.metadata && digest(record.metadata),
      aboutHash: others.length > 0 ? digest(Buffer.concat(others)) : undefined,
      datestamp: record.datestamp,
      feeds: undefined,
      origin: first && [first.baseURL, first.identifier, first.datestamp, hops.length],
      rules: undefined,
    }
  }

  /** Another record that has arrived in the same way. */
  as(record: OaiRecord): Prepared {
    return record === this.record ? this : new Prepared(record, this.#arrival)
  }

  /** What to store, with the new hop in its provenance. An unchanged record never needs it. */
  content(): { payloads: Buffer[]; links: string[] } | undefined {
    const { metadata } = this.record
    if (this.#content || !metadata) return this.#content
    const { hops, others } = this.#about
    const payloads = [metadata, this.#arrival.provenanceOf(this.record, hops)]
    if (others.length > 0) payloads.push(...others)
    this.#content = { payloads, links: contentIdentifiersOf(metadata, this.#arrival.namespace) }
    return this.#content
  }
}
