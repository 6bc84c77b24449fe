import { setTimeout as sleep } from 'node:timers/promises'
import { toDatestamp } from '../oai/dates.ts'
import { SourceError } from '../oai/errors.ts'

const LONGEST_BACK_OFF = 120_000
/** Waits that a provider asks for are flow control and no fault, so they do not use up the retries. */
const MOST_WAITS = 5

/** Until when each host has asked to be left alone, in milliseconds since 1970. */
export interface RetryAfterStore {
  get(host: string): Promise<number | undefined>
  set(host: string, until: number): Promise<void>
}

export function waitsInMemory(): RetryAfterStore {
  const waits = new Map<string, number>()
  return { get: async (host) => waits.get(host), set: async (host, until) => void waits.set(host, until) }
}

export interface RetryPolicy {
  retries: number
  retryDelay: number
  /** The longest Retry-After to sit out, in milliseconds. */
  longestWait: number
  signal?: AbortSignal | undefined
}

async function obeyWait(host: string, waits: RetryAfterStore, { longestWait, signal }: RetryPolicy): Promise<void> {
  const until = (await waits.get(host)) ?? 0
  const left = until - Date.now()
  if (left > longestWait) {
    const message = `${host} asked with Retry-After not to be called before ${toDatestamp(Math.ceil(until / 1000))}`
    throw new SourceError('told-to-wait', message, { retryAfter: Math.ceil(left / 1000) })
  }
  if (left > 0) await sleep(left, undefined, { signal })
}

/** Repeats an attempt after transient failures, with back-off and jitter, and obeys Retry-After by host and port. */
export async function withRetries<Result>(
  attempt: () => Promise<Result>,
  host: string,
  waits: RetryAfterStore,
  policy: RetryPolicy,
) {
  for (let failures = 0, waited = 0; ; ) {
    await obeyWait(host, waits, policy)
    try {
      return await attempt()
    } catch (error) {
      if (!(error instanceof SourceError && error.isTransient)) throw error
      if (error.retryAfter) {
        await waits.set(host, Date.now() + error.retryAfter * 1000)
        if (++waited > MOST_WAITS)
          throw new SourceError('told-to-wait', `${error.message} again after every wait`, error)
        continue
      }
      if (failures >= policy.retries) throw error
      const backOff = Math.min(policy.retryDelay * 2 ** failures++, LONGEST_BACK_OFF)
      await sleep(backOff * (0.75 + Math.random() / 2), undefined, { signal: policy.signal })
    }
  }
}
