import { BUILT_IN_CROSSWALKS_VERSION } from '../../formats/built-in.ts'
import { messageOf } from '../../oai/errors.ts'
import type { Step } from '../step.ts'

/** Makes the outputs that need a conversion. `settings` changes when one of the operator's crosswalks does. */
export const crosswalks = (settings: unknown): Step => ({
  name: 'crosswalks',
  version: BUILT_IN_CROSSWALKS_VERSION,
  settings,
  uses: ['harvest', 'live', 'stored'],
  async run(page, { feeds }) {
    for (const [index, { chain }] of feeds.entries()) {
      if (!chain) continue
      for (const { record, outputs } of page) {
        const output = outputs[index]
        if (!output || !record.metadata) continue
        try {
          output.metadata = await chain.convert(record.metadata, record.identifier)
        } catch (error) {
          output.unconverted = { message: messageOf(error) }
        }
      }
    }
  },
})
