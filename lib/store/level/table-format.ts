// Just enough of LevelDB's table format to find the blocks of a file.

const FOOTER_LENGTH = 48
const MAGIC = Buffer.from('57fb808b247547db', 'hex')
const SNAPPY = 1

/** A block's content is followed by a byte for its compression, and then by the checksum of both. */
export interface Block {
  offset: number
  size: number
}

class Cursor {
  at = 0
  readonly #bytes: Buffer

  constructor(bytes: Buffer) {
    this.#bytes = bytes
  }

  fixed(length: number): number {
    this.at += length
    return this.#bytes.readUIntLE(this.at - length, length)
  }

  varint(): number {
    const byte = this.fixed(1)
    return byte < 128 ? byte : byte - 128 + this.varint() * 128
  }

  block(): Block {
    return { offset: this.varint(), size: this.varint() }
  }
}

function uncompressSnappy(input: Buffer): Buffer {
  const cursor = new Cursor(input)
  const output = Buffer.alloc(cursor.varint())
  for (let written = 0; cursor.at < input.length; ) {
    const tag = cursor.fixed(1)
    const [offsetBytes, rest] = [[0, 1, 2, 4][tag & 3] as number, tag >>> 2]
    if (offsetBytes === 0) {
      const length = 1 + (rest < 60 ? rest : cursor.fixed(rest - 59))
      written += input.copy(output, written, cursor.at, cursor.at + length)
      cursor.at += length
      continue
    }
    const isShort = offsetBytes === 1
    const distance = cursor.fixed(offsetBytes) + (isShort ? (rest >>> 3) * 256 : 0)
    const end = written + (isShort ? 4 + (rest & 7) : 1 + rest)
    for (; written < end; written++) output[written] = output[written - distance] as number
  }
  return output
}

/** The two blocks that list all the others. A file that is still being written has none. */
export function directoriesOf(file: Buffer): Block[] {
  if (file.length < FOOTER_LENGTH || !file.subarray(-MAGIC.length).equals(MAGIC)) return []
  const footer = new Cursor(file.subarray(-FOOTER_LENGTH))
  return [footer.block(), footer.block()].filter(({ offset, size }) => offset + size <= file.length - FOOTER_LENGTH)
}

/** The directory must be intact. */
export function blocksListedIn(file: Buffer, { offset, size }: Block): Block[] {
  const stored = file.subarray(offset, offset + size)
  const content = file[offset + size] === SNAPPY ? uncompressSnappy(stored) : stored
  const restartPoints = content.readUInt32LE(content.length - 4)
  const blocks: Block[] = []
  for (const cursor = new Cursor(content); cursor.at < content.length - 4 * (restartPoints + 1); ) {
    const [_sharedKeyLength, keyLength, _valueLength] = [cursor.varint(), cursor.varint(), cursor.varint()]
    cursor.at += keyLength
    blocks.push(cursor.block())
  }
  return blocks
}
