import { CONTENT_IDENTIFIERS_VERSION, contentIdentifiersOf } from '../../formats/content-identifiers.ts'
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
  run: (page, { format }) =>
    forEachPayload(identifiersTask, page, {
      payloadOf: ({ record }) => record.metadata,
      settings: format.namespace,
      store(prepared, links) {
        prepared.links = links
      },
    }),
}
