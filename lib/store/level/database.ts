import { existsSync, renameSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { setTimeout as sleep } from 'node:timers/promises'
import { ClassicLevel } from 'classic-level'
import { messageOf } from '../../oai/errors.ts'
import type { Values } from '../engine.ts'
import { damageError, explainWriteFailure } from '../errors.ts'
import { makeFolder } from '../make-folder.ts'
import { StoreError } from '../store.ts'

export type Database = ClassicLevel<string, Buffer>

/**
 * LevelDB rewrites large values at every compaction if they lie among randomly placed keys. In a database of their
 * own, whose keys only grow, it writes them once.
 */
export interface Databases {
  index: Database
  bulk: Database
}

export type DatabaseName = keyof Databases

const MB = 1 << 20

/** Bulk values arrive compressed. Index values are small, and compress only together, in LevelDB's blocks. */
const SETTINGS = {
  index: { writeBufferSize: 32 * MB, cacheSize: 16 * MB, compression: true },
  bulk: { writeBufferSize: 16 * MB, cacheSize: MB, compression: false },
}

/** Below this size, `compactDatabase` can afford to rewrite everything. */
const MAX_FULL_REWRITE_BYTES = 256 * MB
const REOPEN_ATTEMPTS = 100
/** No value has these keys, and all others lie between them. */
const [LOWEST_KEY, HIGHEST_KEY] = ['!', '~~']

/** The binding takes text as it is, which saves a Buffer for every small value. */
const TEXT_OR_BYTES = {
  name: 'text-or-bytes',
  format: 'buffer' as const,
  encode: (value: Buffer) => value,
  decode: (value: Buffer) => value,
}

const codeOf = (error: unknown) => (error as NodeJS.ErrnoException | undefined)?.code

export const isCorruption = (error: unknown): boolean => codeOf(error) === 'LEVEL_CORRUPTION'

export function readErrorOf(error: unknown): StoreError {
  if (isCorruption(error)) return damageError('LevelDB cannot read one of its files', error)
  return new StoreError('unavailable', `cannot read the store: ${messageOf(error)}`, error)
}

/** Where a repaired copy of a database is built. */
export const replacementOf = (folder: string): string => `${folder}.new`

const isLockedOut = (error: unknown) => codeOf((error as Error).cause) === 'LEVEL_LOCKED'
const lockedError = (folder: string) => new StoreError('locked', `another process has the store in ${folder} open`)

/** Throws if another process has the database. With these options LevelDB tries its lock, and then gives up. */
export async function requireUnlocked(folder: string): Promise<void> {
  if (!existsSync(folder)) return
  const probe = new ClassicLevel(folder, { createIfMissing: false, errorIfExists: true })
  if (await probe.open().catch(isLockedOut)) throw lockedError(folder)
}

export async function openDatabase(folder: string, name: DatabaseName): Promise<Database> {
  try {
    await makeFolder(folder, 0o700)
    const database: Database = new ClassicLevel(folder, {
      ...SETTINGS[name],
      maxFileSize: 8 * MB,
      keyEncoding: 'utf8',
      valueEncoding: TEXT_OR_BYTES,
    })
    await database.open()
    return database
  } catch (error) {
    if (isLockedOut(error)) throw lockedError(folder)
    const cause = (error as Error).cause ?? error
    const reason = isCorruption(cause)
      ? `${messageOf(cause)}; restore a backup`
      : await explainWriteFailure(folder, cause)
    throw new StoreError('unusable', `cannot open the store in ${folder}: ${reason}`, error)
  }
}

/** Puts the files of `replacement` in the place of those of `database`, which is open again afterwards. */
export async function replaceDatabase(database: Database, replacement: Database): Promise<void> {
  const discarded = `${database.location}.old`
  await rm(discarded, { recursive: true, force: true })
  await replacement.close()
  await database.close()
  renameSync(database.location, discarded)
  renameSync(replacement.location, database.location)
  // A command that is trying to open the store may hold the lock for a moment.
  for (let attempt = 1; database.status !== 'open'; attempt++) {
    await database.open().catch((error) => (attempt < REOPEN_ATTEMPTS ? sleep(50) : Promise.reject(error)))
  }
  await rm(discarded, { recursive: true, force: true })
}

/** Finishes a `replaceDatabase` that was killed between its two renames. */
export function finishReplacement(folder: string): void {
  if (!existsSync(folder) && existsSync(replacementOf(folder))) renameSync(replacementOf(folder), folder)
}

export function batchOf(database: Database, changes: Values) {
  const batch = database.batch()
  changes.forEach((value, key) => {
    if (value === null) batch.del(key)
    else batch.put(key, value as Buffer)
  })
  return batch
}

export async function compactDatabase(database: Database): Promise<void> {
  await database.compactRange(LOWEST_KEY, HIGHEST_KEY)
  if ((await database.approximateSize(LOWEST_KEY, HIGHEST_KEY)) > MAX_FULL_REWRITE_BYTES) return
  // LevelDB rewrites a file of its lowest level only if a newer file overlaps it. These two deletions overlap all.
  await database.batch().del(LOWEST_KEY).del(HIGHEST_KEY).write()
  await database.compactRange(LOWEST_KEY, HIGHEST_KEY)
}
