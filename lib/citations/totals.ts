import { number } from '../oai/numbers.ts'
import type { Snapshot } from '../store/model.ts'
import { PDF_OUTCOMES, UNREADABLE } from './model.ts'
import { NO_TOTALS, TOTALS } from './tables.ts'

export async function totalsOf(snapshot: Snapshot) {
  const { references, linked, pdfs } = (await snapshot.get(TOTALS, [])) ?? NO_TOTALS
  return { references, linked, pdfs: Object.fromEntries(PDF_OUTCOMES.map((outcome) => [outcome, pdfs[outcome] ?? 0])) }
}

export async function warningsOf(snapshot: Snapshot): Promise<string[]> {
  const { pdfs } = await totalsOf(snapshot)
  const counts = Object.entries(UNREADABLE).flatMap(([outcome, label]) => {
    const count = pdfs[outcome]
    return count ? `${number(count)} ${label}` : []
  })
  return counts.length > 0 ? [`Records whose PDF could not be read: ${counts.join(', ')}. The log names them.`] : []
}
