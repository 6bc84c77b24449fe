import { OaiError } from './errors.ts'
import { DAYS, type Granularity, type ListQuery, SECONDS } from './model.ts'

/** Times are whole seconds since 1970, in UTC. */
export const DAY = 86_400
const STRICT = /^(\d{4})-(\d\d)-(\d\d)(?:T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\dZ)?$/
/** Days 1 to 28 exist in every month, so they need no calendar. */
const ALWAYS_A_DAY = /^[12]\d{3}-(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8])(?:T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\dZ)?$/
const LOOSE_DATE =
  /(?<year>[0-2]\d{3})(?:[-/.](?<month>\d\d?)(?:[-/.](?<day>\d\d?))?|(?<compactMonth>\d\d)(?<compactDay>\d\d))?/
const LOOSE_TIME = /(?:[T\s_]*(?<hour>\d\d?):?(?<minute>\d\d)(?::?(?<second>\d\d)(?:[.,]\d+)?)?)?/
const LOOSE_ZONE = /\s*(?:Z|UTC|GMT)?(?:(?<sign>[+-])(?<zoneHours>\d\d?):?(?<zoneMinutes>\d\d)?)?Z?/
const LOOSE = new RegExp(`^${LOOSE_DATE.source}${LOOSE_TIME.source}${LOOSE_ZONE.source}$`, 'i')
/** The range of four-digit years, from late in the first century to the end of 9999. */
const FIRST_SECOND = -6e10
const LAST_SECOND = 253_402_300_799

export const currentTime = (): number => Math.floor(Date.now() / 1000)

/** A time that no datestamp has reached, even at a source whose clock is wrong. */
export const farFuture = (now = currentTime()): number => now + 366 * DAY

export const toDatestamp = (time: number, granularity: Granularity = SECONDS): string => {
  const iso = new Date(time * 1000).toISOString()
  return granularity === DAYS ? iso.slice(0, 10) : `${iso.slice(0, 19)}Z`
}

export const toTime = (datestamp: string): number => Date.parse(datestamp) / 1000

export const earlierOf = (a: string, b: string): string => (toTime(a) <= toTime(b) ? a : b)
export const laterOf = (a: string, b: string): string => (toTime(a) >= toTime(b) ? a : b)

/** The last second that an inclusive `until` covers. */
export const endOf = (datestamp: string): number => toTime(datestamp) + (datestamp.length === DAYS.length ? DAY - 1 : 0)

function isCalendarDay(year: number, month: number, day: number): boolean {
  if (year < 1 || month < 1 || month > 12 || day < 1) return false
  return day <= 28 || day <= new Date(Date.UTC(2000 + (year % 400), month, 0)).getUTCDate()
}

/** One of the two forms of OAI-PMH 3.3.1, naming a day that exists. */
export function isDatestamp(text: string): boolean {
  if (ALWAYS_A_DAY.test(text)) return true
  const parts = STRICT.exec(text)
  return parts !== null && isCalendarDay(Number(parts[1]), Number(parts[2]), Number(parts[3]))
}

export function withGranularity(datestamp: string, granularity: Granularity): string {
  if (datestamp.length === granularity.length) return datestamp
  return granularity === DAYS ? datestamp.slice(0, 10) : `${datestamp}T00:00:00Z`
}

const inRange = (time: number) =>
  time >= FIRST_SECOND && time <= LAST_SECOND ? toDatestamp(Math.floor(time)) : undefined

function fromNumbers(text: string): string | undefined {
  const parts = LOOSE.exec(text)?.groups
  if (!parts) return undefined
  const { year, month = parts.compactMonth ?? '1', day = parts.compactDay ?? '1', hour, minute, second, sign } = parts
  const date = `${year}-${month.padStart(2, '0')}-${day.padStart(2, '0')}`
  if (!isDatestamp(date)) return undefined
  if (hour === undefined) return date
  const offset = (Number(parts.zoneHours ?? 0) * 3600 + Number(parts.zoneMinutes ?? 0) * 60) * (sign === '-' ? -1 : 1)
  return inRange(toTime(date) + Number(hour) * 3600 + Number(minute) * 60 + Number(second ?? 0) - offset)
}

function fromEpoch(text: string): string | undefined {
  return /^1\d{9}(?:\d{3})?$/.test(text) ? inRange(Number(text.slice(0, 10))) : undefined
}

/** "16.01.2020" puts the day first. With slashes the order is known only if one number cannot be a month. */
function fromYearLast(text: string): string | undefined {
  const [, first, separator, second, year, time] = /^(\d\d?)([./-])(\d\d?)\2(\d{4})(.*)$/.exec(text) ?? []
  if (!year) return undefined
  if (separator === '.' || Number(first) > 12 || first === second)
    return fromNumbers(`${year}-${second}-${first}${time}`)
  return Number(second) > 12 ? fromNumbers(`${year}-${first}-${second}${time}`) : undefined
}

function fromMonthName(text: string): string | undefined {
  if (!/\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)/i.test(text) || !/\d{4}/.test(text)) return undefined
  const hasZone = /\b(?:GMT|UTC?|[ECMP][SD]T)\b|\d [+-]\d{4}/.test(text)
  return inRange(Date.parse(hasZone ? text : `${text} UTC`) / 1000)
}

/** A date in any spelling that can be read without guessing. One without a zone is taken as UTC. */
export function readDate(text: string): string | undefined {
  if (isDatestamp(text)) return text
  if (text.length > 64) return undefined
  const plain = text
    .replace(/\[[\w/+-]+\]$/, '')
    .replace(/ CES?T\b/, (zone) => (zone.length > 4 ? ' GMT+0200' : ' GMT+0100'))
    .replace(
      /(\d\d?)(:\d\d(?::\d\d)?) ?([AP])M/i,
      (_, hour, rest, half) => `${(hour % 12) + (/p/i.test(half) ? 12 : 0)}${rest}`,
    )
  return fromEpoch(plain) ?? fromNumbers(plain) ?? fromYearLast(plain) ?? fromMonthName(plain)
}

export function isWithin(datestamp: string, { from, until }: Pick<ListQuery, 'from' | 'until'>): boolean {
  const time = toTime(datestamp)
  return (!from || endOf(datestamp) >= toTime(from)) && (!until || time <= endOf(until))
}

/** OAI-PMH 3.3.1: asking with a finer granularity than a repository has is an error. */
export function checkGranularity({ from, until }: ListQuery, granularity: Granularity): void {
  if (((from ?? until)?.length ?? 0) > granularity.length) {
    throw new OaiError('badArgument', `This repository accepts dates only in the form ${granularity}`)
  }
}
