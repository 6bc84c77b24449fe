import { basename } from 'node:path'
import type { ValidationRule } from '../config/hub.ts'
import { dublinCoreOf } from '../formats/describe.ts'
import type { Engines } from '../formats/xslt/engines.ts'
import type { DcField } from '../oai/dublin-core.ts'
import { NS } from '../oai/namespaces.ts'
import { openSchematron } from './schematron.ts'
import type { SchemaFault } from './validator.ts'
import { openXsd } from './xsd.ts'

export interface Violation extends SchemaFault {
  /** What failures are grouped by, such as "require rights" or "xsd mods.xsd". */
  rule: string
  /** The field that a `require` rule misses. */
  field?: DcField | undefined
  onFail: ValidationRule['onFail']
}

/** An entry of `validate`, ready to run. */
export interface Rule {
  name: string
  /** A prefix or a namespace. */
  format: string
  onFail: ValidationRule['onFail']
  /** Changes with the rule and with its files. */
  version: string
  /** Throws `ConfigError` if its schema is faulty. */
  compile(): Promise<void>
  /** For each payload, how it breaks the rule. */
  check(payloads: readonly Buffer[]): Promise<Violation[][]>
}

function requiredFields(fields: DcField[], { format, onFail }: ValidationRule): Rule {
  const name = `require ${fields.join(', ')}`
  const check = (payload: Buffer): Violation[] => {
    const values = dublinCoreOf(payload)
    return [...new Set(fields)]
      .filter((field) => !values?.[field]?.length)
      .map((field) => ({
        rule: `require ${field}`,
        message: `the required field dc:${field} is missing`,
        field,
        onFail,
      }))
  }
  const version = `${format} ${onFail} ${name}`
  return { name, format, onFail, version, compile: async () => {}, check: async (payloads) => payloads.map(check) }
}

export async function openRule(rule: ValidationRule, engines: Engines): Promise<Rule> {
  const { format, onFail, xsd, schematron = '' } = rule
  if (rule.require) return requiredFields(rule.require, rule)
  const validator = await (xsd ? openXsd(xsd, engines) : openSchematron(schematron, engines))
  const name = xsd ? `xsd ${basename(xsd)}` : `schematron ${basename(schematron)}`
  return {
    name,
    format,
    onFail,
    version: `${format} ${onFail} ${name} ${validator.version}`,
    compile: validator.compile,
    check: async (payloads) =>
      (await validator.validate(payloads)).map((faults) => faults.map((fault) => ({ ...fault, rule: name, onFail }))),
  }
}

/** How one oai_dc payload breaks those of the rules that are about oai_dc. */
export async function validateDublinCore(
  rules: readonly ValidationRule[],
  payload: Buffer,
  engines: Engines,
): Promise<Violation[]> {
  const relevant = rules.filter(({ format }) => format === 'oai_dc' || format === NS.oai_dc)
  const results = await Promise.all(relevant.map(async (rule) => (await openRule(rule, engines)).check([payload])))
  return results.flat(2)
}
