const TIME = /\d:\d\d/
const ZONE = /(?:GMT|UTC?|Z|[ECMP][SD]T|[+-]\d\d:?\d\d)$/i
const RFC_850_DATE = /\b(\d\d?)-([a-z]{3})-(\d\d)\b/i

/** RFC 9110, 5.6.7: a year of two digits lies at most 50 years ahead. */
function fullYear(twoDigits: number): number {
  const latest = new Date().getUTCFullYear() + 50
  return latest - ((latest - twoDigits) % 100)
}

/** Reads the three forms of HTTP date, and ISO 8601, as milliseconds since 1970. A date without a zone is in GMT. */
export function parseHttpDate(text = ''): number | undefined {
  if (!TIME.test(text)) return undefined
  const date = text.trim().replace(RFC_850_DATE, (_, day, month, year) => `${day} ${month} ${fullYear(Number(year))}`)
  const time = Date.parse(ZONE.test(date) ? date : `${date}Z`)
  return Number.isNaN(time) ? undefined : time
}
