import { firstHopWriter, splitProvenance, writeProvenance } from '../../oai/provenance.ts'
import { isAltered } from '../../oai/repairs.ts'
import type { Step } from '../step.ts'

/** Adds this relay's hop to each record's provenance, and notes where the record came from in the first place. */
export const provenance: Step = {
  name: 'provenance',
  version: 1,
  uses: ['harvest', 'live'],
  run(page, { source, format, harvestDate }) {
    const shared = { baseURL: source.baseURL, metadataNamespace: format.namespace, harvestDate, altered: false }
    const writeFirstHop = firstHopWriter(shared)
    for (const prepared of page) {
      const { record } = prepared
      const { identifier, datestamp } = record
      if (!record.metadata) continue
      const { hops, others } = splitProvenance(record.about)
      const altered = isAltered(record)
      const container =
        altered || hops.length > 0
          ? writeProvenance([{ ...shared, identifier, datestamp, altered }, ...hops])
          : writeFirstHop(identifier, datestamp)
      prepared.about = others.length > 0 ? [container, ...others] : [container]
      const first = hops.at(-1)
      prepared.info.origin = first && [first.baseURL, first.identifier, first.datestamp, hops.length]
    }
  },
}
