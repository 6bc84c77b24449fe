import { OAI_DIDL, pointAtCopies, writeDidl } from '../formats/objects/didl.ts'
import type { Datastream } from '../formats/objects/object.ts'
import type { IngestPlan } from '../ingest/plan.ts'
import { Arrival, Prepared } from '../ingest/prepare.ts'
import type { RecordWriter } from '../ingest/record-writer.ts'
import type { MetadataFormat, OaiRecord } from '../oai/model.ts'
import { deletionOf } from '../oai/model.ts'
import { NS } from '../oai/namespaces.ts'
import { markedAltered, splitProvenance, writeProvenance } from '../oai/provenance.ts'
import { collections, type Entry } from '../store/model.ts'
import { type Copy, copyAmong } from './copies.ts'

/** A record as its source sent it in one format. */
export interface Sent {
  format: MetadataFormat
  entry: Entry
  payloads: Buffer[]
}

export interface CopiedRecord {
  identifier: string
  sent: Sent[]
  copies: Copy[]
  /** Whether a file has changed behind a record that has not. */
  hasChanged: boolean
  ownCopies: string
}

function urlOfCopy(datastream: Datastream, { copies, ownCopies }: CopiedRecord): string | undefined {
  const copy = copyAmong(copies, datastream)
  return copy && ownCopies + copy.sha256
}

function madeDidl(copied: CopiedRecord): { record: OaiRecord; harvestDate: string } | undefined {
  const { identifier, sent, copies, ownCopies } = copied
  const inNamespace = (namespace: string) => sent.find(({ format }) => format.namespace === namespace)
  const main = inNamespace(NS.didl) ?? inNamespace(NS.oai_dc) ?? sent[0]
  const [description, ...about] = main?.payloads ?? []
  if (!main || !description) return undefined
  const datastreams = copies.map(({ mimeType, sha256 }) => ({ mimeType, urls: [ownCopies + sha256] }))
  const identifiers = [identifier, ...(main.entry.links ?? [])]
  const metadata =
    main.format.namespace === NS.didl
      ? pointAtCopies(description, (datastream) => urlOfCopy(datastream, copied))
      : writeDidl({ identifiers, descriptions: [description], datastreams, splashPages: [] })
  const [own, ...earlier] = splitProvenance(about).hops
  const damage = { repairs: [{ code: 'converted', original: '', mended: '', count: 1 }], original: description }
  const header = { identifier, datestamp: main.entry.info?.datestamp ?? '', sets: main.entry.sets, deleted: false }
  return {
    record: { ...header, metadata, about: earlier.length > 0 ? [writeProvenance(earlier)] : [], damage },
    harvestDate: own?.harvestDate ?? '',
  }
}

/** Makes the mirror show a record's copies: in `oai_didl`, and by a new stamp where a file has changed. */
export function publishCopies(writer: RecordWriter, plan: IngestPlan, copied: CopiedRecord): void {
  const { identifier, sent, hasChanged } = copied
  const copyOf = (datastream: Datastream) => urlOfCopy(datastream, copied)
  for (const { format, entry, payloads } of sent) {
    const [metadata = Buffer.alloc(0), ...about] = payloads
    const pointing =
      format.prefix === OAI_DIDL.prefix && format.namespace === NS.didl ? pointAtCopies(metadata, copyOf) : metadata
    if (!pointing.equals(metadata)) writer.restamp(format.prefix, entry, [pointing, ...markedAltered(about)])
    else if (hasChanged) writer.restamp(format.prefix, entry, payloads)
  }
  if (!plan.makesDidl) return
  const made = madeDidl(copied)
  const held = writer.find(collections.mirror(plan.source.id, OAI_DIDL.prefix), identifier)
  const record =
    made?.record ?? (held && deletionOf({ identifier, datestamp: held.info?.datestamp ?? '', sets: held.sets }))
  const arrival = new Arrival(plan.source.baseURL, NS.didl, made?.harvestDate ?? '')
  if (record) writer.hold(OAI_DIDL.prefix, new Prepared(record, arrival))
}
