import type { Logger } from 'pino'
import type { Config } from '../config/config.ts'
import { messageOf } from '../oai/errors.ts'
import { statusFailure } from '../upstream/failures.ts'
import { waitsInMemory, withRetries } from '../upstream/retry.ts'
import type { Upstream } from '../upstream/upstream.ts'
import type { RunListener } from './harvester.ts'
import type { Run } from './state.ts'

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

const EVENTS = {
  partial: ({ reasons }: Run) => `is partial: ${reasons.join('; ')}`,
  failed: ({ reasons }: Run) => `has failed: ${reasons.join('; ')}`,
  recovered: () => 'has recovered',
  'changed-most': (run: Run) =>
    `changed ${run.changed} and deleted ${run.deleted} records in run ${run.number}, which is most of them; ` +
    `if that is wrong, run: oai-relay undo ${run.source} --run ${run.number}`,
}

/**
 * Posts to a URL when a source turns partial or failed, recovers, or changes most of its records. A failure is logged,
 * and changes no run.
 */
export function webhook({ upstream, log, config, baseUrl }: WebhookDeps, target: string): RunListener {
  const url = new URL(target)
  const send = async (run: Run, event: keyof typeof EVENTS) => {
    // Chat services show `text`.
    const text = `${config.name}: ${run.source} ${EVENTS[event](run)}`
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
  return async (run, previous) => {
    if (run.status !== (previous ?? 'complete')) await send(run, run.status === 'complete' ? 'recovered' : run.status)
    if (run.changedMost) await send(run, 'changed-most')
  }
}
