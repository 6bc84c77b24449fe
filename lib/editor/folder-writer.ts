import { randomUUID } from 'node:crypto'
import { lstat, mkdir, rename, rmdir } from 'node:fs/promises'
import { join } from 'node:path'
import { removeAbandoned, replaceFile, syncFolder } from '../sources/atomic-file.ts'
import { EditorError } from './errors.ts'

export const TRASH_FOLDER = '.trash'
const TEMPORARY_PREFIX = '.editor-'

const CAUSES: Record<string, string> = {
  EACCES: 'permission is denied',
  EPERM: 'permission is denied',
  EROFS: 'the disk is read-only',
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk is full',
}

const statsOf = (path: string) =>
  lstat(path).catch((error) => (error.code === 'ENOENT' ? undefined : Promise.reject(error)))

/**
 * The changes of one request to a folder of records. Paths are below the folder, with "/" between their parts. No
 * write follows a link, so none can leave the folder.
 */
export class FolderWriter {
  readonly #root: string
  readonly #changedFolders = new Set<string>()
  readonly #trash =
    `${TRASH_FOLDER}/${new Date().toISOString().slice(0, 19).replaceAll(':', '')}-${randomUUID().slice(0, 8)}`

  constructor(root: string) {
    this.#root = root
  }

  /** The file appears whole or not at all. */
  write(path: string, bytes: Buffer): Promise<void> {
    return this.#explaining(path, async () => {
      const target = await this.#prepare(path)
      const existing = await statsOf(target)
      if (existing && !existing.isFile())
        throw new EditorError('read-only', `${path} is a link or a folder, so the editor does not replace it`)
      await replaceFile(target, [bytes], TEMPORARY_PREFIX)
    })
  }

  /** Moves a file or a folder to the trash, from where a person can put it back. */
  discard(path: string): Promise<void> {
    return this.#explaining(path, async () => {
      const source = await this.#prepare(path)
      if (await statsOf(source)) await rename(source, await this.#prepare(`${this.#trash}/${path}`))
    })
  }

  /** Puts the content that a file is about to lose in the trash. Returns its path there. */
  async keepInTrash(path: string, bytes: Buffer): Promise<string> {
    const copy = `${this.#trash}/${path}`
    await this.write(copy, bytes)
    return copy
  }

  async removeIfEmpty(path: string): Promise<void> {
    await rmdir(await this.#prepare(path)).catch(() => {})
  }

  /** Makes the changes durable. It lists each folder, so it runs once for a request and not once for a file. */
  async finish(): Promise<void> {
    for (const folder of this.#changedFolders) {
      await syncFolder(folder)
      await removeAbandoned(folder, TEMPORARY_PREFIX)
    }
  }

  /** Creates the folders above a path, and returns the whole path. */
  async #prepare(path: string): Promise<string> {
    const parts = path.split('/')
    if (parts.some((part) => /^\.{0,2}$/.test(part))) throw new EditorError('invalid', `${path} is not in the folder`)
    let folder = this.#root
    for (const part of parts.slice(0, -1)) {
      const stats = await statsOf(join(folder, part))
      if (stats && !stats.isDirectory())
        throw new EditorError('invalid', `"${part}" is a file or a link, so nothing can be saved inside it`)
      if (!stats) {
        await mkdir(join(folder, part))
        this.#changedFolders.add(folder)
      }
      folder = join(folder, part)
    }
    this.#changedFolders.add(folder)
    return join(this.#root, ...parts)
  }

  async #explaining(path: string, work: () => Promise<void>): Promise<void> {
    await work().catch((error: NodeJS.ErrnoException) => {
      const cause = CAUSES[error.code ?? '']
      throw cause ? new EditorError('read-only', `${path} cannot be written: ${cause}`) : error
    })
  }
}
