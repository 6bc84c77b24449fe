/** A date in a record, as precise as the record gives it. */
export interface CalendarDate {
  year: number
  month?: number
  day?: number
  /** `2010`, `2010-04` or `2010-04-04`. */
  iso: string
}

const LONGEST_TEXT = 200
const LATEST_YEAR = 2199
const MONTH_LANGUAGES = 'en de fr es pt it nl sv da nb pl ru uk tr id'.split(' ')
const ROMAN_DIGITS: Record<string, number> = { I: 1, V: 5, X: 10, L: 50, C: 100, D: 500, M: 1000 }

const YEAR = /(?<!\d)(?:[12]\d{3}|0[1-9]\d\d)(?!\d)/g
const BEFORE_COMMON_ERA = /^-0\d{3}|\d ?(?:B\.? ?C\b|BCE\b|v\. ?Chr|av\. ?J)/
/** A cataloguer corrects the title page with "1984 [i.e. 1985]". */
const UP_TO_CORRECTION = /^.*\bi\. ?e\.,? ?(?=\d{4})/
const YEAR_FIRST = /^(\d{4}) ?[-/.年년] ?(\d\d?)(?!\d)(?: ?[-/.月월] ?(\d\d?)(?!\d))?/
const COMPACT = /^([12]\d{3})(0\d|1[0-2])(\d\d)?(?:T?\d{6}(?:\.\d+)?Z?)?$/
const NUMBERS_BEFORE_YEAR = /(?<![\d.])(?:(\d\d?)([-/.]) ?)?(\d\d?)[-/.] ?$/
/** "4 April", "4th of April", "9-12 October" (the first day counts), "4 de abril de". */
const DAY_MONTH =
  /(?:(?<!\d)(\d\d?)(?:st|nd|rd|th|er|\.)?(?:[-–]\d\d?)?[ -]?(?:of |de )?)?(\p{L}{3,})\.?,?(?: de)?[ -]$/u
const MONTH_DAY = /(\p{L}{3,})\.? (\d\d?)(?:st|nd|rd|th)?(?:[-–]\d\d?)?,? $/u
const MONTH_AFTER_YEAR = /^\d{4},?[ -](\p{L}{3,})\.?(?:[ -](\d\d?)(?!\d))?/u

let monthsByName: Map<string, number> | undefined

function monthNames(): Map<string, number> {
  const names = new Map([['sept', 9]])
  for (const language of MONTH_LANGUAGES) {
    // Beside a day, Slavic languages inflect the month.
    for (const options of [{ month: 'long' }, { month: 'short' }, { month: 'long', day: 'numeric' }] as const) {
      const format = new Intl.DateTimeFormat(language, { ...options, timeZone: 'UTC' })
      for (let month = 1; month <= 12; month++) {
        const part = format.formatToParts(Date.UTC(2001, month - 1, 15)).find(({ type }) => type === 'month')
        const name = part?.value.toLowerCase().replace('.', '') ?? ''
        if (!names.has(name)) names.set(name, month)
      }
    }
  }
  return names
}

function monthNamed(name: string | undefined): number | undefined {
  if (!name) return undefined
  monthsByName ??= monthNames()
  return monthsByName.get(name.toLowerCase())
}

/** Leaves out a month or day that does not exist. */
function dateOf(year: number, month = 0, day = 0): CalendarDate {
  const padded = (...parts: number[]) =>
    parts.map((part, index) => String(part).padStart(index === 0 ? 4 : 2, '0')).join('-')
  if (!(month >= 1 && month <= 12)) return { year, iso: padded(year) }
  const daysInMonth = new Date(Date.UTC(year, month, 0)).getUTCDate()
  if (!(day >= 1 && day <= daysInMonth)) return { year, month, iso: padded(year, month) }
  return { year, month, day, iso: padded(year, month, day) }
}

/** 4.3.2010 has the day first everywhere. 4/3/2010 can be read in two ways, so only its year is certain. */
function numericDate(year: number, [, first, separator, second]: RegExpExecArray): CalendarDate {
  const [a, b] = [Number(first), Number(second)]
  if (first === undefined) return dateOf(year, b)
  if (separator === '.' || a > 12 || a === b) return dateOf(year, b, a)
  return b > 12 ? dateOf(year, a, b) : dateOf(year)
}

