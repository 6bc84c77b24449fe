import { mkdir, stat } from 'node:fs/promises'
import { dirname } from 'node:path'

async function makeIfAbsent(path: string, mode: number | undefined): Promise<void> {
  try {
    await mkdir(path, { mode })
  } catch (error) {
    const existing = await stat(path).catch(() => undefined)
    if (!existing?.isDirectory()) throw error
  }
}

/**
 * Makes a folder and those above it. Node's recursive mkdir tries for ever where a parent exists and the system still
 * answers ENOENT, as in a virtual file system or a folder that has been deleted.
 */
export async function makeFolder(path: string, mode?: number): Promise<void> {
  try {
    await makeIfAbsent(path, mode)
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT' || dirname(path) === path) throw error
    await makeFolder(dirname(path), mode)
    await makeIfAbsent(path, mode)
  }
}
