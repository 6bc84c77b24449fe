import { existsSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { parseConfig } from '../../config/config.ts'
import { ConfigError } from '../../config/messages.ts'
import { isFileUrl } from '../../config/urls.ts'
import { NothingToWrite, type Written } from '../../export/model.ts'
import type { Run } from '../../harvest/state.ts'
import { messageOf, SourceError } from '../../oai/errors.ts'
import type { Event } from '../../operations/context.ts'
import type { ExportRequest } from '../../operations/export.ts'
import type { Operations } from '../../operations/operations.ts'
import { makeFolder } from '../../store/make-folder.ts'
import { type Destination, toStandardOutput } from '../destination.ts'
import { createLogger } from '../logger.ts'
import { openWhenFree } from '../open.ts'
import { warn } from '../output.ts'
import { ProgressDisplay } from '../progress.ts'
import { cacheOf } from './cache.ts'
import type { GetOptions } from './options.ts'
import { requireRepository, type Wanted } from './source.ts'
import { updateCache } from './update.ts'
import { withFlags } from './wording.ts'

/** Up to this `--limit`, the records are read straight from the provider. They are held in memory until all are there. */
const LARGEST_QUICK_LOOK = 10_000

/** Undefined if the provider's list breaks, which calls for a harvest with its recovery. */
async function quickLook(
  operations: Operations,
  request: ExportRequest,
  signal: AbortSignal,
): Promise<Written | undefined> {
  const output: Event[] = []
  try {
    const written = await operations.export(request, { signal, emit: (event) => void output.push(event) })
    for (const event of output) await toStandardOutput(event)
    return written
  } catch (error) {
    const { cause } = error as Error
    const isFatal = cause instanceof SourceError && cause.isFatal
    if (error instanceof ConfigError || signal.aborted || !cause) throw error
    warn(`${messageOf(cause)}; ${isFatal ? 'trying the cache' : 'harvesting with recovery instead'}`)
    return undefined
  }
}

async function writeCache(
  operations: Operations,
  request: ExportRequest,
  run: Run,
  signal: AbortSignal,
): Promise<Written> {
  if (run.status === 'failed') throw new NothingToWrite(withFlags(`${run.source}: ${run.reasons.join('; ')}`))
  // The cache holds the selected sets and nothing else.
  const fromCache = { ...request, fromMirror: true, sourceDatestamps: true }
  const written = await operations.export(fromCache, { signal, emit: toStandardOutput })
  // The forms that need Dublin Core name the records without it themselves.
  const notes = [...run.notes.filter((note) => !note.includes('cannot be converted to oai_dc')), ...written.notes]
  return { ...written, reasons: written.reasons.map(withFlags), notes: notes.map(withFlags) }
}

/** Brings the cache of a selection up to date, and writes all of it. */
export async function fetchAndWrite(
  wanted: Wanted,
  destination: Destination,
  { cache, limit, deleted, email, audit, confirmDeletions }: GetOptions,
  signal: AbortSignal,
): Promise<Written> {
  const { config: source, prefix, from, until } = wanted
  const dataDir = cacheOf({ url: source.url, prefix, sets: source.sets, from, until }, cache)
  const isNew = !existsSync(dataDir)
  const input = isNew || isFileUrl(source.url) ? await requireRepository(wanted) : wanted.input
  // With port 0, records from a relay on this machine are not mistaken for this one's own. An unpublished source
  // is not copied to the aggregate, which nobody would read.
  const settings = { dataDir, port: 0, gateway: false, search: false, keepHistory: '0s', adminEmail: email }
  const config = parseConfig({ ...settings, sources: [{ ...input, publish: false }] }, process.cwd())
  await makeFolder(dataDir, 0o700)
  const runtime = await openWhenFree(config, await createLogger('error'), {
    signal,
    timeout: Number.POSITIVE_INFINITY,
    onLocked: () => warn('Another "oai-relay get" is fetching the same records; waiting for it to end'),
  })
  try {
    const request = { ...destination, source: source.id, prefixes: [prefix], from, until, limit, deleted }
    const isQuick = limit !== undefined && limit <= LARGEST_QUICK_LOOK
    const sample = isQuick ? await quickLook(runtime.operations, request, signal) : undefined
    if (sample) return sample
    const context = { signal, emit: new ProgressDisplay().show }
    const run = await updateCache(runtime, wanted, { audit, confirmDeletions }, context)
    return await writeCache(runtime.operations, request, run, signal)
  } catch (error) {
    // A mistyped set or format must not leave an empty cache behind.
    if (isNew && error instanceof NothingToWrite)
      await runtime.close().then(() => rm(dataDir, { recursive: true, force: true }))
    throw error
  } finally {
    await runtime.close()
  }
}
