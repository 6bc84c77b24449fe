import type { Logger } from 'pino'
import type { Config } from '../config/config.ts'
import { messageOf } from '../oai/errors.ts'
import { statusFailure } from '../upstream/failures.ts'
import { waitsInMemory, withRetries } from '../upstream/retry.ts'
import type { Upstream } from '../upstream/upstream.ts'
import type { RunListener } from './harvester.ts'

interface WebhookDeps {
  upstream: Upstream
  log: Logger
  config: Config
  baseUrl(): string
}

const CALL = {
  method: 'POST' as const,
  headers: { 'content-type': 'application/json' },
  timeout: 5000,
  maxSize: 1_000_000,
}
const POLICY = { retries: 2, retryDelay: 250, longestWait: 2000 }

/** Posts to a URL when a source turns partial or failed, or recovers. A failure is logged, and changes no run. */
export function webhook({ upstream, log, config, baseUrl }: WebhookDeps, target: string): RunListener {
  const url = new URL(target)
  return async (run, previous) => {
    if (run.status === (previous ?? 'complete')) return
    const event = run.status === 'complete' ? 'recovered' : run.status
    // Chat services show `text`.
    const text = `${config.name}: ${run.source} ${event === 'recovered' ? 'has recovered' : `is ${event}: ${run.reasons.join('; ')}`}`
    const body = JSON.stringify({
      event,
      source: run.source,
      status: run.status,
      text,
      url: `${baseUrl()}/sources/${run.source}`,
      run,
    })
    const post = async () => {
      const { status, headers } = await upstream.fetch(url, { ...CALL, body, home: { url: target } })
      if (status >= 300) throw statusFailure(status, headers)
    }
    await withRetries(post, url.host, waitsInMemory(), POLICY).catch((error) =>
      log.warn({ source: run.source, cause: messageOf(error) }, 'webhook failed'),
    )
  }
}
