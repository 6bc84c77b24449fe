import { createRequire } from 'node:module'

/** A schedule by the calendar. */
export interface Cron {
  cron: string
}

/** Five fields (six with seconds) or a name such as "@daily", optionally after a time zone. */
export const CRON = /^\s*(?:CRON_TZ=(\S+)\s+)?(@[a-z]+|[^\s=]+(?:\s+[^\s=]+){4,5})\s*$/

/** The library takes long to load, and most configurations do not need it. */
const parser = () =>
  (createRequire(import.meta.url)('cron-parser') as typeof import('cron-parser')).CronExpressionParser

/** The first time of a schedule after `time`, in milliseconds since 1970. `seed` fixes the value of an "H" field. */
export function nextTime({ cron }: Cron, time: number, seed = ''): number {
  const [, tz, fields = ''] = CRON.exec(cron) ?? []
  // Throws a clear error for an unknown time zone.
  if (tz) new Intl.DateTimeFormat('en', { timeZone: tz })
  return parser()
    .parse(fields, { currentDate: time, tz, hashSeed: seed || 'oai-relay' })
    .next()
    .getTime()
}
