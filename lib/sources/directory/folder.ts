import { existsSync, type Stats } from 'node:fs'
import { readdir, realpath, stat } from 'node:fs/promises'
import { join, relative, sep } from 'node:path'
import { LRUCache } from 'lru-cache'
import { firstIndexWhere } from '../binary-search.ts'
import { cannotRead } from '../files.ts'

export interface FoundFile {
  /** The names that lead to it from the folder. */
  path: string[]
  realPath: string
  stats: Stats
}

const isGone = (error: NodeJS.ErrnoException) => /^(?:ENOENT|ENOTDIR|ELOOP|ENAMETOOLONG)$/.test(error.code ?? '')
const isVisible = (name: string) =>
  name !== '' && !name.startsWith('.') && !name.includes('/') && !name.includes(sep) && !name.includes('\0')

/** Listings by folder and time of change. A folder's name ends in "/". Without them, each page rereads the folder. */
const listings = new LRUCache<string, string[]>({
  maxSize: 32_000_000,
  sizeCalculation: (names) => names.reduce((size, name) => size + name.length + 32, 100),
  ttl: 60_000,
})

/** Whether a path from `Folder.paths` is that of a folder that cannot be opened. It may have files of any type. */
export const isUnreadableFolder = (path: string[]): boolean => path.at(-1) === ''

/** The visible files of a folder: no dot files, and nothing that a link or path would reach outside it. */
export class Folder {
  readonly #root: string

  constructor(root: string) {
    this.#root = root
  }

  async find(path: string[]): Promise<FoundFile | undefined> {
    return this.#findBelow(await this.#realRoot(), path)
  }

  async findAll(paths: string[][]): Promise<(FoundFile | undefined)[]> {
    const root = await this.#realRoot()
    return Promise.all(paths.map((path) => this.#findBelow(root, path)))
  }

  /**
   * The paths after `after`, in a fixed order. Links to folders are not followed, so the walk cannot loop. A folder
   * whose name is not UTF-8 cannot be opened, so its own path stands for its files: see `isUnreadableFolder`.
   */
  async *paths(after: string[] = [], parent: string[] = [], mayBeCached = after.length > 0): AsyncGenerator<string[]> {
    const names = await this.#list(parent, mayBeCached)
    const [first = '', ...rest] = after
    const resumeAt = rest.length > 0 ? `${first}/` : first
    const start = firstIndexWhere(names.length, (index) => (names[index] as string) >= resumeAt)
    for (let index = start; index < names.length; index++) {
      const name = names[index] as string
      if (name.endsWith('/')) {
        const folder = [...parent, name.slice(0, -1)]
        if (name.includes('\ufffd') && !existsSync(join(this.#root, ...folder))) yield [...folder, '']
        else yield* this.paths(name === resumeAt ? rest : [], folder, mayBeCached)
      } else if (name !== resumeAt) yield [...parent, name]
    }
  }

  #realRoot(): Promise<string> {
    return realpath(this.#root).catch(cannotRead(this.#root))
  }

  async #findBelow(root: string, path: string[]): Promise<FoundFile | undefined> {
    if (path.length === 0 || !path.every(isVisible)) return undefined
    try {
      const realPath = await realpath(join(root, ...path))
      // A path outside the folder starts with "..", so it fails the same test as a dot file.
      if (!realPath.startsWith(root) || !relative(root, realPath).split(sep).every(isVisible)) return undefined
      const stats = await stat(realPath)
      return stats.isFile() ? { path, realPath, stats } : undefined
    } catch (error) {
      return isGone(error as NodeJS.ErrnoException)
        ? undefined
        : cannotRead(path.join('/'))(error as NodeJS.ErrnoException)
    }
  }

  async #list(path: string[], mayBeCached: boolean): Promise<string[]> {
    const folder = join(this.#root, ...path)
    try {
      const key = `${folder} ${(await stat(folder, { bigint: true })).mtimeNs}`
      const cached = mayBeCached ? listings.get(key) : undefined
      if (cached) return cached
      const entries = (await readdir(folder, { withFileTypes: true })).filter(({ name }) => isVisible(name))
      const names = entries.map((entry) => (entry.isDirectory() ? `${entry.name}/` : entry.name)).sort()
      listings.set(key, names)
      return names
    } catch (error) {
      // A folder that cannot be read must fail the list. If it were skipped, its files would count as deleted.
      return path.length > 0 && isGone(error as NodeJS.ErrnoException)
        ? []
        : cannotRead(folder)(error as NodeJS.ErrnoException)
    }
  }
}
