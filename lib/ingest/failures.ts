import { type Transaction, table } from '../store/model.ts'
import type { ConversionFailure, Failure, Output } from './step.ts'

export interface Unconverted extends Omit<ConversionFailure, 'message'> {
  identifier: string
  reason: string
}

/** By source, format and identifier: records on which a crosswalk failed, or a rule that withholds gave no verdict. */
export const UNCONVERTED = table<Unconverted>('unconverted')
/** By source, format and identifier: records that break validation rules. */
export const FAILURES = table<{ identifier: string; failures: Failure[] }>('failures')

/** Stores what is wrong with one output of a record. `mayHaveFailed` is false for a record that was never stored. */
export function storeFailures(
  transaction: Transaction,
  source: string,
  identifier: string,
  { format, unconverted, failures }: Output,
  mayHaveFailed: boolean,
): void {
  if (!unconverted && !failures && !mayHaveFailed) return
  const path = [source, format, identifier]
  if (unconverted) {
    const { message: reason, ...flags } = unconverted
    transaction.put(UNCONVERTED, path, { identifier, reason, ...flags })
  } else transaction.delete(UNCONVERTED, path)
  if (failures?.length) transaction.put(FAILURES, path, { identifier, failures })
  else transaction.delete(FAILURES, path)
}
