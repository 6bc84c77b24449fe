/** Many buffers, as ranges in a few blocks of memory that can be transferred to another thread. */
export interface PackedBuffers {
  blocks: ArrayBuffer[]
  /** Three numbers for each buffer: its block, its offset and its length. */
  ranges: Uint32Array
}

/** Smaller blocks may be shared with unrelated buffers, as those of Node's buffer pool are. */
const SMALLEST_OWN_BLOCK = Buffer.poolSize * 4

/** Whether a buffer's memory is its own, or at least not Node's pool, so that it can be given away. */
export const isTransferable = ({ buffer }: Buffer): boolean => buffer.byteLength >= SMALLEST_OWN_BLOCK

/**
 * Packs buffers for transfer. Those for which `mayMove` holds keep their memory, which this thread then loses. The
 * others are copied into one block: `spare`, if it is large enough.
 */
export function packBuffers(
  buffers: readonly Buffer[],
  mayMove: (buffer: Buffer) => boolean,
  spare?: ArrayBuffer,
): PackedBuffers {
  const copiedBytes = buffers.reduce((sum, buffer) => sum + (mayMove(buffer) ? 0 : buffer.length), 0)
  const copies = new Uint8Array(
    spare && spare.byteLength >= copiedBytes ? spare : Buffer.allocUnsafeSlow(copiedBytes).buffer,
  )
  const blocks = new Map([[copies.buffer, 0]])
  const ranges = new Uint32Array(buffers.length * 3)
  let copied = 0
  let at = 0
  for (const buffer of buffers) {
    if (mayMove(buffer)) {
      const block = buffer.buffer as ArrayBuffer
      if (!blocks.has(block)) blocks.set(block, blocks.size)
      ranges[at++] = blocks.get(block) as number
      ranges[at++] = buffer.byteOffset
    } else {
      copies.set(buffer, copied)
      ranges[at++] = 0
      ranges[at++] = copied
      copied += buffer.length
    }
    ranges[at++] = buffer.length
  }
  return { blocks: [...blocks.keys()], ranges }
}

/** One of the buffers that were packed, as a view of its block. */
export function bufferAt({ blocks, ranges }: PackedBuffers, index: number): Buffer {
  const at = index * 3
  return Buffer.from(blocks[ranges[at] as number] as ArrayBuffer, ranges[at + 1], ranges[at + 2])
}

export const unpackBuffers = (packed: PackedBuffers): Buffer[] =>
  Array.from({ length: packed.ranges.length / 3 }, (_, index) => bufferAt(packed, index))
