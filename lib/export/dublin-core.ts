import { type DublinCore, readDublinCore } from '../oai/dublin-core.ts'
import { messageOf } from '../oai/errors.ts'
import type { OaiRecord } from '../oai/model.ts'
import { NS } from '../oai/namespaces.ts'
import { parseDocument } from '../xml/document.ts'
import type { Dump } from './model.ts'

export type DublinCoreReader = (record: OaiRecord) => Promise<DublinCore>

/**
 * Reads the Dublin Core of a dump's records, through crosswalks if they are in another format. Undefined if no crosswalk
 * leads there. A record that cannot be converted has no fields, and is counted as missing.
 */
export function dublinCoreReader({ label, crosswalks, tally }: Dump): DublinCoreReader | undefined {
  const { namespace = NS.oai_dc, prefix } = label.formats[0] ?? {}
  const isDublinCore = namespace === NS.oai_dc || prefix === 'oai_dc'
  const chain = isDublinCore ? undefined : crosswalks.chainsFrom(namespace).find(({ to }) => to.namespace === NS.oai_dc)
  if (!isDublinCore && !chain) return undefined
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
