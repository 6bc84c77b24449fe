import { existsSync } from 'node:fs'
import { constants, copyFile, readdir, rename } from 'node:fs/promises'
import { join } from 'node:path'
import { explainWriteFailure } from './errors.ts'
import { makeFolder } from './make-folder.ts'
import { StoreError } from './store.ts'

const SUBFOLDER = /^[0-9a-f]{2}$/
const SHA256 = /^[0-9a-f]{64}$/

const isMissing = (error: unknown) => (error as NodeJS.ErrnoException).code === 'ENOENT'

async function namesIn(folder: string, pattern: RegExp): Promise<string[]> {
  const names = await readdir(folder).catch((error) => (isMissing(error) ? [] : Promise.reject(error)))
  return names.filter((name) => pattern.test(name))
}

/** Returns false if a harvest has deleted the file meanwhile. */
async function copyWhole(from: string, to: string): Promise<boolean> {
  try {
    await copyFile(from, `${to}.part`, constants.COPYFILE_FICLONE)
  } catch (error) {
    if (isMissing(error) && !existsSync(from)) return false
    throw error
  }
  await rename(`${to}.part`, to)
  return true
}

/** Copies the resource files that `to` lacks, and returns their number. A file never changes: its name is its hash. */
export async function backUpResources(from: string, to: string): Promise<number> {
  let copied = 0
  try {
    for (const subfolder of await namesIn(from, SUBFOLDER)) {
      await makeFolder(join(to, subfolder))
      for (const name of await namesIn(join(from, subfolder), SHA256)) {
        const target = join(to, subfolder, name)
        if (!existsSync(target) && (await copyWhole(join(from, subfolder, name), target))) copied++
      }
    }
    return copied
  } catch (error) {
    const reason = await explainWriteFailure(to, error)
    throw new StoreError('write-failed', `cannot copy the resources to ${to}: ${reason}`, error)
  }
}
