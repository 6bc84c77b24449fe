import { hash } from 'node:crypto'
import { readdir, readFile, stat } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { ConfigError } from '../../config/messages.ts'
import { decodeLeniently } from '../../xml/decode.ts'
import { Findings } from '../../xml/repair/findings.ts'

const MAX_FOLDER_ENTRIES = 10_000
const MOST_MEGABYTES = 10

/** Nothing is fetched. A URL stands for the file of the same name beside the file that names it. */
export const localCopyOf = (url: string, referrer: string): string =>
  join(dirname(referrer), basename(URL.parse(url)?.pathname ?? url))

/** The path that a URI reference in a file leads to. */
export function resolveReference(reference: string, referrer: string): string | undefined {
  const url = URL.parse(reference, pathToFileURL(referrer).href)
  if (url?.protocol === 'http:' || url?.protocol === 'https:') return localCopyOf(url.href, referrer)
  try {
    return url ? fileURLToPath(url) : undefined
  } catch {
    return undefined
  }
}

export const statOf = (path: string) => stat(path).catch(() => undefined)

export const decodeXml = (bytes: Buffer): string => decodeLeniently(bytes, new Findings()).toString()

/** Empty if the file cannot be read. */
export const readXmlText = (file: string): Promise<string> => readFile(file).then(decodeXml, () => '')

/** Gives a function that reads the files of one schema or stylesheet, within a limit for all of them together. */
export function limitedReader(what: 'schema' | 'stylesheet'): (file: string) => Promise<string> {
  let size = 0
  return async (file) => {
    size += (await statOf(file))?.size ?? 0
    if (size > MOST_MEGABYTES * 1e6)
      throw new ConfigError(`${file}: a ${what} may have ${MOST_MEGABYTES} MB at most, with all that it includes`)
    return readXmlText(file)
  }
}

/** The files in a folder and below it, without hidden ones and the `skipped` folders. */
export async function filesUnder(folder: string, skipped: readonly string[]): Promise<string[]> {
  const files: string[] = []
  const folders = [folder]
  for (const parent of folders) {
    for (const entry of await readdir(parent, { withFileTypes: true }).catch(() => [])) {
      const path = join(parent, entry.name)
      if (entry.name.startsWith('.') || entry.name === 'node_modules' || skipped.includes(path)) continue
      if (entry.isDirectory()) folders.push(path)
      else files.push(path)
    }
    if (files.length + folders.length > MAX_FOLDER_ENTRIES) break
  }
  return files
}

/** Hashes of files. A file is read again only when its size or its times have changed. */
export class FileHashes {
  readonly #known = new Map<string, { identity: string; hash: string }>()
  readonly #folderTimes = new Map<string, number | undefined>()
  readonly #onChange: () => void
  #changes = 0

  /** `onChange` is called when a file is found to differ from the last time. */
  constructor(onChange: () => void) {
    this.#onChange = onChange
  }

  /** One hash for all the files. It leaves out their folders, so that it is the same on every machine. */
  async versionOf(files: Iterable<string>): Promise<string> {
    const parts: string[] = []
    for (const file of files) parts.push(`${basename(file)} ${await this.#hashOf(file)}`)
    return hash('sha256', parts.sort().join('\n'), 'base64url')
  }

  /** Looks at every known file again. The result grows when one differs, or its folder gains or loses a file. */
  async countChanges(): Promise<number> {
    for (const file of [...this.#known.keys()]) await this.#hashOf(file)
    for (const [folder, before] of [...this.#folderTimes]) {
      const time = (await statOf(folder))?.mtimeMs
      if (time !== before) this.#changes++
      this.#folderTimes.set(folder, time)
    }
    return this.#changes
  }

  async #hashOf(file: string): Promise<string> {
    const stats = await statOf(file)
    const identity = stats?.isFile() ? `${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}` : ''
    const known = this.#known.get(file)
    if (known?.identity === identity) return known.hash
    const current = identity && hash('sha256', await readFile(file).catch(() => ''))
    this.#known.set(file, { identity, hash: current })
    const folder = dirname(file)
    if (!this.#folderTimes.has(folder)) this.#folderTimes.set(folder, (await statOf(folder))?.mtimeMs)
    if (known && known.hash !== current) {
      this.#changes++
      this.#onChange()
    }
    return current
  }
}
