import * as z from 'zod'
import { CRON, type Cron, nextTime } from './cron.ts'
import { completeUrl } from './urls.ts'

const MILLISECONDS: Record<string, number> = { ms: 1, s: 1e3, m: 6e4, h: 3.6e6, d: 8.64e7, w: 6.048e8 }
const BYTES: Record<string, number> = { b: 1, kb: 1e3, mb: 1e6, gb: 1e9, kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30 }

const DURATION =
  /^\s*(\d+(?:\.\d+)?)\s*(ms|s(?:ec(?:ond)?s?)?|m(?:in(?:ute)?s?)?|h(?:ours?)?|d(?:ays?)?|w(?:eeks?)?)\s*$/
const SIZE = /^\s*(\d+(?:\.\d+)?)\s*([bB]|[kKmMgG]i?[bB])\s*$/
const DURATION_HELP = 'must be a duration with its unit, such as "500ms", "30s", "15m", "6h" or "30d"'
const SIZE_HELP = 'must be a size such as "100kB" or "50MB", or a number of bytes'

function toMilliseconds(text: string): number {
  const [, amount, unit = ''] = DURATION.exec(text) ?? []
  return Number(amount) * (MILLISECONDS[unit === 'ms' ? unit : unit.charAt(0)] ?? 0)
}

function toBytes(size: string | number): number {
  const [, amount, unit = ''] = SIZE.exec(String(size)) ?? []
  return typeof size === 'number' ? size : Math.round(Number(amount) * (BYTES[unit.toLowerCase()] ?? 0))
}

/** In milliseconds. */
export const duration = z.string(DURATION_HELP).regex(DURATION, DURATION_HELP).transform(toMilliseconds)

/** How long data is kept. Whoever writes "6m" here probably means months, and would lose it after six minutes. */
export const retention = z
  .string(DURATION_HELP)
  .refine(
    (text) => !/\d\s*m\s*$/.test(text),
    'is ambiguous; write months in days, such as "180d", and minutes as "6min"',
  )
  .regex(DURATION, DURATION_HELP)
  .transform(toMilliseconds)

/** A duration that a timer waits for: longer ones would overflow it. */
export const delay = duration.refine((value) => value <= 8.64e7, 'must be a day at most')
export const timeout = delay.refine((value) => value > 0, 'must be longer than zero')

const INTERVAL_HELP = `${DURATION_HELP}, or "manual"`

/** In milliseconds; "manual" is infinite. */
export const interval = z
  .string(INTERVAL_HELP)
  .regex(new RegExp(`^manual$|${DURATION.source}`), INTERVAL_HELP)
  .transform((text) => (text === 'manual' ? Number.POSITIVE_INFINITY : toMilliseconds(text)))
  .refine((value) => value > 0, 'must be longer than zero')

const SCHEDULE_HELP = `${DURATION_HELP}, a cron expression such as "0 3 * * *", or "manual"`

/** An interval, or a cron expression. */
export const schedule = z
  .string(SCHEDULE_HELP)
  .max(200)
  .regex(new RegExp(`^manual$|${DURATION.source}|${CRON.source}`), SCHEDULE_HELP)
  .transform((text, context): number | Cron => {
    const refuse = (message: string) => {
      context.addIssue({ code: 'custom', message })
      return z.NEVER
    }
    if (!CRON.test(text)) return interval.safeParse(text).data ?? refuse('must be longer than zero')
    try {
      nextTime({ cron: text }, Date.now())
      return { cron: text }
    } catch (error) {
      return refuse(`is not a valid cron expression (${(error as Error).message})`)
    }
  })

/** In bytes. */
export const size = z
  .union([z.string().regex(SIZE, SIZE_HELP), z.int().min(0, SIZE_HELP)], SIZE_HELP)
  .transform(toBytes)

export const sizeUpTo = (limit: string) => size.refine((value) => value <= toBytes(limit), `must be ${limit} at most`)

export const httpUrl = z
  .string()
  .trim()
  .refine(
    (text) => /^https?:\/\/[^/]/i.test(text) && URL.canParse(text),
    'must be a full URL that starts with http:// or https://',
  )

/** The URL of a source as people paste it. */
export const pastedUrl = z
  .string()
  .refine((text) => completeUrl(text) !== undefined, 'must be an http or https URL')
  .transform((text) => completeUrl(text) ?? text)
