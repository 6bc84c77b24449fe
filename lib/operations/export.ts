import { ConfigError } from '../config/messages.ts'
import { typeOf } from '../config/source-types.ts'
import { type FileFormName, type FormName, traitsOf } from '../export/forms.ts'
import type { Dump, Written } from '../export/model.ts'
import { bytesOf, writeDump } from '../export/write.ts'
import { writeTape } from '../sources/tape/write.ts'
import type { CallContext } from './context.ts'
import { type DumpDeps, type DumpRequest, openDump } from './dump.ts'

export interface ExportRequest extends DumpRequest {
  format: FormName
  /** An absolute path. Without one, the bytes go out as events. */
  file?: string | undefined
  /** Compress the bytes of those events. */
  gzip?: boolean | undefined
  /** The base URL that the file names, in place of the source's. */
  baseUrl?: string | undefined
}

async function dumpFor(deps: DumpDeps, request: ExportRequest, signal: AbortSignal): Promise<Dump> {
  const { holdsSeveralFormats, keepsDeleted } = traitsOf(request.format)
  const dump = await openDump(deps, { ...request, deleted: request.deleted ?? keepsDeleted }, signal, {
    oneFormat: !holdsSeveralFormats,
    allDeletions: request.format === 'folder',
  })
  return { ...dump, baseURL: request.baseUrl ?? dump.baseURL }
}

export type DownloadRequest = ExportRequest & { format: FileFormName }

/** Writes the export once without keeping it, as far as the first record that is left out. */
async function leavesOutRecords(deps: DumpDeps, request: DownloadRequest, signal: AbortSignal): Promise<boolean> {
  if (!traitsOf(request.format).mayLeaveOut) return false
  const dump = await dumpFor(deps, request, signal)
  for await (const _ of bytesOf(dump, request.format)) if (dump.tally.missing.length > 0) return true
  return false
}

/** An export as a stream of bytes. `isComplete` is known before the first of them, since HTTP headers must say it. */
export async function openDownload(deps: DumpDeps, request: DownloadRequest, signal: AbortSignal) {
  const dump = await dumpFor(deps, request, signal)
  const isComplete = dump.tally.reasons.length === 0 && !(await leavesOutRecords(deps, request, signal))
  return { chunks: bytesOf(dump, request.format, request.gzip), isComplete }
}

export async function exportSource(
  deps: DumpDeps,
  request: ExportRequest,
  { emit, signal }: CallContext,
): Promise<Written> {
  const { format, file } = request
  const dump = await dumpFor(deps, request, signal)
  if (file) await writeDump(dump, format, file)
  else if (format === 'folder') throw new ConfigError('The form "folder" needs the name of a folder')
  else
    for await (const chunk of bytesOf(dump, format, request.gzip))
      await emit({ type: 'output', base64: chunk.toString('base64') })
  return dump.tally
}

export async function exportTape(
  deps: DumpDeps,
  request: DumpRequest & { file: string },
  { emit, signal }: CallContext,
): Promise<Written> {
  const { baseURL, label, batches, tally } = await openDump(deps, request, signal, { listsSets: true })
  const { config } = await deps.registry.require(request.source)
  if (typeOf(config).servesFiles)
    await emit({
      type: 'warning',
      text: `Files over ${config.byValue} bytes go on the tape by reference only; "byValue" sets that limit`,
    })
  await writeTape(request.file, label, baseURL, batches)
  return tally
}
