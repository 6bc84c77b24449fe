import { access, constants } from 'node:fs/promises'
import { dirname } from 'node:path'
import { messageOf } from '../oai/errors.ts'
import { StoreError } from './store.ts'

/** The message is shown to clients, so `what` must not contain paths. */
export const damageError = (what: string, cause?: unknown): StoreError =>
  new StoreError('damaged', `the store is damaged: ${what}. Run "oai-relay verify" to repair it`, cause)

export const isDamage = (error: unknown): boolean => error instanceof StoreError && error.code === 'damaged'

/** Whether another process has the data folder open. */
export const isLocked = (error: unknown): boolean => error instanceof StoreError && error.code === 'locked'

export const leaseLostError = (name: string): StoreError =>
  new StoreError('lease-lost', `the lease on ${name} was released`)

export const READ_ONLY_ADVICE =
  'the file system is read-only for the relay. Under systemd, add the folder to ReadWritePaths= in the unit'

/** Whether a folder lies, or would lie, on a read-only file system. LevelDB's errors have no code that says so. */
async function isReadOnly(folder: string): Promise<boolean> {
  try {
    await access(folder, constants.W_OK)
    return false
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException
    return code === 'ENOENT' && dirname(folder) !== folder ? isReadOnly(dirname(folder)) : code === 'EROFS'
  }
}

/** Says why a folder could not be created or written to. */
export async function explainWriteFailure(folder: string, error: unknown): Promise<string> {
  return (await isReadOnly(folder)) ? READ_ONLY_ADVICE : messageOf(error)
}
