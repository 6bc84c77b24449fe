import { pipeline } from 'node:stream'
import { promisify } from 'node:util'
import { brotliDecompress, crc32, createGunzip, gunzip, inflate, inflateRaw, type ZlibOptions } from 'node:zlib'
import { messageOf, SourceError } from '../oai/errors.ts'
import { type Headers, listIn } from './failures.ts'

const COMPRESSIONS = new Set(['gzip', 'x-gzip', 'deflate', 'br', 'zstd', 'compress'])
const MOST_ENCODINGS = 5
const MOST_UNDECLARED = 2

const ungzip = promisify(gunzip)
const undeflate = promisify(inflate)
const undeflateRaw = promisify(inflateRaw)
const unbrotli = promisify(brotliDecompress)

const isGzip = (bytes: Buffer): boolean => bytes[0] === 0x1f && bytes[1] === 0x8b
/** "deflate" should have a zlib header, and often has none. */
const hasZlibHeader = (bytes: Buffer): boolean => ((bytes[0] ?? 0) & 0x0f) === 8

/** `setting` is the name under which the user can raise the limit. */
export function tooLarge(limit: number, setting?: string): SourceError {
  const advice = setting ? `; raise "${setting}" to allow it` : ''
  return new SourceError('too-large', `it is larger than the limit of ${limit} bytes${advice}`)
}

export async function* gunzipped(body: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  try {
    yield* pipeline(body, createGunzip(), () => {})
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code?.startsWith('Z_') ? cannotUnpack(error) : error
  }
}

const cannotUnpack = (error: unknown) =>
  new SourceError('unreadable', `its compressed body cannot be unpacked: ${messageOf(error)}`)

const looksLikeText = (bytes: Buffer) => /^(?:\xef\xbb\xbf)?\s*<[?!\w]/.test(bytes.toString('latin1', 0, 200))

const GZIP_HEADER = 10

/** PHP may print a warning or a line break after the gzipped body, and zlib takes that for a broken second member. */
async function ungzipBeforeJunk(bytes: Buffer, options: ZlibOptions): Promise<Buffer> {
  try {
    return await ungzip(bytes, options)
  } catch (error) {
    if (!(error as NodeJS.ErrnoException).code?.startsWith('Z_')) throw error
    const first = await undeflateRaw(bytes.subarray(GZIP_HEADER), options).catch(() => Promise.reject(error))
    const trailer = Buffer.from(Uint32Array.of(crc32(first), first.length).buffer)
    if (!bytes.includes(trailer)) throw error
    return first
  }
}

/** Undoes one declared encoding, unless the bytes show that it was not applied. */
async function undo(encoding: string, bytes: Buffer, options: ZlibOptions): Promise<Buffer> {
  if (bytes.length === 0 || looksLikeText(bytes)) return bytes
  if (isGzip(bytes)) return ungzipBeforeJunk(bytes, options)
  if (encoding === 'br') return unbrotli(bytes, options)
  if (encoding === 'deflate') return (hasZlibHeader(bytes) ? undeflate : undeflateRaw)(bytes, options)
  if (encoding === 'gzip' || encoding === 'x-gzip') return bytes
  throw new Error(`the encoding ${encoding} is not supported`)
}

/** Trusts the bytes over Content-Encoding: servers gzip without saying so, say so without doing it, and do it twice. */
export async function decompress(body: Buffer, declared: Headers[string], limit: number, setting?: string) {
  const options = { maxOutputLength: Math.max(1, limit), chunkSize: 256 * 1024 }
  // Servers also put other words there, such as "identity" or "UTF-8".
  const encodings = listIn(declared).filter((encoding) => COMPRESSIONS.has(encoding))
  if (encodings.length > MOST_ENCODINGS) throw cannotUnpack(`it has more than ${MOST_ENCODINGS} encodings`)
  let bytes = body
  let undeclared = 0
  try {
    for (const encoding of encodings.reverse()) bytes = await undo(encoding, bytes, options)
    for (; undeclared < MOST_UNDECLARED && isGzip(bytes); undeclared++) bytes = await ungzipBeforeJunk(bytes, options)
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(limit, setting)
    throw cannotUnpack(error)
  }
  return { bytes, hasUndeclaredGzip: undeclared > 0 || (isGzip(body) && !encodings.some((it) => it.endsWith('gzip'))) }
}
