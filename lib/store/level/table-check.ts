import { open, readdir, readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { crc32 } from 'node:zlib'
import { correctOneByte, crc32c } from './crc32c.ts'
import type { DatabaseName } from './database.ts'
import { type Block, blocksListedIn, directoriesOf, hasKeysInOrder, TRAILER_LENGTH } from './table-format.ts'

// LevelDB writes a checksum for each block of a table, but this binding never checks it. A damaged key then hides
// values without any error, or fails an assertion that ends the process. So the blocks are checked here.

/** With this in the place of its compression, a block makes LevelDB report corruption. */
const UNKNOWN_COMPRESSION = 0xff
const MASK_DELTA = 0xa282ead8
/** In a larger block, worse damage would too often look like one wrong byte. */
const MAX_CORRECTED_BYTES = 256_000
const READ_BYTES = 2 ** 21

const mask = (sum: number) => (((sum >>> 15) | (sum << 17)) + MASK_DELTA) >>> 0
const unmask = (masked: number) => (((masked - MASK_DELTA) >>> 17) | ((masked - MASK_DELTA) << 15)) >>> 0

const differInOneByte = (a: number, b: number) => [0, 8, 16, 24].some((shift) => ((a ^ b) & ~(255 << shift)) === 0)

/** Corrects the block in `file` if one byte of it, or of its checksum, is wrong. */
function checkBlock(file: Buffer, { offset, size }: Block): 'intact' | 'corrected' | 'lost' {
  const checksumAt = offset + size + 1
  const content = file.subarray(offset, checksumAt)
  const [stored, actual] = [file.readUInt32LE(checksumAt), mask(crc32c(content))]
  if (stored === actual) return 'intact'
  if (!differInOneByte(stored, actual))
    return size <= MAX_CORRECTED_BYTES && correctOneByte(content, unmask(stored)) ? 'corrected' : 'lost'
  file.writeUInt32LE(actual, checksumAt)
  return 'corrected'
}

/** Returns the number of corrected blocks. Those with worse damage are made unreadable. */
async function checkTable(path: string, file: Buffer, name: DatabaseName): Promise<number> {
  const changed: Block[] = []
  let corrected = 0
  const mend = (block: Block): boolean => {
    const wasUnreadable = file[block.offset + block.size] === UNKNOWN_COMPRESSION
    const result = wasUnreadable ? 'lost' : checkBlock(file, block)
    if (result === 'corrected') corrected++
    if (result === 'lost') file[block.offset + block.size] = UNKNOWN_COMPRESSION
    if (result !== 'intact' && !wasUnreadable) changed.push(block)
    return result !== 'lost'
  }
  const directories = directoriesOf(file)
  if (directories && mend(directories.filters)) blocksListedIn(file, directories.filters).forEach(mend)
  if (directories && mend(directories.data)) {
    const blocks = blocksListedIn(file, directories.data)
    // Damage within a bulk value is left to that value's checksum: an unreadable block costs a copy of the database.
    const suspects = name === 'bulk' ? blocks.filter((it, at) => !hasKeysInOrder(file, it, blocks[at - 1])) : blocks
    suspects.forEach(mend)
  }
  for (const { offset, size } of changed) {
    const handle = await open(path, 'r+')
    await handle.write(file, offset, size + TRAILER_LENGTH, offset).finally(() => handle.close())
  }
  return corrected
}

/** A new database has no folder yet, and a compaction may delete a table at any time. */
const ifMissing =
  <Value>(value: Value) =>
  (error: NodeJS.ErrnoException) =>
    error.code === 'ENOENT' ? value : Promise.reject(error)

/** Reads through one buffer. Fresh memory for each table would cost more than its checksum. */
async function crc32Of(path: string, buffer: Buffer): Promise<number> {
  const handle = await open(path)
  try {
    for (let sum = 0; ; ) {
      const { bytesRead } = await handle.read(buffer)
      if (bytesRead === 0) return sum
      sum = crc32(buffer.subarray(0, bytesRead), sum)
    }
  } finally {
    await handle.close()
  }
}

/**
 * Checks all tables of a database, whether it is open or not. Returns the number of corrected blocks. Tables never
 * change, so the CRC-32 of each checked file is noted: comparing that is many times faster than checking its blocks.
 */
export async function checkTables(folder: string, name: DatabaseName, signal?: AbortSignal): Promise<number> {
  const notesPath = `${folder}.checked`
  const notes = await readFile(notesPath, 'utf8').catch(() => '')
  const known = new Set(notes.split('\n'))
  const checked: string[] = []
  const buffer = Buffer.allocUnsafeSlow(READ_BYTES)
  let corrected = 0
  for (const table of await readdir(folder).catch(ifMissing([]))) {
    signal?.throwIfAborted()
    const path = join(folder, table)
    const sum = table.endsWith('.ldb') ? await crc32Of(path, buffer).catch(ifMissing(undefined)) : undefined
    if (sum === undefined) continue
    let note = `${table} ${sum}`
    if (!known.has(note)) {
      const file = await readFile(path).catch(ifMissing(undefined))
      if (!file) continue
      corrected += await checkTable(path, file, name).catch(ifMissing(0))
      note = `${table} ${crc32(file)}`
    }
    checked.push(note)
  }
  // Without the notes, the next check only takes longer.
  if (checked.join('\n') !== notes) await writeFile(notesPath, checked.join('\n')).catch(() => {})
  return corrected
}
