import { type DublinCore, readDublinCore } from '../oai/dublin-core.ts'
import { messageOf } from '../oai/errors.ts'
import type { OaiRecord } from '../oai/model.ts'
import { NS, OAI_DC } from '../oai/namespaces.ts'
import { parseDocument } from '../xml/document.ts'
import type { Dump } from './model.ts'

/**
 * Reads the Dublin Core of a dump's records, through crosswalks if they are in another format. A record that cannot be
 * converted has no fields, and is counted as missing.
 */
export function dublinCoreReader({ label, crosswalks, tally }: Dump): (record: OaiRecord) => Promise<DublinCore> {
  const { namespace = NS.oai_dc, prefix } = label.formats[0] ?? {}
  const chain =
    namespace === NS.oai_dc || prefix === OAI_DC.prefix ? undefined : crosswalks.chainToDublinCore(namespace)
  return async ({ identifier, metadata }) => {
    if (!metadata) return {}
    try {
      return readDublinCore(parseDocument(chain ? await chain.convert(metadata, identifier) : metadata))
    } catch (error) {
      tally.missing.push({ identifier, reason: `its Dublin Core columns are empty: ${messageOf(error)}` })
      return {}
    }
  }
}
