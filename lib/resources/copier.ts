import pLimit from 'p-limit'
import type { Logger } from 'pino'
import { itemOf } from '../aggregate/identifiers.ts'
import type { ResourceSettings } from '../config/source.ts'
import { OAI_DIDL } from '../formats/objects/formats.ts'
import type { IngestPlan } from '../ingest/plan.ts'
import { OAI_DC } from '../oai/namespaces.ts'
import type { Store, Transaction } from '../store/model.ts'
import { collections } from '../store/model.ts'
import { documentsBelow } from '../store/paging.ts'
import type { RequestQueues } from '../upstream/request-queues.ts'
import { COPIES } from './copies.ts'
import { type DownloadDeps, Downloader } from './download.ts'
import { type CollectorDeps, FileCollector } from './file-collector.ts'
import type { CopiedRecord, Sent } from './publish.ts'
import { WANTED, type WantedCopies } from './wanted.ts'

const RECORDS_AT_ONCE = 4

/** The copying of one source's files, within a harvest. */
export interface CopyJob {
  deps: DownloadDeps & { store: Store; log: Logger; baseUrl(): string }
  plan: IngestPlan
  signal: AbortSignal
  progress: { step: string; done: number; expected: number | undefined; missing: number }
  report: { note(text: string): void; name(missing: { identifier: string; reason: string }): void }
  /** Shows the copies in the mirror. `alongside` runs in the same transaction. */
  publish<Result>(copied: CopiedRecord, alongside: (transaction: Transaction) => Promise<Result>): Promise<Result>
}

/** The live forms of a record, and its Dublin Core if the relay had to convert that. */
function formsOf({ deps, plan }: CopyJob, identifier: string) {
  const { id } = plan.source
  return deps.store.read(async (snapshot) => {
    const entries = (await snapshot.entriesOf(itemOf(identifier))).filter(
      (entry) => entry.identifier === identifier && entry.body,
    )
    const read = async (format: Sent['format'], collection: string): Promise<Sent[]> => {
      const entry = entries.find((candidate) => candidate.collection === collection)
      return entry?.body ? [{ format, entry, payloads: (await snapshot.bodies([entry.body]))[0] ?? [] }] : []
    }
    const formats = plan.formats.filter((format) => !(plan.makesDidl && format === OAI_DIDL))
    const sent = (
      await Promise.all(formats.map((format) => read(format, collections.mirror(id, format.prefix))))
    ).flat()
    const isMadeFromCopies =
      plan.makesDidl && plan.feeds.some(({ format, from }) => format === OAI_DC.prefix && from === OAI_DIDL)
    return { sent, converted: isMadeFromCopies ? [] : await read(OAI_DC, collections.converted(id, OAI_DC.prefix)) }
  })
}

const refusalOf = (urls: string[]) =>
  `robots.txt forbids ${urls.join(', ')}; with the provider's permission, set resources.ignoreRobots`

async function copyFilesOf(
  job: CopyJob,
  tools: CollectorDeps,
  { identifier, attempts, isForced, refused: refusedBefore }: WantedCopies,
): Promise<void> {
  const { deps, plan, report, progress } = job
  // Asking robots.txt again costs one request for each site, and reading the splash pages again one for each record.
  if (
    refusedBefore &&
    (await Promise.all(refusedBefore.map((url) => tools.downloader.isForbidden(url)))).every(Boolean)
  )
    return report.note(`${identifier}: not copied: ${refusalOf(refusedBefore)}`)
  const path = [plan.source.id, identifier]
  const { sent, converted } = await formsOf(job, identifier)
  const known = (await deps.store.get(COPIES, path))?.copies ?? []
  const collector = new FileCollector(tools, known, isForced ?? false)
  try {
    await collector.from(
      [...sent, ...converted].flatMap(({ format, payloads: [metadata] }) =>
        metadata ? { namespace: format.namespace, metadata } : [],
      ),
    )
    const { copies, failures, refused, received, leadsToNoFile } = collector
    const hasChanged = known.some((old) => !copies.some(({ sha256 }) => sha256 === old.sha256))
    const causes = refused.length > 0 ? [...failures, refusalOf(refused)] : failures
    const reason = `a file cannot be copied: ${causes.join('; ')}`
    const retry = {
      identifier,
      reason,
      attempts: attempts + 1,
      isForced,
      refused: failures.length > 0 ? undefined : refused,
    }
    progress.done++
    const copied = { identifier, sent, copies, hasChanged, ownCopies: tools.ownCopies }
    const dropped = await job.publish(copied, (transaction) => {
      if (causes.length > 0) transaction.put(WANTED, path, retry)
      else transaction.delete(WANTED, path)
      return deps.copies.assign(transaction, plan.source.id, identifier, copies, { received, leadsToNoFile })
    })
    await deps.copies.deleteUnreferenced(dropped)
    for (const skipped of collector.skipped) report.note(`${identifier}: not copied: ${skipped}`)
    if (refused.length > 0) report.note(`${identifier}: not copied: ${refusalOf(refused)}`)
    if (failures.length === 0) return
    progress.missing++
    report.name({ identifier, reason })
    deps.log.warn({ source: plan.source.id, identifier, reason }, 'resource not copied')
  } finally {
    await deps.copies.abandon(collector.received)
  }
}

/** Fetches the files of every record that has changed, or whose files failed before. The metadata is stored by now. */
export async function copyResources(job: CopyJob, settings: ResourceSettings, hosts: RequestQueues): Promise<void> {
  const { deps, plan, signal, progress } = job
  const downloader = new Downloader(deps, plan.source, settings, hosts, signal)
  const tools = { downloader, copies: deps.copies, settings, ownCopies: `${deps.baseUrl()}/resources/` }
  const limit = pLimit(RECORDS_AT_ONCE)
  Object.assign(progress, { step: 'resources', done: 0, expected: undefined })
  for await (const found of documentsBelow(deps.store, WANTED, [plan.source.id])) {
    const copy = (wanted: WantedCopies) => {
      signal.throwIfAborted()
      return copyFilesOf(job, tools, wanted)
    }
    const outcomes = await Promise.allSettled(found.map(({ value }) => limit(copy, value)))
    const failed = outcomes.find((outcome) => outcome.status === 'rejected')
    if (failed) throw failed.reason
  }
}
