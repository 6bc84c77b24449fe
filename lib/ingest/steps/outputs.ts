import { SetRules } from '../../aggregate/set-rules.ts'
import type { SetRule } from '../../config/schema.ts'
import { OAI_DC } from '../../oai/namespaces.ts'
import { forEachPayload, payloadTask } from '../../workers/map-payloads.ts'
import type { Step } from '../step.ts'
import { digestTask } from './changes.ts'

/** Hashes converted metadata, so that deriving it again gives a new datestamp only to what differs. */
export const convertedHashes: Step = {
  name: 'converted hashes',
  version: 1,
  uses: ['harvest', 'stored'],
  async run(page, { feeds }) {
    if (!feeds.some(({ chain }) => chain)) return
    await forEachPayload(
      digestTask,
      page.flatMap(({ outputs }) => outputs),
      {
        payloadOf: ({ isConverted, metadata }) => (isConverted ? metadata : undefined),
        settings: undefined,
        store(output, hash) {
          output.hash = hash
        },
      },
    )
  },
}

export const setRulesTask = payloadTask(import.meta.url, 'setRulesTask', (payloads, sets: readonly SetRule[]) => {
  const rules = new SetRules(sets)
  return payloads.map((payload) => rules.matching(payload))
})

/** Matches each record's Dublin Core, as the aggregate shows it, against the sets by rule. */
export function setsByRule(sets: readonly SetRule[]): Step {
  return {
    name: 'sets by rule',
    version: 1,
    settings: sets.map(({ spec, match }) => [spec, match]),
    uses: sets.length > 0 ? ['harvest', 'stored'] : [],
    isCostly: sets.length > 0,
    run: (page) =>
      forEachPayload(
        setRulesTask,
        page.flatMap(({ outputs }) => outputs),
        {
          payloadOf: ({ format, metadata }) => (format === OAI_DC.prefix ? metadata : undefined),
          settings: sets,
          store(output, rules) {
            output.rules = rules
          },
        },
      ),
  }
}
