import { existsSync, readdirSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { messageOf } from '../../oai/errors.ts'
import type { EngineOptions } from '../engine.ts'
import { StoreError } from '../store.ts'
import { type DatabaseName, type Databases, finishReplacement, openDatabase, requireUnlocked } from './database.ts'
import { IN_USE, LOST_WRITES } from './markers.ts'
import { checkTables } from './table-check.ts'

type Folders = Record<DatabaseName, string>

const hasFile = (folder: string, pattern: RegExp) =>
  existsSync(folder) && readdirSync(folder).some((name) => pattern.test(name))

/** LevelDB takes a folder without this file for a new database, and deletes the tables in it. */
function requireCurrentFiles(folders: Folders): void {
  const hasData = (folder: string) => hasFile(folder, /\.(?:ldb|log)$/)
  for (const folder of [folders.index, folders.bulk]) {
    // The index is created first, so bodies without an index mean that it was lost.
    if ((hasData(folder) || hasData(folders.bulk)) && !existsSync(join(folder, 'CURRENT')))
      throw new Error(`${join(folder, 'CURRENT')} is missing; restore a backup, or delete the store to start again`)
  }
}

/**
 * LevelDB may start a compaction as it opens, which would give a damaged key a valid checksum or abort the process.
 * So the index is checked first. The bulk database is too large to check each time: it is checked if the last process
 * did not close it, so that an abort does not repeat at every start.
 */
async function checkFiles(folders: Folders, onNotice: EngineOptions['onNotice']): Promise<void> {
  finishReplacement(folders.index)
  finishReplacement(folders.bulk)
  requireCurrentFiles(folders)
  // The latest commits are in a file named *.log, which people take for one that can be deleted.
  if (hasFile(folders.index, /\.ldb$/) && !hasFile(folders.index, /\.log$/)) await LOST_WRITES.set(folders.index)
  const names: DatabaseName[] = IN_USE.isSet(folders.bulk) ? ['index', 'bulk'] : ['index']
  for (const name of names) {
    if ((await checkTables(folders[name], name)) > 0)
      onNotice('A damaged byte in the store was corrected. Check the disk, and run "oai-relay verify".')
  }
}

/** As it opens, LevelDB skips damaged parts of its write-ahead log. It says so only in LOG, until the next open. */
async function hasLostWrites(folder: string): Promise<boolean> {
  const log = await readFile(join(folder, 'LOG'), 'utf8').catch(() => '')
  if (!/dropping \d+ bytes/.test(log)) return LOST_WRITES.isSet(folder)
  await LOST_WRITES.set(folder)
  return true
}

/** `isIncomplete` says that commits of the index are lost. A lost bulk value is noticed by whatever refers to it. */
export async function openDatabases(
  folder: string,
  onNotice: EngineOptions['onNotice'],
): Promise<{ databases: Databases; isIncomplete: boolean }> {
  const folders = { index: join(folder, 'index'), bulk: join(folder, 'bulk') }
  await requireUnlocked(folders.index)
  await checkFiles(folders, onNotice).catch((error) => {
    throw new StoreError('unusable', `cannot open the store in ${folder}: ${messageOf(error)}`, error)
  })
  const index = await openDatabase(folders.index, 'index')
  try {
    const isIncomplete = await hasLostWrites(folders.index)
    await IN_USE.set(folders.bulk)
    return { databases: { index, bulk: await openDatabase(folders.bulk, 'bulk') }, isIncomplete }
  } catch (error) {
    await index.close()
    throw error
  }
}

/** The index is the lock that other processes wait for, so it is closed last. */
export async function closeDatabases({ index, bulk }: Databases): Promise<void> {
  try {
    await bulk.close()
    await IN_USE.clear(bulk.location)
  } finally {
    await index.close()
  }
}
