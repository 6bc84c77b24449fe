import { type Transaction, table } from '../store/model.ts'
import type { Failure, Output } from './step.ts'

export interface Unconverted {
  identifier: string
  reason: string
  /** Whether it makes runs partial. */
  isMissing?: boolean | undefined
}

/** By source, format and identifier: records on which a crosswalk failed. */
export const UNCONVERTED = table<Unconverted>('unconverted')
/** By source, format and identifier: records that break validation rules. */
export const FAILURES = table<{ identifier: string; failures: Failure[] }>('failures')

/** Stores what is wrong with one output of a record. `mayHaveFailed` is false for a record that was never stored. */
export function storeFailures(
  transaction: Transaction,
  source: string,
  identifier: string,
  { format, isConverted, unconverted, failures }: Output,
  mayHaveFailed: boolean,
): void {
  if (!unconverted && !failures && !mayHaveFailed) return
  const path = [source, format, identifier]
  if (unconverted)
    transaction.put(UNCONVERTED, path, { identifier, reason: unconverted.message, isMissing: unconverted.isMissing })
  else if (isConverted) transaction.delete(UNCONVERTED, path)
  if (failures?.length) transaction.put(FAILURES, path, { identifier, failures })
  else transaction.delete(FAILURES, path)
}
