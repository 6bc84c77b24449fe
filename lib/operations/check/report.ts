import { fingerprint, IdentifierSet } from '../../oai/identifier-set.ts'
import type { OaiRecord, Repair, SetAside } from '../../oai/model.ts'
import { newRepair, REPAIRS, type RepairKind } from '../../oai/repairs.ts'
import { SchemaCheck } from '../../validation/schema-check.ts'
import { visible } from '../../xml/repair/findings.ts'

const EXAMPLES = 5

export interface Conformance {
  rule: string
  /** A warning is worth correcting, but does not change the verdict. */
  result: 'passed' | 'warning' | 'failed'
  detail?: string | undefined
}

export interface Fault extends RepairKind {
  code: string
  /** How many different records have it. Outside records, how many different texts. */
  count: number
  examples: { identifier?: string | undefined; element?: string | undefined; original: string; mended: string }[]
}

export interface CheckReport {
  target: string
  kind: 'provider' | 'static-repository' | 'reply' | 'tape'
  verdict: 'clean' | 'mendable' | 'unusable'
  name?: string | undefined
  /** How many were examined, and whether those are all. */
  records: number
  isSample: boolean
  conformance: Conformance[]
  faults: Fault[]
}

/** Collects what an examination finds. */
export class Examination {
  kind: CheckReport['kind'] = 'provider'
  name: string | undefined
  records = 0
  isSample = false
  isUnusable = false
  readonly schemas = new SchemaCheck()
  readonly #conformance: Conformance[] = []
  readonly #counted = new IdentifierSet()
  readonly #faults = new Map<string, Fault>()

  /** `detail` says how the rule is broken. Without it, the rule has passed. */
  rule(rule: string, detail: string | false | undefined, severity: Conformance['result'] = 'failed'): void {
    this.#conformance.push(detail ? { rule, result: severity, detail: visible(detail) } : { rule, result: 'passed' })
  }

  /** Adds a line for each way in which the rule is broken, or one line that says it holds. */
  ruleWithFaults(rule: string, faults: readonly string[]): void {
    if (faults.length === 0) this.rule(rule, undefined)
    for (const fault of faults) this.rule(rule, fault)
  }

  repairs(repairs: readonly Repair[], identifier?: string): void {
    for (const { code, element, original, mended } of repairs) {
      const fault = this.#faults.get(code) ?? {
        code,
        ...(REPAIRS[code] ?? { fault: code, action: '' }),
        count: 0,
        examples: [],
      }
      this.#faults.set(code, fault)
      if (!this.#counted.add(fingerprint(`${code} ${identifier ?? `<${element}>${original}`}`))) continue
      fault.count++
      if (fault.examples.length < EXAMPLES) fault.examples.push({ identifier, element, original, mended })
    }
  }

  list(records: readonly OaiRecord[], setAside: readonly SetAside[] = [], prefix?: string): void {
    this.schemas.add(records, prefix)
    this.records += records.length + setAside.length
    for (const { damage, identifier } of records) if (damage) this.repairs(damage.repairs, identifier)
    for (const { identifier, reason, original } of setAside) {
      const tail = original ? `: …${visible(original.subarray(-160).toString())}` : ''
      this.repairs([newRepair('set-aside', reason + tail)], identifier)
    }
  }

  report(target: string): CheckReport {
    const { kind, name, records, isSample } = this
    const faults = [...this.#faults.values()]
    const isClean = faults.length === 0 && this.#conformance.every(({ result }) => result !== 'failed')
    const verdict = this.isUnusable ? 'unusable' : isClean ? 'clean' : 'mendable'
    return { target, kind, verdict, name, records, isSample, conformance: this.#conformance, faults }
  }
}
