import type { FileHandle } from 'node:fs/promises'
import { promisify } from 'node:util'
import { gunzip, gzip } from 'node:zlib'
import { messageOf, SourceError } from '../../oai/errors.ts'

const [compress, inflate] = [promisify(gzip), promisify(gunzip)]

/** RFC 1952, 2.3: a gzip header whose extra field "OT" holds the member's length, so that members can be skipped. */
const HEADER = Buffer.from('1f8b080400000000000308004f540400', 'hex')
const HEADER_LENGTH = HEADER.length + 4
const PLAIN_HEADER_LENGTH = 10
const LARGEST_MEMBER = 100_000_000

export interface Span {
  offset: number
  length: number
}

export const damaged = (offset: number, cause: string) =>
  new SourceError('invalid-file', `the tape is damaged at byte ${offset}: ${cause}`)

export async function packMember(xml: Buffer): Promise<Buffer> {
  const deflated = (await compress(xml)).subarray(PLAIN_HEADER_LENGTH)
  const member = Buffer.concat([HEADER, Buffer.alloc(4), deflated])
  member.writeUInt32LE(member.length, HEADER.length)
  return member
}

export async function readSpan(file: FileHandle, { offset, length }: Span): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, offset)
  if (bytesRead < length) throw damaged(offset + bytesRead, 'it is cut off')
  return buffer
}

/** gzip's own checksum finds damage inside the member. */
export function inflateMember(member: Buffer, offset: number): Promise<Buffer> {
  return inflate(member, { maxOutputLength: LARGEST_MEMBER, chunkSize: 1 << 18 }).catch((error) => {
    throw damaged(offset, messageOf(error))
  })
}

export const readMember = async (file: FileHandle, span: Span): Promise<Buffer> =>
  inflateMember(await readSpan(file, span), span.offset)

export async function startsWithMember(file: FileHandle): Promise<boolean> {
  const { buffer } = await file.read(Buffer.alloc(HEADER.length), 0, HEADER.length, 0)
  return buffer.equals(HEADER)
}

export async function* spansOf(file: FileHandle): AsyncGenerator<Span> {
  const { size } = await file.stat()
  for (let offset = 0; offset < size; ) {
    const header = await readSpan(file, { offset, length: Math.min(HEADER_LENGTH, size - offset) })
    const length =
      header.length === HEADER_LENGTH && HEADER.equals(header.subarray(0, HEADER.length))
        ? header.readUInt32LE(HEADER.length)
        : 0
    if (length <= HEADER_LENGTH || length > LARGEST_MEMBER) {
      throw offset > 0
        ? damaged(offset, 'no gzip member starts here')
        : new SourceError('invalid-file', 'it is not a tape, or it was compressed again')
    }
    yield { offset, length }
    offset += length
  }
}
