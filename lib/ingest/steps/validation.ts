import type { Feed } from '../../aggregate/format-names.ts'
import { itemOf } from '../../aggregate/identifiers.ts'
import { isNamed } from '../../formats/xslt/derivations.ts'
import { toUri } from '../../oai/syntax.ts'
import type { Rule } from '../../validation/rules.ts'
import { type Step, withhold } from '../step.ts'
import { derivationOf } from './crosswalks.ts'

/** Gives each rule to the one feed that it names, if the source has such a format. */
export function assignRules(feeds: Feed[], rules: readonly Rule[]): Feed[] {
  if (rules.length === 0) return feeds
  const formats = feeds.map((feed) => derivationOf(feed).format)
  // A namespace means its main format. Variants come first in `feeds`, and filters last.
  const feedFor = ({ format: name }: Rule) => {
    const named = feeds.filter((feed) => isNamed(derivationOf(feed).format, name, formats))
    return (
      feeds.find(({ format }) => format === name) ?? named.findLast((feed) => !derivationOf(feed).isVariant) ?? named[0]
    )
  }
  return feeds.map((feed) => ({ ...feed, rules: rules.filter((rule) => feedFor(rule) === feed) }))
}

/** Checks each output against the rules for its format, after the crosswalks. */
export const validation = (rules: readonly Rule[]): Step => ({
  name: 'validation',
  version: 1,
  settings: rules.map(({ version }) => version),
  uses: ['harvest', 'live', 'stored'],
  isCostly: true,
  async run(page, { feeds, use }) {
    for (const [column, feed] of feeds.entries()) {
      const checked = page.flatMap((prepared) => {
        const output = prepared.outputs[column]
        return output?.metadata ? { prepared, output, metadata: output.metadata } : []
      })
      // A live view stores no report, so it needs only the rules that withhold.
      for (const rule of feed.rules?.filter(({ onFail }) => use !== 'live' || onFail === 'withhold') ?? []) {
        const results = checked.length > 0 ? await rule.check(checked.map(({ metadata }) => metadata)) : []
        const withheld = rule.onFail === 'withhold'
        for (const [row, { prepared, output }] of checked.entries()) {
          for (const { rule: name, message, wasInterrupted } of results[row] ?? []) {
            if (withheld) withhold(prepared)
            // Without a verdict the record is missing, as when a stylesheet hangs, and the next run tries again.
            if (withheld && wasInterrupted)
              output.unconverted = { message: `${name}: ${message}`, isMissing: true, wasInterrupted }
            else output.failures = [...(output.failures ?? []), { rule: name, message, withheld }]
          }
        }
      }
    }
  },
})

const excludedItems = new WeakMap<readonly string[], Set<string>>()

/** The test for `exclude`. An identifier may be given as the source sends it, or as `/oai` shows it. */
export function isExcludedBy(exclude: readonly string[]): (identifier: string) => boolean {
  const items = excludedItems.get(exclude) ?? new Set(exclude.map((identifier) => itemOf(toUri(identifier.trim()))))
  excludedItems.set(exclude, items)
  return (identifier) => items.has(itemOf(identifier))
}

export function exclusion(exclude: readonly string[]): Step {
  const isExcluded = isExcludedBy(exclude)
  return {
    name: 'exclusion',
    version: 1,
    settings: exclude.toSorted(),
    uses: ['harvest', 'live', 'stored'],
    run(page) {
      for (const prepared of page)
        if (prepared.record.metadata && isExcluded(prepared.record.identifier)) withhold(prepared)
    },
  }
}
