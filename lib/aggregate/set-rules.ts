import type { SetRule } from '../config/schema.ts'
import { type DcField, readDublinCore } from '../oai/dublin-core.ts'
import { parseDocument } from '../xml/document.ts'

/** Subject sets across sources, defined by patterns on Dublin Core fields. */
export class SetRules {
  readonly #rules: { spec: string; patterns: [DcField, RegExp][] }[]

  constructor(rules: readonly SetRule[]) {
    this.#rules = rules.map(({ spec, match }) => ({
      spec,
      patterns: Object.entries(match).map(([field, pattern = '']) => [field as DcField, new RegExp(pattern, 'i')]),
    }))
  }

  /** The sets that a Dublin Core payload belongs to. */
  matching(payload: Buffer): string[] | undefined {
    const values = readDublinCore(parseDocument(payload))
    const matched = this.#rules.filter(({ patterns }) =>
      patterns.every(([field, pattern]) => values[field]?.some((value) => pattern.test(value))),
    )
    return matched.length > 0 ? matched.map(({ spec }) => spec) : undefined
  }
}
