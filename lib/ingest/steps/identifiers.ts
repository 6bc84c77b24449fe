import { CONTENT_IDENTIFIERS_VERSION, contentIdentifiersOf } from '../../formats/content-identifiers.ts'
import type { Step } from '../step.ts'

/** Finds the DOIs, Handles and other identifiers inside each record, for `/resolve`. */
export const identifiers: Step = {
  name: 'identifiers',
  version: CONTENT_IDENTIFIERS_VERSION,
  uses: ['harvest', 'stored'],
  run(page, { format }) {
    for (const prepared of page) {
      const { metadata } = prepared.record
      prepared.links = metadata && contentIdentifiersOf(metadata, format.namespace)
    }
  },
}
