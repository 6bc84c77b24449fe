import { hash } from 'node:crypto'
import type { OaiRecord, PayloadSummary } from '../oai/model.ts'
import { readReply } from '../oai/read/reply.ts'
import { readingTask } from '../workers/read-reply.ts'
import { contentIdentifiersOf } from './content-identifiers.ts'

/** A larger reply is stored in slices, and summaries of all its records at once would add to the peak of memory. */
const LARGEST_SUMMARIZED_REPLY = 8_000_000

export const digest = (bytes: Buffer): string => hash('sha256', bytes, 'base64url').slice(0, 20)

/** Reads a reply and summarizes its records, which saves a harvest two more trips to a worker for each page. */
export const summarizingRead = readingTask(import.meta.url, 'summarizingRead', (body, options) => {
  const reply = readReply(body, options)
  const { prefix = '', namespace } = options.format ?? {}
  if (!namespace || body.length > LARGEST_SUMMARIZED_REPLY) return reply
  for (const record of reply.lists.get(prefix)?.records ?? []) {
    const { metadata: payload } = record
    if (payload)
      record.summary = {
        payload,
        namespace,
        hash: digest(payload),
        identifiers: contentIdentifiersOf(payload, namespace),
      }
  }
  return reply
})

/** A record's summary, unless its metadata has been replaced since or was read as another format. */
export const summaryOf = ({ summary, metadata }: OaiRecord, namespace: string): PayloadSummary | undefined =>
  summary?.namespace === namespace && summary.payload === metadata ? summary : undefined
