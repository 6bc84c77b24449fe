import { randomUUID } from 'node:crypto'
import { open, readdir, rename, rm, stat, writeFile } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'

const ABANDONED_AFTER = 3_600_000

/** A rename is durable only after its folder is synced. Some systems cannot sync a folder, so errors are ignored. */
export async function syncFolder(path: string): Promise<void> {
  const folder = await open(path).catch(() => undefined)
  await folder?.sync().catch(() => {})
  await folder?.close()
}

export async function writeDurably(path: string, chunks: Iterable<Buffer> | AsyncIterable<Buffer>): Promise<void> {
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

/** The file appears whole or not at all, and an earlier one stays until then. */
export async function writeAtomically(path: string, chunks: Iterable<Buffer> | AsyncIterable<Buffer>): Promise<void> {
  const [folder, prefix] = [dirname(path), `.${basename(path)}.`]
  const temporary = join(folder, `${prefix}${randomUUID()}.part`)
  await removeAbandoned(folder, prefix)
  try {
    await writeDurably(temporary, chunks)
    await rename(temporary, path)
    await syncFolder(folder)
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => {})
    const { syscall, message } = error as NodeJS.ErrnoException
    throw syscall ? new Error(`cannot write ${path}: ${message.split(',')[0]}`, { cause: error }) : error
  }
}
