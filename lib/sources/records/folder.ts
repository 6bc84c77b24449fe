import { createHash, type Hash } from 'node:crypto'
import { type Dirent, readFileSync, type Stats, statSync } from 'node:fs'
import { readdir } from 'node:fs/promises'
import { join } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import { Folder, type FoundFile } from '../directory/folder.ts'
import { cannotRead } from '../files.ts'
import { MAX_FILE_BYTES, UnusableFile } from './record-file.ts'

export const RECORD_ENDING = '.xml'
/** The files attached to the record "maps/tides" are in the folder "maps/tides.files". */
export const ATTACHMENTS_ENDING = '.files'

const ENDINGS = [RECORD_ENDING, '.XML', '.Xml']
/** Synchronous calls cost a fifth of asynchronous ones. After this many, other work gets a turn. */
export const FILES_PER_TURN = 500

/** The file of one record. */
export interface RecordLocation {
  /** The path below the folder, without its ending. */
  name: string
  /** The path below the folder. */
  file: string
  /** Absent if the file cannot be opened: it is a link that leads out of the folder, or its name is not UTF-8. */
  found: { realPath: string; size: number; changedAt: number } | undefined
  attachments: string[]
  /** Changes whenever the file or the list of its attachments does. */
  signature: string
  /** In a listing, the earlier file that gives the same name and is used instead, as "a.XML" is for "a.xml". */
  twin?: string | undefined
}

/** The record files of the folder at one moment, in the order of their paths. */
export interface Listing {
  locations: RecordLocation[]
  version: string
}

const isVisible = ({ name }: Dirent) => !name.startsWith('.')
const isMissing = (error: NodeJS.ErrnoException) => error.code === 'ENOENT' || error.code === 'ENOTDIR'

function locationOf(file: string, realPath: string, stats: Stats | undefined, attachments: string[]): RecordLocation {
  return {
    name: file.slice(0, -RECORD_ENDING.length),
    file,
    // A file that is copied or moved in keeps its old mtime, and harvesters that ask by date would miss it.
    found: stats && { realPath, size: stats.size, changedAt: stats.ctimeMs },
    attachments,
    signature: `${stats?.ino} ${stats?.size} ${stats?.mtimeMs} ${stats?.ctimeMs} ${attachments.join('/')}`,
  }
}

/** Calls `visit` for each item, and lets other work run in between. */
export async function inTurns<Item>(items: Iterable<Item>, visit: (item: Item) => Promise<void> | void): Promise<void> {
  let count = 0
  for (const item of items) {
    const waiting = visit(item)
    if (waiting) await waiting
    if (++count % FILES_PER_TURN === 0) await setImmediate()
  }
}

/** Nothing if the file has gone since it was listed. Throws `UnusableFile`. */
export function readBytesAt({ found }: RecordLocation): Buffer | undefined {
  if (!found) throw new UnusableFile('it is a link that leads out of the folder, or its name is not UTF-8')
  if (found.size > MAX_FILE_BYTES) throw new UnusableFile(`it is larger than ${MAX_FILE_BYTES / 1e6} MB`)
  try {
    return readFileSync(found.realPath)
  } catch (error) {
    if (isMissing(error as NodeJS.ErrnoException)) return undefined
    throw new UnusableFile(`it cannot be read (${(error as NodeJS.ErrnoException).code})`)
  }
}

/** Finds the record files in a folder, and the files attached to them. Names that start with a dot are skipped. */
export class RecordFolder {
  readonly path: string
  readonly #files: Folder

  constructor(path: string) {
    this.path = path
    this.#files = new Folder(path)
  }

  async list(): Promise<Listing> {
    const locations: RecordLocation[] = []
    const digest = createHash('sha256')
    await this.#collect('', locations, digest)
    locations.sort((a, b) => (a.file < b.file ? -1 : 1))
    const firstFiles = new Map<string, string>()
    await inTurns(locations, (location) => {
      const { name, file, signature } = location
      digest.update(`${file}\0${signature}\0`)
      if (firstFiles.has(name)) location.twin = firstFiles.get(name)
      // The usual ending sorts last, so such a file is never the first of two.
      else if (!file.endsWith(RECORD_ENDING)) firstFiles.set(name, file)
    })
    return { locations, version: digest.digest('base64url').slice(0, 16) }
  }