function dateAround(year: number, before: string, fromYear: string): CalendarDate {
  const yearFirst = YEAR_FIRST.exec(fromYear)
  const numbers = NUMBERS_BEFORE_YEAR.exec(before)
  if (numbers) return numericDate(year, numbers)
  if (yearFirst) return dateOf(year, Number(yearFirst[2]), Number(yearFirst[3]))
  const [, leadingMonth, trailingDay] = MONTH_DAY.exec(before) ?? []
  const [, leadingDay, trailingMonth] = DAY_MONTH.exec(before) ?? []
  const [, lateMonth, lateDay] = MONTH_AFTER_YEAR.exec(fromYear) ?? []
  const readings = [
    { month: monthNamed(leadingMonth), day: trailingDay },
    { month: monthNamed(trailingMonth), day: leadingDay },
    { month: monthNamed(lateMonth), day: lateDay },
  ]
  const reading = readings.find(({ month }) => month)
  return dateOf(year, reading?.month, Number(reading?.day))
}

/** Title pages of old books give the year as "M.DCC.LXXVII". */
function romanYear(text: string): number | undefined {
  const numeral = text.replace(/[\s.,[\]]/g, '')
  if (!/^M(?:M|CM|CD|DC{0,4}|C{4})(?:XC|XL|L?X{0,4})(?:IX|IV|V?I{0,4})$/.test(numeral) || numeral.length < 3) return
  const digits = [...numeral].map((digit) => ROMAN_DIGITS[digit] ?? 0)
  return digits.reduce((sum, digit, index) => sum + (digit < (digits[index + 1] ?? 0) ? -digit : digit), 0)
}

/**
 * Reads a date in any usual spelling: `2010-04-04T08:00:00Z`, `20100404`, `4 April 2010`, `4.4.2010`, `c1982.`,
 * `[1963?]`. A range gives its start. Text without a certain year, such as `[196-]` or `n.d.`, gives nothing.
 */
export function readCalendarDate(given: string): CalendarDate | undefined {
  const text = given.trim().slice(0, LONGEST_TEXT).normalize('NFKC').replace(/\s+/g, ' ').replace(UP_TO_CORRECTION, '')
  if (BEFORE_COMMON_ERA.test(text)) return undefined
  const compact = COMPACT.exec(text)
  if (compact && Number(compact[1]) <= LATEST_YEAR)
    return dateOf(Number(compact[1]), Number(compact[2]), Number(compact[3]))
  for (const { 0: digits, index } of text.matchAll(YEAR)) {
    if (Number(digits) <= LATEST_YEAR) return dateAround(Number(digits), text.slice(0, index), text.slice(index))
  }
  const year = /^[1-9]\d\d$/.test(text) ? Number(text) : romanYear(text)
  return year ? dateOf(year) : undefined
}

const NOT_OF_PUBLICATION = /embargo|^(?:collected|coverage|valid|updated|modified|withdrawn|accessioned)\b/i
const LABELLED_AS_ISSUED = /^(?:issued|published)\b|\/date\/publication\//i
const TIME_OF_DAY = /\d[T ]\d\d:\d\d/

/**
 * The date of publication among a record's dates, such as the values of `dc:date`. Repositories also list when they
 * received the record, with a time of day, so the first date without one is preferred.
 */
export function publicationDateAmong(texts: readonly string[]): CalendarDate | undefined {
  const candidates = texts.filter((text) => !NOT_OF_PUBLICATION.test(text))
  const read = (some: string[]) => some.flatMap((text) => readCalendarDate(text) ?? [])
  const plain = read([
    ...candidates.filter((text) => LABELLED_AS_ISSUED.test(text)),
    ...candidates.filter((text) => !TIME_OF_DAY.test(text)),
  ])
  const [first] = plain
  if (!first) return read(candidates).sort((a, b) => (a.iso < b.iso ? -1 : 1))[0]
  // Some give those dates as days. A year that follows two or more later days is then that of publication.
  const firstYear = plain.findIndex(({ month }) => !month)
  const year = plain[firstYear]
  if (year && firstYear >= 2 && plain.slice(0, firstYear).every((date) => date.day && date.year > year.year))
    return year
  return plain.find(({ iso }) => iso.startsWith(`${first.iso}-`)) ?? first
}
