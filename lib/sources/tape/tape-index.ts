import { hash } from 'node:crypto'
import { toTime } from '../../oai/dates.ts'
import { fingerprint } from '../../oai/identifier-set.ts'
import type { Header } from '../../oai/model.ts'
import { withAncestors } from '../../oai/syntax.ts'
import { firstIndexWhere } from '../binary-search.ts'
import type { Trailer } from './markup.ts'
import type { Span } from './members.ts'

const MAGIC = 'oai-relay tape index 1'
const CHECKSUM_LENGTH = 32

export interface IndexedMember extends Span {
  prefix: string
  /** The number of its first record on the tape. */
  first: number
  count: number
  sets: string[]
}

interface Directory {
  label: Span
  members: IndexedMember[]
  end: Span
  /** The trailer. This key is stored in index files. */
  seal: Trailer
}

const keyOf = (identifier: string) => BigInt(fingerprint(identifier) >>> 0)

/** Finds the members of a tape by identifier and by datestamp. It can always be rebuilt, so it is only a cache. */
export class TapeIndex {
  readonly directory: Directory
  /** The datestamp of each record, in the order of the tape. */
  readonly times: Float64Array
  /** Sorted. The upper half is a hash of an identifier, and the lower the number of a member. */
  readonly #locations: BigUint64Array

  constructor(directory: Directory, times: Float64Array, locations: BigUint64Array) {
    this.directory = directory
    this.times = times
    this.#locations = locations
  }

  /** Undefined unless the bytes are a complete index of this version. */
  static decode(bytes: Buffer): TapeIndex | undefined {
    const body = bytes.subarray(0, -CHECKSUM_LENGTH)
    if (!hash('sha256', body, 'buffer').equals(bytes.subarray(-CHECKSUM_LENGTH))) return undefined
    const tables = body.indexOf('\n') + 1
    const [magic, directory]: [string, Directory] = JSON.parse(body.toString('utf8', 0, tables))
    if (magic !== MAGIC) return undefined
    const { buffer } = new Uint8Array(body.subarray(tables))
    const { records } = directory.seal
    return new TapeIndex(
      directory,
      new Float64Array(buffer, 0, records),
      new BigUint64Array(buffer, records * 8, records),
    )
  }

  encode(): Buffer {
    const tables = [this.times, this.#locations].map((table) =>
      Buffer.from(table.buffer, table.byteOffset, table.byteLength),
    )
    const body = Buffer.concat([Buffer.from(`${JSON.stringify([MAGIC, this.directory])}\n`), ...tables])
    return Buffer.concat([body, hash('sha256', body, 'buffer')])
  }

  /** The members that may hold an identifier. A hash collision can add one that does not. */
  membersWith(identifier: string): IndexedMember[] {
    const key = keyOf(identifier)
    const at = (index: number) => this.#locations[index] ?? 0n
    const found: IndexedMember[] = []
    const { length } = this.#locations
    const first = firstIndexWhere(length, (index) => at(index) >> 32n >= key)
    for (let index = first; index < length && at(index) >> 32n === key; index++) {
      const member = this.directory.members[Number(at(index) & 0xffffffffn)]
      if (member) found.push(member)
    }
    return found
  }
}

export class TapeIndexBuilder {
  readonly #members: IndexedMember[] = []
  readonly #times: number[] = []
  readonly #hashes: number[] = []

  get records(): number {
    return this.#times.length
  }

  add(span: Span, prefix: string, headers: Header[]): void {
    const sets = withAncestors(headers.flatMap((header) => header.sets))
    this.#members.push({ ...span, prefix, first: this.records, count: headers.length, sets })
    for (const { identifier, datestamp } of headers) {
      this.#times.push(toTime(datestamp))
      this.#hashes.push(Number(keyOf(identifier)))
    }
  }

  finish(label: Span, end: Span, seal: Trailer): TapeIndex {
    const locations = new BigUint64Array(this.records)
    for (const [number, { first, count }] of this.#members.entries()) {
      for (let at = first; at < first + count; at++)
        locations[at] = (BigInt(this.#hashes[at] ?? 0) << 32n) | BigInt(number)
    }
    return new TapeIndex({ label, members: this.#members, end, seal }, Float64Array.from(this.#times), locations.sort())
  }
}
