import { createHash } from 'node:crypto'
import { type FileHandle, open, readFile, stat } from 'node:fs/promises'
import { SourceError } from '../../oai/errors.ts'
import type { OaiRecord } from '../../oai/model.ts'
import { writeAtomically } from '../atomic-file.ts'
import { cannotRead } from '../files.ts'
import { readLabel, readRecords, readTrailer } from './markup.ts'
import { damaged, inflateMember, readMember, readSpan, type Span, spansOf, startsWithMember } from './members.ts'
import { TapeIndex, TapeIndexBuilder } from './tape-index.ts'

type OnRecords = (records: OaiRecord[], prefix: string) => void

export const indexPathOf = (tape: string): string => `${tape}.idx`

export async function withTape<Result>(path: string, work: (file: FileHandle) => Promise<Result>): Promise<Result> {
  const file = await open(path).catch(cannotRead(path))
  try {
    return await work(file)
  } catch (error) {
    if (error instanceof SourceError) throw new SourceError('invalid-file', `${path}: ${error.message}`)
    throw (error as NodeJS.ErrnoException).syscall ? cannotRead(path)(error as NodeJS.ErrnoException) : error
  } finally {
    await file.close()
  }
}

export const labelAt = async (file: FileHandle, span: Span) => readLabel(await readMember(file, span))

/** Reads a whole tape and builds its index. A damaged member goes to `onDamage`, and the scan goes on if that returns. */
async function scan(
  file: FileHandle,
  onDamage: (error: SourceError) => void,
  onRecords?: OnRecords,
): Promise<TapeIndex> {
  const builder = new TapeIndexBuilder()
  const digest = createHash('sha256')
  const { size } = await file.stat()
  let label: Span | undefined
  for await (const span of spansOf(file)) {
    const member = await readSpan(file, span)
    label ??= span
    try {
      const xml = await inflateMember(member, span.offset)
      const trailer = readTrailer(xml)
      if (trailer) {
        const end = span.offset + span.length
        if (end < size) onDamage(damaged(end, 'extra bytes follow its end'))
        if (trailer.records !== builder.records)
          onDamage(damaged(span.offset, `${builder.records} of ${trailer.records} records can be read`))
        else if (trailer.sha256 !== digest.digest('hex')) onDamage(damaged(span.offset, 'its checksum does not match'))
        return builder.finish(label, span, trailer)
      }
      if (span === label) readLabel(xml)
      else {
        const { prefix, records } = readRecords(xml, span.offset)
        builder.add(span, prefix, records)
        onRecords?.(records, prefix)
      }
    } catch (error) {
      if (!(error instanceof SourceError)) throw error
      onDamage(error)
    }
    digest.update(member)
  }
  throw damaged(size, 'it is cut off before its end')
}

async function storedIndex(path: string, file: FileHandle): Promise<TapeIndex | undefined> {
  const index = await readFile(indexPathOf(path)).then(TapeIndex.decode, () => undefined)
  const { end, seal: trailer } = index?.directory ?? {}
  if (!end || end.offset + end.length !== (await file.stat()).size) return undefined
  const found = await readMember(file, end).then(readTrailer, () => undefined)
  return found?.sha256 === trailer?.sha256 ? index : undefined
}

/** The index beside the tape, or one rebuilt from the tape alone if that is missing or stale. */
export async function loadIndex(path: string, file: FileHandle): Promise<TapeIndex> {
  const stored = await storedIndex(path, file)
  if (stored) return stored
  const index = await scan(file, (error) => {
    throw error
  })
  // If the index cannot be written, as on read-only media, it is kept in memory only.
  await writeAtomically(indexPathOf(path), [index.encode()]).catch(() => {})
  return index
}

/** False for a file that cannot be opened, and for a pipe, whose bytes can be read only once. */
export async function isTape(path: string): Promise<boolean> {
  try {
    return (await stat(path)).isFile() && (await withTape(path, startsWithMember))
  } catch {
    return false
  }
}

export interface TapeVerdict {
  /** The repositoryName of its source. */
  name?: string | undefined
  records: number
  faults: string[]
  index: 'current' | 'stale'
}

export function verifyTape(path: string, onRecords?: OnRecords): Promise<TapeVerdict> {
  return withTape(path, async (file) => {
    const faults: string[] = []
    const note = (error: SourceError) => void faults.push(error.message)
    const index = await scan(file, note, onRecords).catch((error) =>
      error instanceof SourceError ? note(error) : Promise.reject(error),
    )
    const isCurrent = index && (await storedIndex(path, file))?.encode().equals(index.encode())
    const label = index?.directory.label
    const name = label && faults.length === 0 ? (await labelAt(file, label)).identity.repositoryName : undefined
    return { name, records: index?.times.length ?? 0, faults, index: isCurrent ? 'current' : 'stale' }
  })
}
