import { CONTENT_IDENTIFIERS_VERSION, contentIdentifiersOf } from '../../formats/content-identifiers.ts'
import { summaryOf } from '../../formats/summary.ts'
import { forEachPayload, payloadTask } from '../../workers/map-payloads.ts'
import type { Step } from '../step.ts'

export const identifiersTask = payloadTask(import.meta.url, 'identifiersTask', (payloads, namespace: string) =>
  payloads.map((payload) => contentIdentifiersOf(payload, namespace)),
)

/** Finds the DOIs, Handles and other identifiers inside each record, for `/resolve`. */
export const identifiers: Step = {
  name: 'identifiers',
  version: CONTENT_IDENTIFIERS_VERSION,
  uses: ['harvest', 'stored'],
  run(page, { format }) {
    for (const prepared of page) prepared.links = summaryOf(prepared.record, format.namespace)?.identifiers
    return forEachPayload(identifiersTask, page, {
      payloadOf: ({ record, links }) => (links ? undefined : record.metadata),
      settings: format.namespace,
      store(prepared, links) {
        prepared.links = links
      },
    })
  },
}
