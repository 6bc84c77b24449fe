import { randomUUID } from 'node:crypto'
import { chmod, open, readdir, realpath, rename, rm, stat, writeFile } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { READ_ONLY_ADVICE } from '../store/errors.ts'

const ABANDONED_AFTER = 3_600_000
/** Of a file's name, in the name of its temporary file. Both must fit in 255 bytes. */
const KEPT_CHARACTERS = 50

type Chunks = Iterable<Buffer> | AsyncIterable<Buffer>

/** A rename is durable only after its folder is synced. Some systems cannot sync a folder, so errors are ignored. */
export async function syncFolder(path: string): Promise<void> {
  const folder = await open(path).catch(() => undefined)
  await folder?.sync().catch(() => {})
  await folder?.close()
}

export async function writeDurably(path: string, chunks: Chunks): Promise<void> {
  const file = await open(path, 'wx')
  try {
    await writeFile(file, chunks)
    await file.sync()
  } finally {
    await file.close()
  }
}

/** Removes the temporary files that a killed process left behind. */
export async function removeAbandoned(folder: string, prefix: string): Promise<void> {
  for (const name of await readdir(folder).catch(() => [])) {
    const stats =
      name.startsWith(prefix) && name.endsWith('.part') && (await stat(join(folder, name)).catch(() => undefined))
    if (stats && Date.now() - stats.mtimeMs > ABANDONED_AFTER) await rm(join(folder, name), { force: true })
  }
}

/** Writes a temporary file that starts with `prefix`, and renames it. The permissions of an earlier file stay. */
export async function replaceFile(path: string, chunks: Chunks, prefix: string): Promise<void> {
  const temporary = join(dirname(path), `${prefix}${randomUUID()}.part`)
  const earlier = await stat(path).catch(() => undefined)
  try {
    await writeDurably(temporary, chunks)
    if (earlier) await chmod(temporary, earlier.mode).catch(() => {})
    await rename(temporary, path)
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => {})
    throw error
  }
}

/** The file appears whole or not at all, and an earlier one stays until then. A link keeps leading to it. */
export async function writeAtomically(path: string, chunks: Chunks): Promise<void> {
  const target = await realpath(path).catch(() => path)
  const [folder, prefix] = [dirname(target), `.${basename(target).slice(0, KEPT_CHARACTERS).toWellFormed()}.`]
  await removeAbandoned(folder, prefix)
  try {
    await replaceFile(target, chunks, prefix)
    await syncFolder(folder)
  } catch (error) {
    const { code, syscall, message } = error as NodeJS.ErrnoException
    if (!syscall) throw error
    const reason = code === 'EROFS' ? READ_ONLY_ADVICE : message.split(',')[0]
    throw new Error(`cannot write ${path}: ${reason}`, { cause: error })
  }
}
