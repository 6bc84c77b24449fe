// LevelDB's checksum. Node has only the other CRC-32, and no library offers the correction.

const POLYNOMIAL = 0x82f63b78

const TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let value = byte
  for (let bit = 0; bit < 8; bit++) value = value & 1 ? (value >>> 1) ^ POLYNOMIAL : value >>> 1
  return value
})

/** Part n is `TABLE` for a byte that n zeros follow. With it, one step takes four bytes. */
const WORD_TABLE = new Int32Array(4 * 256)
WORD_TABLE.set(TABLE)
for (let at = 256; at < WORD_TABLE.length; at++) {
  const before = WORD_TABLE[at - 256] as number
  WORD_TABLE[at] = (TABLE[before & 255] as number) ^ (before >>> 8)
}

export function crc32c(bytes: Uint8Array): number {
  const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  let [sum, at] = [-1, 0]
  for (; at + 4 <= bytes.length; at += 4) {
    const word = sum ^ words.getInt32(at, true)
    sum =
      (WORD_TABLE[768 + (word & 255)] as number) ^
      (WORD_TABLE[512 + ((word >>> 8) & 255)] as number) ^
      (WORD_TABLE[256 + ((word >>> 16) & 255)] as number) ^
      (WORD_TABLE[word >>> 24] as number)
  }
  for (; at < bytes.length; at++) sum = (TABLE[(sum ^ (bytes[at] as number)) & 255] as number) ^ (sum >>> 8)
  return ~sum >>> 0
}

/** Changes one byte so that the checksum is `expected`, if one byte can do that. Returns whether it did. */
export function correctOneByte(bytes: Uint8Array, expected: number): boolean {
  // The checksums differ by the checksum of the error alone. Running that backwards ends at the wrong byte.
  const byTopByte = new Map([...TABLE].map((value, byte) => [value >>> 24, byte]))
  let difference = crc32c(bytes) ^ expected
  for (let at = bytes.length - 1; at >= 0; at--) {
    const byte = byTopByte.get(difference >>> 24) as number
    const rest = difference ^ (TABLE[byte] as number)
    if (rest === 0) {
      bytes[at] = (bytes[at] as number) ^ byte
      return true
    }
    difference = (rest << 8) | byte
  }
  return false
}