  async find(name: string): Promise<RecordLocation | undefined> {
    const folders = name.split('/').slice(0, -1)
    if (folders.some((folder) => folder.endsWith(ATTACHMENTS_ENDING))) return undefined
    for (const ending of ENDINGS.toSorted()) {
      const found = await this.#files.find((name + ending).split('/'))
      // A file system that ignores case finds "a.xml" under "a.XML" too.
      if (found && (ending === RECORD_ENDING || !found.realPath.endsWith(RECORD_ENDING)))
        return locationOf(name + ending, found.realPath, found.stats, await this.#attachmentsOf(name))
    }
    return undefined
  }

  /** Only what is attached to a record is public. Other files in the folder are not. */
  async findAttachment(path: string[]): Promise<FoundFile | undefined> {
    const folder = path.slice(0, -1).join('/')
    if (!folder.endsWith(ATTACHMENTS_ENDING)) return undefined
    const record = await this.find(folder.slice(0, -ATTACHMENTS_ENDING.length))
    return record?.attachments.includes(path.at(-1) ?? '') ? this.#files.find(path) : undefined
  }

  async #collect(prefix: string, locations: RecordLocation[], digest: Hash): Promise<void> {
    const entries = await this.#entriesOf(prefix)
    const folders = new Set(entries.filter((entry) => entry.isDirectory()).map(({ name }) => name))
    const records = entries.filter((entry) => !entry.isDirectory() && ENDINGS.includes(entry.name.slice(-4)))
    const base = join(this.path, prefix, '/')
    // The editor may have published a file that has come and gone since the last listing. Only its folder shows that.
    digest.update(`${this.#stat(base)?.mtimeMs}\0`)
    await inTurns(records, (entry) => {
      const hasAttachments = folders.has(entry.name.slice(0, -RECORD_ENDING.length) + ATTACHMENTS_ENDING)
      const stats = entry.isFile() && !hasAttachments && this.#stat(base + entry.name)
      if (!stats) return this.#collectSlowly(prefix + entry.name, entry, locations)
      locations.push(locationOf(prefix + entry.name, base + entry.name, stats, []))
      return undefined
    })
    for (const name of folders)
      if (!name.endsWith(ATTACHMENTS_ENDING)) await this.#collect(`${prefix}${name}/`, locations, digest)
  }

  /** For links, records with attachments, and files that have gone or cannot be opened. */
  async #collectSlowly(file: string, entry: Dirent, locations: RecordLocation[]): Promise<void> {
    const found = await this.#files.find(file.split('/'))
    if (!found && !entry.isSymbolicLink() && !file.includes('\ufffd')) return
    const attachments = await this.#attachmentsOf(file.slice(0, -RECORD_ENDING.length))
    locations.push(locationOf(file, found?.realPath ?? '', found?.stats, attachments))
  }

  #stat(path: string): Stats | undefined {
    try {
      return statSync(path, { throwIfNoEntry: false })
    } catch (error) {
      return cannotRead(path)(error as NodeJS.ErrnoException)
    }
  }

  async #attachmentsOf(name: string): Promise<string[]> {
    const entries = await this.#entriesOf(name + ATTACHMENTS_ENDING)
    return entries.flatMap((entry) => (entry.isFile() ? entry.name : [])).sort()
  }

  /** A folder that cannot be read must fail the list. If it were left out, its records would count as deleted. */
  async #entriesOf(folder: string): Promise<Dirent[]> {
    const path = join(this.path, folder)
    const entries = await readdir(path, { withFileTypes: true }).catch((error) =>
      folder && !folder.includes('\ufffd') && (isMissing(error) || error.code === 'ENAMETOOLONG')
        ? []
        : cannotRead(path)(error),
    )
    return entries.filter(isVisible)
  }
}
