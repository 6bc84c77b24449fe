import { digest, summaryOf } from '../../formats/summary.ts'
import { hasRepair } from '../../oai/repairs.ts'
import { forEachPayload, payloadTask } from '../../workers/map-payloads.ts'
import type { Step } from '../step.ts'

export const digestTask = payloadTask(import.meta.url, 'digestTask', (payloads) => payloads.map(digest))

/** Hashes the content of each record, without its datestamp and provenance, and marks those that have not changed. */
export const changes: Step = {
  name: 'changes',
  version: 1,
  uses: ['harvest'],
  async run(page, { format, findUnchanged }) {
    for (const { record, info } of page) info.hash = summaryOf(record, format.namespace)?.hash
    await forEachPayload(digestTask, page, {
      payloadOf: ({ record, info }) => (info.hash ? undefined : record.metadata),
      settings: undefined,
      store({ info }, result) {
        info.hash = result
      },
    })
    for (const { record, info, about } of page) {
      if (about.length > 1) info.aboutHash = digest(Buffer.concat(about.slice(1)))
      if (hasRepair(record, 'cut-off')) info.isCutOff = true
    }
    const found = await findUnchanged?.(page)
    if (found) for (const [index, prepared] of page.entries()) prepared.isUnchanged = found[index] ?? false
  },
}
