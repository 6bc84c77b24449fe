import type { Element } from '../../xml/element.ts'
import { readDate, withGranularity } from '../dates.ts'
import type { Granularity, Header } from '../model.ts'
import type { RepairCode, RepairFindings } from '../repairs.ts'
import { toShallowSetSpec, toUri } from '../syntax.ts'

const LONGEST_IDENTIFIER = 4000

export interface HeaderContext {
  /** Used in place of a missing datestamp. */
  responseDate: string
  /** If absent, datestamps keep their own granularity. */
  granularity?: Granularity | undefined
}

export function trimmedValue(element: Element, findings: RepairFindings): string {
  const { text } = element
  const trimmed = text.trim()
  if (trimmed !== text && trimmed)
    findings.add('padded-value', { element: element.local, original: text, mended: trimmed })
  return trimmed
}

/** A value that is passed through `mend`, with a finding if that changed it. */
export function mendedValue(
  element: Element,
  code: RepairCode,
  mend: (value: string) => string,
  findings: RepairFindings,
) {
  const original = trimmedValue(element, findings)
  const mended = original && mend(original)
  if (mended !== original) findings.add(code, { element: element.local, original, mended })
  return mended
}

function readDatestamp(element: Element | undefined, context: HeaderContext, findings: RepairFindings): string {
  const original = element ? trimmedValue(element, findings) : ''
  const read = readDate(original)
  const date = read ?? context.responseDate
  const mended = context.granularity ? withGranularity(date, context.granularity) : date
  if (mended !== original) {
    findings.add(read ? 'datestamp-spelling' : 'missing-datestamp', { element: 'datestamp', original, mended })
  }
  return mended
}

export const isMarkedDeleted = (element: Element): boolean =>
  element.attribute('status')?.trim().toLowerCase() === 'deleted'

/** Reads the fields of a header, in any order. Without a usable identifier there is no header. */
export function readHeader(element: Element, context: HeaderContext, findings: RepairFindings): Header | undefined {
  let identifier = ''
  let datestamp: Element | undefined
  const sets: string[] = []
  for (let field = element.firstChild; field; field = field.next) {
    if (field.local === 'identifier') identifier ||= mendedValue(field, 'illegal-identifier', toUri, findings)
    else if (field.local === 'datestamp') datestamp ??= field
    else if (field.local === 'setSpec') sets.push(mendedValue(field, 'illegal-set-spec', toShallowSetSpec, findings))
  }
  if (!identifier || identifier.length > LONGEST_IDENTIFIER) return undefined
  return {
    identifier,
    datestamp: readDatestamp(datestamp, context, findings),
    sets: sets.length > 1 || sets[0] === '' ? [...new Set(sets)].filter(Boolean) : sets,
    deleted: isMarkedDeleted(element),
  }
}
