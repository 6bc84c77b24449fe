import { pipeline, type Transform } from 'node:stream'
import { promisify } from 'node:util'
import {
  brotliDecompress,
  crc32,
  createBrotliDecompress,
  createGunzip,
  createInflate,
  createInflateRaw,
  gunzip,
  inflate,
  inflateRaw,
  type ZlibOptions,
} from 'node:zlib'
import { messageOf, SourceError } from '../oai/errors.ts'
import { type Headers, listIn } from './headers.ts'
import { peek } from './peek.ts'

const COMPRESSIONS = new Set(['gzip', 'deflate', 'br', 'zstd', 'compress'])
const MOST_ENCODINGS = 5
const MOST_UNDECLARED = 2
/** How many bytes tell gzip and zlib from other data. */
const MAGIC_BYTES = 2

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

/** The compressions in Content-Encoding, in the order to undo them. Other words, such as "UTF-8", are ignored. */
function encodingsIn(declared: Headers[string]): string[] {
  const encodings = listIn(declared)
    .map((encoding) => encoding.replace(/^x-/, ''))
    .filter((encoding) => COMPRESSIONS.has(encoding))
  if (encodings.length > MOST_ENCODINGS) throw cannotUnpack(`it has more than ${MOST_ENCODINGS} encodings`)
  return encodings.reverse()
}

const unsupported = (encoding: string) => new Error(`the encoding ${encoding} is not supported`)

/** Undoes one declared encoding, unless the bytes show that it was not applied. */
async function undo(encoding: string, bytes: Buffer, options: ZlibOptions): Promise<Buffer> {
  if (bytes.length === 0 || looksLikeText(bytes)) return bytes
  if (isGzip(bytes)) return ungzipBeforeJunk(bytes, options)
  if (encoding === 'br') return unbrotli(bytes, options)
  if (encoding === 'deflate') return (hasZlibHeader(bytes) ? undeflate : undeflateRaw)(bytes, options)
  if (encoding === 'gzip') return bytes
  throw unsupported(encoding)
}

/** Trusts the bytes over Content-Encoding: servers gzip without saying so, say so without doing it, and do it twice. */
export async function decompress(body: Buffer, declared: Headers[string], limit: number, setting?: string) {
  const options = { maxOutputLength: Math.max(1, limit), chunkSize: 256 * 1024 }
  const encodings = encodingsIn(declared)
  let bytes = body
  let undeclared = 0
  try {
    for (const encoding of encodings) bytes = await undo(encoding, bytes, options)
    for (; undeclared < MOST_UNDECLARED && isGzip(bytes); undeclared++) bytes = await ungzipBeforeJunk(bytes, options)
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(limit, setting)
    throw cannotUnpack(error)
  }
  return { bytes, hasUndeclaredGzip: undeclared > 0 || (isGzip(body) && !encodings.includes('gzip')) }
}

function decompressorFor(encoding: string, start: Buffer): Transform | undefined {
  if (start.length === 0) return undefined
  if (encoding === 'gzip') return isGzip(start) ? createGunzip() : undefined
  if (encoding === 'deflate') return hasZlibHeader(start) ? createInflate() : createInflateRaw()
  if (encoding === 'br') return createBrotliDecompress()
  throw cannotUnpack(unsupported(encoding))
}

async function* undoInStream(body: AsyncIterable<Buffer>, encoding: string): AsyncGenerator<Buffer> {
  const { start, whole } = await peek(body, MAGIC_BYTES)
  const decompressor = decompressorFor(encoding, start)
  try {
    yield* decompressor ? pipeline(whole, decompressor, () => {}) : whole
  } catch (error) {
    // zlib's codes start with Z_, and Brotli's with ERR__.
    throw /^(?:Z_|ERR__)/.test((error as NodeJS.ErrnoException).code ?? '') ? cannotUnpack(error) : error
  }
}

/** Undoes only the declared encodings, since a file may itself be compressed. */
export const decompressStream = (body: AsyncIterable<Buffer>, declared: Headers[string]): AsyncIterable<Buffer> =>
  encodingsIn(declared).reduce(undoInStream, body)
