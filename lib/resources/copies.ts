import { createHash, hash, randomUUID } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { readdir, rename, rm } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import type { Datastream } from '../formats/objects/object.ts'
import { removeAbandoned, syncFolder, writeDurably } from '../sources/atomic-file.ts'
import type { Validators } from '../sources/remote-file.ts'
import { explainWriteFailure } from '../store/errors.ts'
import { makeFolder } from '../store/make-folder.ts'
import { type Store, type Transaction, table } from '../store/model.ts'
import { documentsBelow } from '../store/paging.ts'
import { StoreError } from '../store/store.ts'

const SHA256 = /^[0-9a-f]{64}$/

export interface Copy extends Validators {
  /** Where it came from; absent if the record held it by value alone. */
  url?: string | undefined
  mimeType: string
  size: number
  sha256: string
  /** False if it may be the file of a work that the record only mentions. Absent in copies made by release 1. */
  isOwn?: boolean | undefined
}

/** By source and identifier. `leadsToNoFile` marks a record whose splash page names no file. */
export const COPIES = table<{ identifier: string; copies: Copy[]; leadsToNoFile?: true }>('copies')
/** By source: how many of its records are marked `leadsToNoFile`. */
const WITHOUT_FILES = table<number>('without-files')
/** By checksum, source and identifier: the records that refer to a file. */
export const REFERENCES = table<{ mimeType: string; identifier: string }>('copy-references')

export const countRecordsWithoutFiles = async (store: Pick<Store, 'get'>, source: string): Promise<number> =>
  (await store.get(WITHOUT_FILES, [source])) ?? 0

async function addToRecordsWithoutFiles(transaction: Transaction, source: string, change: number): Promise<void> {
  const count = (await countRecordsWithoutFiles(transaction, source)) + change
  if (count > 0) transaction.put(WITHOUT_FILES, [source], count)
  else transaction.delete(WITHOUT_FILES, [source])
}

export function copyAmong<Known extends Pick<Copy, 'url' | 'sha256'>>(
  copies: readonly Known[],
  { urls, content }: Pick<Datastream, 'urls' | 'content'>,
): Known | undefined {
  const sha256 = content && hash('sha256', content)
  return copies.find((copy) => (sha256 ? copy.sha256 === sha256 : urls.includes(copy.url ?? '')))
}

/** A complete download that is still in its temporary file. */
export interface Received {
  temporary: string
  sha256: string
  size: number
}

/**
 * The copies of resources, as files named by their SHA-256. Files enter and leave only inside a transaction, so one
 * source cannot delete what another is about to refer to.
 */
export class Copies {
  readonly #folder: string
  readonly #store: Store

  constructor(folder: string, store: Store) {
    this.#folder = folder
    this.#store = store
  }

  pathOf(sha256: string): string {
    return join(this.#folder, sha256.slice(0, 2), sha256)
  }

  async mediaTypeOf(sha256: string): Promise<string | undefined> {
    return (await this.#store.scan(REFERENCES, [sha256], { limit: 1 }))[0]?.value.mimeType
  }

  async receive(chunks: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<Received> {
    await makeFolder(this.#folder).catch((error) => this.#failToWrite(error))
    const temporary = join(this.#folder, `.${randomUUID()}.part`)
    const digest = createHash('sha256')
    let size = 0
    async function* measured() {
      for await (const chunk of chunks) {
        digest.update(chunk)
        size += chunk.length
        yield chunk
      }
    }
    await writeDurably(temporary, measured()).catch(async (error) => {
      // The file was never made, so the fault is the folder's and not the download's.
      if (error?.syscall === 'open') await this.#failToWrite(error)
      await rm(temporary, { force: true })
      throw error
    })
    return { temporary, sha256: digest.digest('hex'), size }
  }

  async abandon(received: readonly Received[]): Promise<void> {
    await Promise.all(received.map(({ temporary }) => rm(temporary, { force: true })))
  }

  /** Makes these a record's copies. Returns the checksums that it no longer refers to, for `deleteUnreferenced`. */
  async assign(
    transaction: Transaction,
    source: string,
    identifier: string,
    copies: Copy[],
    { received = [], leadsToNoFile = false }: { received?: readonly Received[]; leadsToNoFile?: boolean } = {},
  ) {
    for (const { temporary, sha256 } of received) {
      const path = this.pathOf(sha256)
      await makeFolder(dirname(path))
      await rename(temporary, path)
      await syncFolder(dirname(path))
    }
    const earlier = await transaction.get(COPIES, [source, identifier])
    const before = earlier?.copies ?? []
    if (leadsToNoFile !== (earlier?.leadsToNoFile ?? false))
      await addToRecordsWithoutFiles(transaction, source, leadsToNoFile ? 1 : -1)
    for (const { sha256 } of before) transaction.delete(REFERENCES, [sha256, source, identifier])
    for (const { sha256, mimeType } of copies)
      transaction.put(REFERENCES, [sha256, source, identifier], { mimeType, identifier })
    if (leadsToNoFile) transaction.put(COPIES, [source, identifier], { identifier, copies, leadsToNoFile })
    else if (copies.length > 0) transaction.put(COPIES, [source, identifier], { identifier, copies })
    else transaction.delete(COPIES, [source, identifier])
    return before.map(({ sha256 }) => sha256).filter((sha256) => !copies.some((copy) => copy.sha256 === sha256))
  }

  /** Deletes those of the files that no record refers to, and returns how many. */
  async deleteUnreferenced(checksums: readonly string[]): Promise<number> {
    if (checksums.length === 0) return 0
    return this.#store.write(async (transaction) => {
      let deleted = 0
      for (const sha256 of checksums) {
        if ((await transaction.scan(REFERENCES, [sha256], { limit: 1 })).length > 0) continue
        await rm(this.pathOf(sha256), { force: true })
        deleted++
      }
      return deleted
    })
  }

  /** The checksums of the files in the folder, a subfolder at a time. */
  async *checksums(): AsyncGenerator<string[]> {
    for (const subfolder of (await readdir(this.#folder).catch(() => [])).filter((name) => /^[0-9a-f]{2}$/.test(name)))
      yield (await readdir(join(this.#folder, subfolder))).filter((name) => SHA256.test(name))
  }

  removeUnfinished(): Promise<void> {
    return removeAbandoned(this.#folder, '.')
  }

  /** Every reference, with what is wrong with its file. A file that several records share is read once. */
  async *check(): AsyncGenerator<{
    sha256: string
    source: string
    identifier: string
    isFirst: boolean
    fault?: string | undefined
  }> {
    let last: { sha256: string; fault: string | undefined } | undefined
    for await (const references of documentsBelow(this.#store, REFERENCES, [])) {
      for (const {
        path: [sha256 = '', source = ''],
        value,
      } of references) {
        const isFirst = last?.sha256 !== sha256
        if (isFirst) last = { sha256, fault: await this.#faultOf(sha256) }
        yield { sha256, source, identifier: value.identifier, isFirst, fault: last?.fault }
      }
    }
  }

  async #failToWrite(error: unknown): Promise<never> {
    const cause = await explainWriteFailure(this.#folder, error)
    throw new StoreError('write-failed', `cannot write to ${this.#folder}: ${cause}`, error)
  }

  async #faultOf(sha256: string): Promise<string | undefined> {
    const digest = createHash('sha256')
    try {
      for await (const chunk of createReadStream(this.pathOf(sha256))) digest.update(chunk)
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException
      return code === 'ENOENT' ? 'the file is missing' : `the file cannot be read (${code})`
    }
    return digest.digest('hex') === sha256 ? undefined : 'its content has changed'
  }
}
