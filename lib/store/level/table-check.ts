import { open, readdir, readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { correctOneByte, crc32c } from './crc32c.ts'
import { type Block, blocksListedIn, directoriesOf } from './table-format.ts'

// LevelDB writes a checksum for each block of a table, but this binding never checks it. A damaged key then hides
// values without any error, or fails an assertion that ends the process. So the index's blocks are checked here.

/** With this in the place of its compression, a block makes LevelDB report corruption. */
const UNKNOWN_COMPRESSION = 0xff
/** One compression byte and the checksum. */
const TRAILER_LENGTH = 5
const MASK_DELTA = 0xa282ead8
/** In a larger block, worse damage would too often look like one wrong byte. */
const MAX_CORRECTED_BYTES = 256_000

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
async function checkTable(path: string, file: Buffer): Promise<number> {
  const changed: Block[] = []
  let corrected = 0
  const isUsable = (block: Block) => {
    const result = checkBlock(file, block)
    if (result === 'corrected') {
      corrected++
      changed.push(block)
    }
    return result !== 'lost'
  }
  for (const directory of directoriesOf(file).filter(isUsable)) {
    for (const block of blocksListedIn(file, directory)) {
      if (file[block.offset + block.size] === UNKNOWN_COMPRESSION || isUsable(block)) continue
      file[block.offset + block.size] = UNKNOWN_COMPRESSION
      changed.push(block)
    }
  }
  for (const { offset, size } of changed) {
    const handle = await open(path, 'r+')
    await handle.write(file, offset, size + TRAILER_LENGTH, offset).finally(() => handle.close())
  }
  return corrected
}

/** Checks a database's tables, newest first, until `maxBytes` are read. Returns the number of corrected blocks. */
export async function checkTables(folder: string, maxBytes = Number.POSITIVE_INFINITY): Promise<number> {
  const names = (await readdir(folder)).filter((name) => name.endsWith('.ldb'))
  let [corrected, bytes] = [0, 0]
  for (const name of names.sort().reverse()) {
    if (bytes >= maxBytes) break
    try {
      const file = await readFile(join(folder, name))
      bytes += file.length
      corrected += await checkTable(join(folder, name), file)
    } catch (error) {
      // A compaction may have deleted the file meanwhile.
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error
    }
  }
  return corrected
}
