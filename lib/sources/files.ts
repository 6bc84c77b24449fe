import { readFile, stat } from 'node:fs/promises'
import { toDatestamp } from '../oai/dates.ts'
import { messageOf, SourceError } from '../oai/errors.ts'
import { decompress, tooLarge } from '../upstream/compression.ts'

/** A page of records that are made from files ends once it is larger than this. */
export const PAGE_BYTES = 8_000_000

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  EACCES: 'permission is denied',
  EISDIR: 'it is a folder',
  ENOTDIR: 'it is not a folder',
}

/** For `catch`: names the file and the cause. */
export const cannotRead =
  (path: string) =>
  (error: NodeJS.ErrnoException): never => {
    throw new SourceError('invalid-file', `${path} cannot be read: ${CAUSES[error.code ?? ''] ?? messageOf(error)}`)
  }

/** Changes whenever the file is written or replaced. */
export async function fileSignature(path: string): Promise<string> {
  const { ino, size, mtimeNs, ctimeNs } = await stat(path, { bigint: true }).catch(cannotRead(path))
  return `${ino} ${size} ${mtimeNs} ${ctimeNs}`
}

/** A whole file, decompressed if it is gzipped. One that is too large is refused before it is read. */
export async function readLimited(path: string, limit: number, setting?: string): Promise<Buffer> {
  if ((await stat(path).catch(cannotRead(path))).size > limit) throw tooLarge(limit, setting)
  const { bytes } = await decompress(await readFile(path).catch(cannotRead(path)), undefined, limit, setting)
  // A pipe has no size until it has been read.
  if (bytes.length > limit) throw tooLarge(limit, setting)
  return bytes
}

/** A file's time as a datestamp. Times before 1970 count as 1970. */
export const fileDatestamp = (milliseconds: number): string => toDatestamp(Math.max(0, Math.floor(milliseconds / 1000)))
