import { readCalendarDate } from '../../formats/dates.ts'
import { isDatestamp } from '../../oai/dates.ts'
import type { DcValue } from '../archive.ts'
import { quoted } from './errors.ts'

const NUMBERS_THEN_YEAR = /^(\d\d?)([./-])(\d\d?)\2(\d{4})$/
/** A whole date and nothing else, which can be read in one way only: 1905/03/21, 21 Mar 1905, March 21, 1905. */
const CLEAR_DATE = /^(?:\d{4}([./])\d\d?\1\d\d?|\d\d?\.?[ -]\p{L}{3,}\.?[ -]\d{4}|\p{L}{3,}\.? \d\d?, \d{4})$/u
const SHORT_YEAR = /^\d\d?([./-])(?:\d\d?|\p{L}{3})\1\d\d$/u
/** The days since 1900, which a spreadsheet shows when a date has lost its format. Lower ones look like years. */
const SERIAL_NUMBER = /^(?:[3-9]\d{3}|[1-6]\d{4})$/
/** A year to which a spreadsheet has given the format of a number: 1,905 or 1905.0. */
const FORMATTED_YEAR = /^(?:[12][,.\s']\d{3}(?:[.,]0+)?|[12]\d{3}[.,]0+|[12][.,]\d+E\+0?3)$/i

type Order = 'day-first' | 'month-first'

function orderShownBy(text: string): Order | undefined {
  const [, first, separator, second] = NUMBERS_THEN_YEAR.exec(text) ?? []
  if (Number(second) > 12) return 'month-first'
  return Number(first) > 12 || separator === '.' ? 'day-first' : undefined
}

function toIsoDate(text: string, orderOfFile: Order | undefined): string | undefined {
  const [, first = '', , second = '', year] = NUMBERS_THEN_YEAR.exec(text) ?? []
  const order = orderShownBy(text) ?? (Number(first) === Number(second) ? 'day-first' : orderOfFile)
  const [day, month] = (order === 'day-first' ? [first, second] : [second, first]).map((it) => it.padStart(2, '0'))
  const iso = year && order ? `${year}-${month}-${day}` : CLEAR_DATE.test(text) && readCalendarDate(text)?.iso
  return iso && isDatestamp(iso) ? iso : undefined
}

/**
 * Spreadsheet programs save 1905-03-21 in the local spelling. This turns such dates back, where the date itself or
 * the other dates of the file show the order of day and month. Returns a note if any date is left in doubt.
 */
export function restoreDates(records: Iterable<{ row: number; values: DcValue[] }>): string[] {
  const dates = [...records].flatMap(({ row, values }) =>
    values.flatMap((date) => (date.field === 'date' ? { row, date } : [])),
  )
  const orders = new Set(
    dates.flatMap(({ date }) => (date.value.includes('.') ? [] : (orderShownBy(date.value) ?? []))),
  )
  const orderOfFile = orders.size === 1 ? [...orders][0] : undefined
  for (const { date } of dates) date.value = toIsoDate(date.value, orderOfFile) ?? date.value

  const [first, ...others] = dates.filter(({ date }) =>
    [NUMBERS_THEN_YEAR, SHORT_YEAR, SERIAL_NUMBER, FORMATTED_YEAR].some((pattern) => pattern.test(date.value)),
  )
  if (!first) return []
  const more = others.length > 0 ? `, like ${others.length} more` : ''
  return [
    `The date ${quoted(first.date.value)} in row ${first.row} has no certain reading, so it is published as it is written${more}. ` +
      'Write dates as year-month-day, such as 1905-03-21',
  ]
}
