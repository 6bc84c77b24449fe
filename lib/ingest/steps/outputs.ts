import { SetRules } from '../../aggregate/set-rules.ts'
import type { SetRule } from '../../config/schema.ts'
import { OAI_DC } from '../../oai/namespaces.ts'
import type { Step } from '../step.ts'
import { digest } from './changes.ts'

/** Hashes converted metadata, so that deriving it again gives a new datestamp only to what differs. */
export const convertedHashes: Step = {
  name: 'converted hashes',
  version: 1,
  uses: ['harvest', 'stored'],
  run(page, { feeds }) {
    if (!feeds.some(({ chain }) => chain)) return
    for (const { outputs } of page) {
      for (const output of outputs) if (output.isConverted && output.metadata) output.hash = digest(output.metadata)
    }
  },
}

/** Matches each record's Dublin Core, as the aggregate shows it, against the sets by rule. */
export function setsByRule(sets: readonly SetRule[]): Step {
  const rules = new SetRules(sets)
  return {
    name: 'sets by rule',
    version: 1,
    settings: sets.map(({ spec, match }) => [spec, match]),
    uses: sets.length > 0 ? ['harvest', 'stored'] : [],
    isCostly: sets.length > 0,
    run(page) {
      for (const { outputs } of page) {
        const output = outputs.find(({ format }) => format === OAI_DC.prefix)
        if (output?.metadata) output.rules = rules.matching(output.metadata)
      }
    },
  }
}
