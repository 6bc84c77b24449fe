import type { Written } from '../export/model.ts'
import type { Missing } from '../harvest/state.ts'
import { counted, number } from '../oai/numbers.ts'
import { EXIT, warn } from './output.ts'

const NAMED_IN_A_LINE = 10

/** One line for each fault, however many records have it. */
export function groupByReason(missing: Missing[]): string[] {
  const groups = new Map<string, { reason: string; identifiers: string[] }>()
  for (const { identifier, reason } of missing) {
    // A reason may name its record, and a position in it.
    const key = reason.replaceAll(identifier, '').replace(/\b(line|column|byte|offset) \d+/g, '$1')
    const group = groups.get(key) ?? { reason, identifiers: [] }
    group.identifiers.push(identifier)
    groups.set(key, group)
  }
  return [...groups.values()].map(({ reason, identifiers }) => {
    if (identifiers.length === 1) return `Missing ${identifiers[0]}: ${reason}`
    const unnamed = identifiers.length - NAMED_IN_A_LINE
    const rest = unnamed > 0 ? ` and ${number(unnamed)} more, which --verbose names` : ''
    return `Missing ${counted(identifiers.length, 'record')}: ${reason} (${identifiers.slice(0, NAMED_IN_A_LINE).join(', ')}${rest})`
  })
}

/** Reports on standard error, since standard output may be the export itself, and sets the exit status. */
export function reportWritten(
  { records, missing, reasons, notes }: Written,
  file: string | undefined,
  verbose = false,
): void {
  if (file) warn(`Wrote ${counted(records, 'record')} to ${file}`)
  for (const note of notes) warn(`Note: ${note}`)
  for (const reason of reasons) warn(`Incomplete: ${reason}`)
  for (const line of verbose ? missing.flatMap((record) => groupByReason([record])) : groupByReason(missing)) warn(line)
  if (missing.length > 0 || reasons.length > 0) process.exitCode = EXIT.partial
}
