import { createHash } from 'node:crypto'
import type { OaiRecord } from '../../oai/model.ts'
import { writeAtomically } from '../atomic-file.ts'
import { type Label, writeLabel, writeRecords, writeTrailer } from './markup.ts'
import { packMember, type Span } from './members.ts'
import { indexPathOf } from './scan.ts'
import { type TapeIndex, TapeIndexBuilder } from './tape-index.ts'

/** Large enough to compress well, and small enough that GetRecord inflates little. */
const MEMBER_BYTES = 128_000
const MEMBER_RECORDS = 200

export interface Batch {
  prefix: string
  records: OaiRecord[]
}

function split(records: OaiRecord[]): OaiRecord[][] {
  const groups: OaiRecord[][] = []
  let bytes = Number.POSITIVE_INFINITY
  for (const record of records) {
    if (bytes >= MEMBER_BYTES || groups.at(-1)?.length === MEMBER_RECORDS) {
      groups.push([])
      bytes = 0
    }
    groups.at(-1)?.push(record)
    bytes += record.metadata?.length ?? 0
  }
  return groups
}

/** Streams a tape to a file that appears whole or not at all. Returns the number of records. */
export async function writeTape(
  path: string,
  label: Label,
  baseUrl: string,
  batches: AsyncIterable<Batch>,
): Promise<number> {
  const builder = new TapeIndexBuilder()
  let index: TapeIndex | undefined

  async function* members(): AsyncGenerator<Buffer> {
    const digest = createHash('sha256')
    let offset = 0
    const place = (member: Buffer): Span => {
      digest.update(member)
      offset += member.length
      return { offset: offset - member.length, length: member.length }
    }
    const first = await packMember(writeLabel(label, baseUrl))
    const labelSpan = place(first)
    yield first
    for await (const { prefix, records } of batches) {
      const pack = async (group: OaiRecord[]) => ({ group, member: await packMember(writeRecords(prefix, group)) })
      for (const { group, member } of await Promise.all(split(records).map(pack))) {
        builder.add(place(member), prefix, group)
        yield member
      }
    }
    const trailer = { records: builder.records, sha256: digest.digest('hex') }
    const last = await packMember(writeTrailer(trailer))
    index = builder.finish(labelSpan, { offset, length: last.length }, trailer)
    yield last
  }

  await writeAtomically(path, members())
  if (index) await writeAtomically(indexPathOf(path), [index.encode()])
  return builder.records
}
