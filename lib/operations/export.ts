import { ConfigError } from '../config/messages.ts'
import { typeOf } from '../config/source-types.ts'
import { type FormName, traitsOf } from '../export/forms.ts'
import type { Written } from '../export/model.ts'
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

export async function exportSource(
  deps: DumpDeps,
  request: ExportRequest,
  { emit, signal }: CallContext,
): Promise<Written> {
  const { format, file } = request
  const { holdsSeveralFormats, keepsDeleted } = traitsOf(format)
  const opened = await openDump(deps, { ...request, deleted: request.deleted ?? keepsDeleted }, signal, {
    oneFormat: !holdsSeveralFormats,
    allDeletions: format === 'folder',
  })
  const dump = { ...opened, baseURL: request.baseUrl ?? opened.baseURL }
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
