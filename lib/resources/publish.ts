import { pointAtCopies, writeDidl } from '../formats/objects/didl.ts'
import { OAI_DIDL } from '../formats/objects/formats.ts'
import type { Datastream } from '../formats/objects/object.ts'
import type { RecordWriter } from '../ingest/record-writer.ts'
import type { SourceWriter } from '../ingest/source-writer.ts'
import type { PreparedRecord } from '../ingest/step.ts'
import type { MetadataFormat, OaiRecord } from '../oai/model.ts'
import { deletionOf } from '../oai/model.ts'
import { NS } from '../oai/namespaces.ts'
import { markedAltered, splitProvenance, writeProvenance } from '../oai/provenance.ts'
import type { Entry } from '../store/model.ts'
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

/**
 * Runs the pipeline on what a record's copies change: its `oai_didl`, and the forms that need a new datestamp because
 * a file has changed. Returns the function that writes them.
 */
export async function prepareCopies(sourceWriter: SourceWriter, copied: CopiedRecord) {
  const { identifier, sent, hasChanged } = copied
  const replaced: { prefix: string; prepared: PreparedRecord }[] = []
  for (const { format, entry, payloads } of sent) {
    const [metadata = Buffer.alloc(0), ...about] = payloads
    const isDidl = format.prefix === OAI_DIDL.prefix && format.namespace === NS.didl
    const pointing = isDidl ? pointAtCopies(metadata, (datastream) => urlOfCopy(datastream, copied)) : metadata
    const isSame = pointing.equals(metadata)
    if (isSame && !hasChanged) continue
    const stored = { ...entry, payloads: isSame ? payloads : [pointing, ...markedAltered(about)] }
    for (const prepared of await sourceWriter.prepareStored(format, [stored]))
      replaced.push({ prefix: format.prefix, prepared })
  }
  const { makesDidl } = sourceWriter.plan
  const made = makesDidl ? madeDidl(copied) : undefined
  const record = made?.record ?? deletionOf({ identifier, datestamp: '', sets: [] })
  const [didl] = makesDidl ? await sourceWriter.prepare(OAI_DIDL, [record], { harvestDate: made?.harvestDate }) : []

  return async (writer: RecordWriter): Promise<void> => {
    await writer.load([copied])
    for (const { prefix, prepared } of replaced) writer.replaceBody(prefix, prepared)
    if (didl && (made || writer.find(OAI_DIDL.prefix, identifier))) writer.write(OAI_DIDL.prefix, didl)
  }
}
