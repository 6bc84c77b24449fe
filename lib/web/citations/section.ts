import type { RecordSection } from '../browse/record-sections.ts'

/** References, "cited by" and related works on a record's page. Their code is loaded only if citations are on. */
export const citationsSection: RecordSection = async (context) =>
  context.deps.config.citations && (await import('./cards.ts')).citationCards(context)
