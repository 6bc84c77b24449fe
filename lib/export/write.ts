import { createWriteStream } from 'node:fs'
import { stat } from 'node:fs/promises'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { createGzip } from 'node:zlib'
import { writeAtomically } from '../sources/atomic-file.ts'
import { FILE_FORMS, type FileFormName, type FormName, isGzipped } from './forms.ts'
import type { Dump } from './model.ts'

/** The bytes of a dump in one form. */
export async function* bytesOf(dump: Dump, form: FileFormName, gzip = false): AsyncGenerator<Buffer> {
  const chunks = (await FILE_FORMS[form].load())(dump)
  yield* gzip ? Readable.from(chunks, { objectMode: false }).compose(createGzip()) : chunks
}

/** A file appears whole or not at all. A device or a named pipe cannot be replaced, so it is written directly. */
export async function writeDump(dump: Dump, form: FormName, path: string): Promise<void> {
  if (form === 'folder') return (await import('./folder.ts')).writeFolder(dump, path)
  const chunks = bytesOf(dump, form, isGzipped(path))
  const existing = await stat(path).catch(() => undefined)
  if (existing && !existing.isFile()) await pipeline(chunks, createWriteStream(path))
  else await writeAtomically(path, chunks)
}
