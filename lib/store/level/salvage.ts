import { rm } from 'node:fs/promises'
import type { IsIntact, KeyValue, Values } from '../engine.ts'
import { batchOf, type Database, type DatabaseName, isCorruption, openDatabase, replacementOf } from './database.ts'

const BATCH = { values: 1000, bytes: 4_000_000 }

interface Scan {
  reverse?: boolean
  onReadError?(): void
}

/** Reads all that can be read. LevelDB skips a block that it cannot decode, and reports it at the end of the scan. */
async function* readableValues(database: Database, { reverse = false, onReadError }: Scan): AsyncGenerator<KeyValue[]> {
  let lastKey: string | undefined
  // The error takes the last batch with it, so that batch is read again one value at a time.
  for (const size of [BATCH.values, 1]) {
    const bound = lastKey === undefined ? {} : { [reverse ? 'lt' : 'gt']: lastKey }
    const iterator = database.iterator({ ...bound, reverse, highWaterMarkBytes: BATCH.bytes })
    try {
      for (let batch = await iterator.nextv(size); batch.length > 0; batch = await iterator.nextv(size)) {
        yield batch
        lastKey = batch.at(-1)?.[0]
      }
      return
    } catch (error) {
      if (!isCorruption(error)) throw error
      if (size === BATCH.values) onReadError?.()
    } finally {
      await iterator.close()
    }
  }
}

/** Undefined if the key is not found, and null if its block cannot be read. */
function lookUp(database: Database, key: string): Buffer | undefined | null {
  try {
    return database.getSync(key)
  } catch (error) {
    if (isCorruption(error)) return null
    throw error
  }
}

export interface Findings {
  checked: number
  damagedKeys: string[]
  readErrors: number
  /** Whether LevelDB's own structure is damaged, so that deleting keys does not repair it. */
  isStructureDamaged: boolean
}

export async function inspectDatabase(database: Database, isIntact: IsIntact, signal?: AbortSignal): Promise<Findings> {
  const findings: Findings = { checked: 0, damagedKeys: [], readErrors: 0, isStructureDamaged: false }
  let previousKey = ''
  for await (const batch of readableValues(database, { onReadError: () => findings.readErrors++ })) {
    signal?.throwIfAborted()
    findings.checked += batch.length
    for (const [key, value] of batch) {
      if (!isIntact(key, value)) {
        findings.damagedKeys.push(key)
        // The flipped bit may be in the key.
        if (key <= previousKey || !lookUp(database, key)?.equals(value)) findings.isStructureDamaged = true
      }
      previousKey = key
    }
  }
  if (findings.readErrors > 0) findings.isStructureDamaged = true
  return findings
}

/** Copies the intact values into a new database. Nothing may write to the old one meanwhile. */
export async function copyIntact(database: Database, name: DatabaseName, isIntact: IsIntact): Promise<Database> {
  const folder = replacementOf(database.location)
  await rm(folder, { recursive: true, force: true })
  const copy = await openDatabase(folder, name)
  try {
    // A damaged key that is out of order hides its neighbours from a scan, but only in one direction.
    for (const reverse of [false, true]) {
      for await (const batch of readableValues(database, { reverse })) {
        const values: Values = new Map()
        for (const [key, scanned] of batch) {
          if (reverse && copy.getSync(key)) continue
          // A scan that skips damage can return an outdated version of a value. A lookup returns the latest.
          const latest = lookUp(database, key)
          const value = latest === undefined ? scanned : latest
          if (value && isIntact(key, value)) values.set(key, value)
        }
        await batchOf(copy, values).write({ sync: true })
      }
    }
    return copy
  } catch (error) {
    await copy.close()
    await rm(folder, { recursive: true, force: true })
    throw error
  }
}
