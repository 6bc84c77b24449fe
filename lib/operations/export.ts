import { typeOf } from '../config/source-types.ts'
import type { Missing } from '../harvest/state.ts'
import { writeAtomically } from '../sources/atomic-file.ts'
import { writeTape } from '../sources/tape/write.ts'
import type { CallContext } from './context.ts'
import { type DumpDeps, type DumpRequest, openDump } from './dump.ts'
import { asJsonLines, asStaticRepository } from './export-formats.ts'

export interface ExportRequest extends DumpRequest {
  format: 'static' | 'jsonl'
  /** Without one, the text goes out as events. */
  file?: string | undefined
  baseUrl?: string | undefined
}

export interface Written {
  records: number
  missing: Missing[]
}

export async function exportSource(
  deps: DumpDeps,
  request: ExportRequest,
  { emit, signal }: CallContext,
): Promise<Written> {
  const dump = await openDump(deps, request, signal)
  const chunks =
    request.format === 'jsonl' ? asJsonLines(dump) : asStaticRepository(dump, request.baseUrl ?? dump.source.baseURL)
  if (request.file) await writeAtomically(request.file, chunks)
  else for await (const chunk of chunks) await emit({ type: 'output', text: chunk.toString() })
  return dump.tally
}

export async function exportTape(
  deps: DumpDeps,
  request: DumpRequest & { file: string },
  { emit, signal }: CallContext,
): Promise<Written> {
  const { source, label, batches, tally } = await openDump(deps, request, signal)
  const { byValue } = source.config
  if (typeOf(source.config).servesFiles)
    await emit({
      type: 'warning',
      text: `Files over ${byValue} bytes go on the tape by reference only; "byValue" sets that limit`,
    })
  await writeTape(request.file, label, source.baseURL, batches)
  return tally
}
