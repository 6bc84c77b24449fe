import { verifyTape } from '../../sources/tape/scan.ts'
import type { Examination } from './report.ts'

const READABLE = 'The relay can read the tape'

/** Reads a whole tape, and verifies its checksums and its index. */
export async function examineTape(path: string, examination: Examination): Promise<void> {
  const { name, records, faults, index } = await verifyTape(path, (batch, prefix) =>
    examination.schemas.add(batch, prefix),
  )
  examination.kind = 'tape'
  examination.name = name
  examination.records = records
  examination.isUnusable = faults.length > 0
  examination.ruleWithFaults(READABLE, faults)
  if (examination.isUnusable) return
  const stale = index === 'stale' && 'it is missing or out of date, and will be rebuilt when the tape is next read'
  examination.rule('The index beside the tape is current', stale, 'warning')
}

/** For the XML of a tape, whose checksums and index work only on the compressed file as it was written. */
export function refuseUnpackedTape(advice: string, examination: Examination): void {
  examination.kind = 'tape'
  examination.isUnusable = true
  examination.rule(READABLE, advice)
}
