import { crc32 } from 'node:zlib'
import { isBulkKey, type KeyValue, type Reader, type Values } from '../engine.ts'
import { damageError } from '../errors.ts'
import { keys } from './keys.ts'

// A stored value is a checksum followed by its content. The checksum is the CRC-32 of the key and the content, so a
// value under a wrong key fails too. It is written as five ASCII characters, so that a text value stays a string and
// needs no Buffer. The content of a bulk value is an LZ4 block.

const CHECKSUM_LENGTH = 5
/** A usual pack is decompressed at once. That takes less time than a trip to the thread pool. */
const MAX_SYNC_BYTES = 64_000

let lz4: typeof import('lz4-napi') | undefined

/** Commands that touch no record start sooner without it. */
async function loadLz4() {
  lz4 ??= await import('lz4-napi')
  return lz4
}

function checksumOf(key: string, content: Buffer | string): string {
  const sum = crc32(content, crc32(key))
  return String.fromCharCode(sum >>> 28, (sum >>> 21) & 127, (sum >>> 14) & 127, (sum >>> 7) & 127, sum & 127)
}

/** Every release must be able to read the format and the secret, so they have no checksum. */
export const isUnchecked = (key: string): boolean => key === keys.format || key === keys.secret

export function addChecksum(key: string, content: Buffer | string): Buffer | string {
  const checksum = checksumOf(key, content)
  return typeof content === 'string' ? checksum + content : Buffer.concat([Buffer.from(checksum), content])
}

export function addChecksums(values: Values): void {
  values.forEach((content, key) => {
    if (content !== null) values.set(key, addChecksum(key, content))
  })
}

export const hasChecksum = (key: string, value: Buffer): boolean =>
  value.toString('latin1', 0, CHECKSUM_LENGTH) === checksumOf(key, value.subarray(CHECKSUM_LENGTH))

/** Whether the counts and lengths of an uncompressed body pack add up exactly. Those of a damaged value do not. */
export function isFormat1Pack(value: Buffer): boolean {
  let at = 0
  while (at + 4 <= value.length) {
    let payloads = value.readUInt32LE(at)
    for (at += 4; payloads > 0 && at + 4 <= value.length; payloads--) at += 4 + value.readUInt32LE(at)
    if (payloads > 0) return false
  }
  return at === value.length && at > 0
}

export const isIntact = (key: string, value: Buffer): boolean =>
  hasChecksum(key, value) || isUnchecked(key) || (isBulkKey(key) && isFormat1Pack(value))

/** Compresses in the thread pool. */
export async function encodeBulk(key: string, content: Buffer): Promise<Buffer | string> {
  const { compress } = lz4 ?? (await loadLz4())
  return addChecksum(key, await compress(content))
}

async function decodeBulk(key: string, value: Buffer): Promise<Buffer> {
  if (!hasChecksum(key, value)) {
    if (isFormat1Pack(value)) return value
    throw damageError('stored records fail their checksum')
  }
  const { uncompress, uncompressSync } = lz4 ?? (await loadLz4())
  const block = value.subarray(CHECKSUM_LENGTH)
  return block.length <= MAX_SYNC_BYTES ? uncompressSync(block) : uncompress(block)
}

function decodeIndexValue(key: string, value: Buffer): Buffer {
  if (!hasChecksum(key, value)) throw damageError('a value of the index fails its checksum')
  return value.subarray(CHECKSUM_LENGTH)
}

/** Returns the content of values, and throws for a damaged one. Bulk values are read by key, not by range. */
export function checkedReader(reader: Reader): Reader {
  return {
    async getMany(wanted) {
      const values = await reader.getMany(wanted)
      if (isBulkKey(wanted[0] ?? ''))
        return Promise.all(values.map((value, index) => value && decodeBulk(wanted[index] as string, value)))
      return values.map((value, index) => value && decodeIndexValue(wanted[index] as string, value))
    },
    async range(range) {
      return (await reader.range(range)).map(([key, value]): KeyValue => [key, decodeIndexValue(key, value)])
    },
  }
}
