import type { FileHandle } from 'node:fs/promises'
import { checkGranularity, endOf, toDatestamp, toTime } from '../../oai/dates.ts'
import { noSets, unknownFormat, unknownIdentifier } from '../../oai/errors.ts'
import { isUnfiltered, type ListQuery, type OaiRecord, type Page, type Repository } from '../../oai/model.ts'
import { delegate } from '../delegate.ts'
import { fileSignature } from '../files.ts'
import { isSelected, offsetIn } from '../in-memory.ts'
import { singleFlight } from '../single-flight.ts'
import type { Source } from '../source.ts'
import { type Label, readRecords } from './markup.ts'
import { readMember, type Span } from './members.ts'
import { labelAt, loadIndex, withTape } from './scan.ts'
import type { IndexedMember, TapeIndex } from './tape-index.ts'

const recordsIn = async (file: FileHandle, member: Span) =>
  readRecords(await readMember(file, member), member.offset).records

class Tape implements Repository {
  readonly version: string
  readonly #path: string
  readonly #index: TapeIndex
  readonly #label: Label
  readonly #pageSize: number

  constructor(path: string, index: TapeIndex, label: Label, pageSize: number) {
    this.version = index.directory.seal.sha256.slice(0, 16)
    this.#path = path
    this.#index = index
    this.#label = label
    this.#pageSize = pageSize
    const { identity } = label
    const earliest = index.times.reduce((least, time) => Math.min(least, time), toTime(identity.earliestDatestamp))
    identity.earliestDatestamp = toDatestamp(earliest, identity.granularity)
  }

  async identify() {
    return this.#label.identity
  }

  async listMetadataFormats(identifier?: string) {
    if (identifier === undefined) return this.#label.formats
    const found = await Promise.all(this.#label.formats.map(({ prefix }) => this.#find(identifier, prefix)))
    if (!found.some(Boolean)) throw unknownIdentifier(identifier)
    return this.#label.formats.filter((_, index) => found[index])
  }

  async listSets() {
    return { items: this.#label.sets }
  }

  async getRecord(identifier: string, prefix: string): Promise<OaiRecord> {
    const record = await this.#find(identifier, prefix)
    if (record) return record
    await this.listMetadataFormats(identifier)
    throw unknownFormat(prefix)
  }

  listIdentifiers(query: ListQuery, cursor?: string): Promise<Page<OaiRecord>> {
    return this.listRecords(query, cursor)
  }

  async listRecords(query: ListQuery, cursor?: string): Promise<Page<OaiRecord>> {
    const start = offsetIn(cursor, this.version)
    const { identity, formats, sets } = this.#label
    checkGranularity(query, identity.granularity)
    if (!formats.some(({ prefix }) => prefix === query.prefix)) throw unknownFormat(query.prefix)
    const members = this.#index.directory.members.filter(({ prefix }) => prefix === query.prefix)
    if (query.set && sets.length === 0 && members.every((member) => member.sets.length === 0)) throw noSets()
    const size = isUnfiltered(query) ? members.reduce((sum, { count }) => sum + count, 0) : undefined
    return withTape(this.#path, async (file) => {
      const items: OaiRecord[] = []
      for (const member of members) {
        if (member.first + member.count <= start || !this.#mayMatch(member, query)) continue
        for (const [offset, record] of (await recordsIn(file, member)).entries()) {
          if (member.first + offset < start || !isSelected(record, query)) continue
          if (items.length === this.#pageSize) return { items, size, next: `${this.version}.${member.first + offset}` }
          items.push(record)
        }
      }
      return { items, size }
    })
  }

  #mayMatch({ first, count, sets }: IndexedMember, { from, until, set }: ListQuery): boolean {
    const [earliest, latest] = [
      from ? toTime(from) : Number.NEGATIVE_INFINITY,
      until ? endOf(until) : Number.POSITIVE_INFINITY,
    ]
    return (
      (!set || sets.includes(set)) &&
      this.#index.times.subarray(first, first + count).some((time) => time >= earliest && time <= latest)
    )
  }

  #find(identifier: string, prefix: string): Promise<OaiRecord | undefined> {
    return withTape(this.#path, async (file) => {
      for (const member of this.#index.membersWith(identifier).filter((it) => it.prefix === prefix)) {
        const record = (await recordsIn(file, member)).find((candidate) => candidate.identifier === identifier)
        if (record) return record
      }
      return undefined
    })
  }
}

/** An XMLtape as a repository. A file that is replaced is opened again. */
export function tapeSource(path: string, pageSize: number): Source {
  let held: { signature: string; tape: Tape } | undefined
  const current = singleFlight(async () => {
    const signature = await fileSignature(path)
    if (held?.signature !== signature) {
      const tape = await withTape(path, async (file) => {
        const index = await loadIndex(path, file)
        return new Tape(path, index, await labelAt(file, index.directory.label), pageSize)
      })
      held = { signature, tape }
    }
    return held.tape
  })
  return { ...delegate(current), version: async () => (await current()).version }
}
