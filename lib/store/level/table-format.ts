// Just enough of LevelDB's table format to find the blocks of a file, and their keys.

const FOOTER_LENGTH = 48
const MAGIC = Buffer.from('57fb808b247547db', 'hex')
const [UNCOMPRESSED, SNAPPY] = [0, 1]
/** One compression byte and the checksum. */
export const TRAILER_LENGTH = 5
/** LevelDB appends a sequence number and a type to each key. */
const KEY_SUFFIX_LENGTH = 8

/** A block's content is followed by a byte for its compression, and then by the checksum of both. */
export interface Block {
  offset: number
  size: number
}

/** A block as its directory lists it. */
export interface ListedBlock extends Block {
  /** No key of the block is greater than this, and no key of the next block is smaller. */
  limit: Buffer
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

  bytes(length: number): Buffer {
    this.at += length
    return this.#bytes.subarray(this.at - length, this.at)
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

/** Throws a RangeError if the lengths in the block do not add up. */
function entriesIn(file: Buffer, { offset, size }: Block): { key: Buffer; value: Buffer }[] {
  const stored = file.subarray(offset, offset + size)
  const content = file[offset + size] === SNAPPY ? uncompressSnappy(stored) : stored
  const restartPoints = content.readUInt32LE(content.length - 4)
  const end = content.length - 4 * (restartPoints + 1)
  const cursor = new Cursor(content)
  const entries = []
  for (let key: Buffer = Buffer.alloc(0); cursor.at < end; ) {
    const [sharedLength, ownLength, valueLength] = [cursor.varint(), cursor.varint(), cursor.varint()]
    if (sharedLength > key.length) throw new RangeError('a key shares more bytes than the key before it has')
    const own = cursor.bytes(ownLength)
    key = sharedLength > 0 ? Buffer.concat([key.subarray(0, sharedLength), own]) : own
    entries.push({ key, value: cursor.bytes(valueLength) })
  }
  if (cursor.at !== end) throw new RangeError('the last entry does not end where the block does')
  return entries
}

const endOf = ({ offset, size }: Block) => offset + size + TRAILER_LENGTH
const withoutSuffix = (key: Buffer) => key.subarray(0, -KEY_SUFFIX_LENGTH)

/** The two blocks that list all the others. A file has none while it is being written, or if its footer is damaged. */
export function directoriesOf(file: Buffer): { filters: Block; data: Block } | undefined {
  if (file.length < FOOTER_LENGTH || !file.subarray(-MAGIC.length).equals(MAGIC)) return undefined
  const footer = new Cursor(file.subarray(-FOOTER_LENGTH))
  const [filters, data] = [footer.block(), footer.block()]
  return endOf(filters) === data.offset && endOf(data) === file.length - FOOTER_LENGTH ? { filters, data } : undefined
}

/** The directory must be intact. */
export const blocksListedIn = (file: Buffer, directory: Block): ListedBlock[] =>
  entriesIn(file, directory).map(({ key, value }) => ({ ...new Cursor(value).block(), limit: key }))

/** Whether an uncompressed block can be split into entries, with keys that are in order and within its limits. */
export function hasKeysInOrder(file: Buffer, block: ListedBlock, previous: ListedBlock | undefined): boolean {
  if (file[block.offset + block.size] !== UNCOMPRESSED) return false
  try {
    const keys = entriesIn(file, block).map(({ key }) => key)
    const sequence = [...(previous ? [previous.limit] : []), ...keys, block.limit].map(withoutSuffix)
    return (
      keys.every((key) => key.length > KEY_SUFFIX_LENGTH) &&
      sequence.every((key, index) => key.compare(sequence[index - 1] ?? key) >= 0)
    )
  } catch (error) {
    if (error instanceof RangeError) return false
    throw error
  }
}
