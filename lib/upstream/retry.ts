import { setTimeout as sleep } from 'node:timers/promises'
import { toDatestamp } from '../oai/dates.ts'
import { type FailureCode, SourceError } from '../oai/errors.ts'

const LONGEST_BACK_OFF = 120_000
/** A Retry-After is flow control and not a fault, so it has its own limit and does not use up the retries. */
const MOST_RETRY_AFTERS = 5

/** Until when each host has asked not to be called, in milliseconds since 1970. */
export interface RetryAfterStore {
  get(host: string): Promise<number | undefined>
  set(host: string, until: number): Promise<void>
}

export function waitsInMemory(): RetryAfterStore {
  const waits = new Map<string, number>()
  return { get: async (host) => waits.get(host), set: async (host, until) => void waits.set(host, until) }
}

/** A pause before a request is sent again. */
export interface Wait {
  /** In a few words, such as "HTTP 500" or "timeout". */
  reason: string
  /** When the pause ends, in milliseconds since 1970. */
  until: number
  /** Which retry follows. A pause that the host asked for with Retry-After has none. */
  retry?: { number: number; of: number }
}

/** In milliseconds: the `longestWait` where no harvester is waiting for the answer. */
export const LONGEST_HARVEST_WAIT = 600_000

export interface RetryPolicy {
  retries: number
  retryDelay: number
  /** The longest Retry-After to wait for, in milliseconds. A longer one is an error. */
  longestWait: number
  signal?: AbortSignal | undefined
  /** Called with each pause as it begins, and with nothing when it ends. */
  onWait?: ((wait: Wait | undefined) => void) | undefined
}

const REASONS: Partial<Record<FailureCode, string>> = {
  unreachable: 'no connection',
  dropped: 'broken connection',
  unreadable: 'unreadable reply',
}

const reasonOf = ({ httpStatus, code }: SourceError) => (httpStatus ? `HTTP ${httpStatus}` : (REASONS[code] ?? code))

/** For example "HTTP 500, retry 2 of 5 in 4 s". */
export function describeWait({ reason, until, retry }: Wait, now = Date.now()): string {
  const seconds = Math.max(0, Math.ceil((until - now) / 1000))
  return retry
    ? `${reason}, retry ${retry.number} of ${retry.of} in ${seconds} s`
    : `${reason}, asked to wait ${seconds} s`
}

async function pause(wait: Wait, { signal, onWait }: RetryPolicy): Promise<void> {
  onWait?.(wait)
  try {
    await sleep(Math.max(0, wait.until - Date.now()), undefined, { signal })
  } finally {
    onWait?.(undefined)
  }
}

export function toldToWait(who: string, until: number): SourceError {
  const message = `${who} asked with Retry-After not to be called before ${toDatestamp(Math.ceil(until / 1000))}`
  return new SourceError('told-to-wait', message, { retryAfter: Math.ceil((until - Date.now()) / 1000) })
}

/** Repeats an attempt after transient failures, with back-off and jitter, and obeys Retry-After by host and port. */
export async function withRetries<Result>(
  attempt: () => Promise<Result>,
  host: string,
  waits: RetryAfterStore,
  policy: RetryPolicy,
): Promise<Result> {
  let retries = 0
  let retryAfters = 0
  let reason = 'Retry-After'
  for (;;) {
    const until = (await waits.get(host)) ?? 0
    if (until - Date.now() > policy.longestWait) throw toldToWait(host, until)
    if (until > Date.now()) await pause({ reason, until }, policy)
    try {
      return await attempt()
    } catch (error) {
      if (!(error instanceof SourceError && error.isTransient)) throw error
      reason = reasonOf(error)
      if (error.retryAfter) {
        await waits.set(host, Date.now() + error.retryAfter * 1000)
        retryAfters++
        if (retryAfters > MOST_RETRY_AFTERS)
          throw new SourceError('told-to-wait', `${error.message} again after every wait`, error)
        continue
      }
      if (retries >= policy.retries) throw error
      const backOff = Math.min(policy.retryDelay * 2 ** retries, LONGEST_BACK_OFF) * (0.75 + Math.random() / 2)
      retries++
      await pause(
        { reason, until: Date.now() + Math.round(backOff), retry: { number: retries, of: policy.retries } },
        policy,
      )
    }
  }
}
