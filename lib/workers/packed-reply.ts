import { setImmediate } from 'node:timers/promises'
import { deserialize, serialize } from 'node:v8'
import { type Identity, NONE, type OaiRecord, type OaiSet, type Repair, type SetAside } from '../oai/model.ts'
import type { RecordList } from '../oai/read/records.ts'
import type { Reply } from '../oai/read/reply.ts'
import { bufferAt, isTransferable, type PackedBuffers, packBuffers } from './buffers.ts'

const SLICE_RECORDS = 2000
const ABSENT = -1

/** A buffer's position among the packed ones. Cloning a view itself would copy all the memory that it is part of. */
type BufferIndex = number
type Packed<Holder, Key extends keyof Holder, Value> = Omit<Holder, Key> & Record<Key, Value>
type Described<Holder extends { descriptions: Buffer[] }> = Packed<Holder, 'descriptions', BufferIndex[]>

/** What only some records have. */
interface Extras {
  deleted: boolean
  about: BufferIndex[]
  damage: { repairs: Repair[]; original: BufferIndex } | undefined
}

/** Records as columns, which are serialized several times faster than an object for each record. */
interface Columns {
  identifiers: string[]
  datestamps: string[]
  /** The different combinations of sets, and for each record the position of its own. */
  combinations: (readonly string[])[]
  sets: number[]
  metadata: (BufferIndex | typeof ABSENT)[]
  /** From the records' summaries, which share one namespace. A record without one has an empty hash. */
  namespace: string
  hashes: string[]
  contentIdentifiers: (readonly string[])[]
  /** By the record's position. */
  extras: Map<number, Extras>
}

interface PackedList {
  /** Serialized `Columns`. They are deserialized one at a time, so that a long list does not block the thread. */
  slices: BufferIndex[]
  setAside: Packed<SetAside, 'original', BufferIndex | undefined>[]
}

export interface PackedReply extends Omit<Reply, 'identity' | 'sets' | 'lists'> {
  identity: Described<Identity> | undefined
  sets: Described<OaiSet>[]
  lists: Map<string, PackedList>
  buffers: PackedBuffers
}

type Add = (buffer: Buffer) => BufferIndex
type Get = (index: BufferIndex) => Buffer

/** The arrays grow by `push`. V8 serializes those from `map` as sparse arrays, which is much slower. */
function toColumns(records: OaiRecord[], add: Add): Columns {
  const columns: Columns = {
    identifiers: [],
    datestamps: [],
    combinations: [],
    sets: [],
    metadata: [],
    namespace: records.find(({ summary }) => summary)?.summary?.namespace ?? '',
    hashes: [],
    contentIdentifiers: [],
    extras: new Map(),
  }
  const combinations = new Map<string, number>()
  for (const { identifier, datestamp, sets, deleted, metadata, about, damage, summary } of records) {
    if (deleted || damage || about.length > 0) {
      const packedDamage = damage && { ...damage, original: add(damage.original) }
      columns.extras.set(columns.identifiers.length, { deleted, about: about.map(add), damage: packedDamage })
    }
    const combination = sets.length === 1 ? (sets[0] as string) : sets.join(' ')
    if (!combinations.has(combination)) combinations.set(combination, columns.combinations.push(sets) - 1)
    columns.identifiers.push(identifier)
    columns.datestamps.push(datestamp)
    columns.sets.push(combinations.get(combination) as number)
    columns.metadata.push(metadata ? add(metadata) : ABSENT)
    if (!columns.namespace) continue
    columns.hashes.push(summary?.hash ?? '')
    columns.contentIdentifiers.push(summary?.identifiers ?? NONE)
  }
  return columns
}

function recordAt(columns: Columns, position: number, get: Get): OaiRecord {
  const { namespace } = columns
  const extras = columns.extras.get(position)
  const index = columns.metadata[position] as BufferIndex
  const payload = index === ABSENT ? undefined : get(index)
  const hash = namespace && columns.hashes[position]
  return {
    identifier: columns.identifiers[position] as string,
    datestamp: columns.datestamps[position] as string,
    sets: columns.combinations[columns.sets[position] as number] as string[],
    deleted: extras?.deleted ?? false,
    metadata: payload,
    about: extras?.about.map(get) ?? NONE,
    damage: extras?.damage && { ...extras.damage, original: get(extras.damage.original) },
    summary:
      payload && hash
        ? { payload, namespace, hash, identifiers: columns.contentIdentifiers[position] as string[] }
        : undefined,
  }
}

function packList({ records, setAside }: RecordList, add: Add): PackedList {
  const slices: BufferIndex[] = []
  for (let start = 0; start < records.length; start += SLICE_RECORDS)
    slices.push(add(serialize(toColumns(records.slice(start, start + SLICE_RECORDS), add))))
  return { slices, setAside: setAside.map((lost) => ({ ...lost, original: lost.original && add(lost.original) })) }
}

async function unpackList({ slices, setAside }: PackedList, get: Get): Promise<RecordList> {
  const records: OaiRecord[] = []
  for (const slice of slices) {
    if (records.length > 0) await setImmediate()
    const columns: Columns = deserialize(get(slice))
    for (let position = 0; position < columns.identifiers.length; position++)
      records.push(recordAt(columns, position, get))
  }
  return {
    records,
    setAside: setAside.map((lost) => ({
      ...lost,
      original: lost.original === undefined ? undefined : get(lost.original),
    })),
  }
}

/** Prepares a reply for transfer to another thread. Its buffers cannot be used after that transfer. */
export function packReply({ identity, sets, lists, ...rest }: Reply): PackedReply {
  const buffers: Buffer[] = []
  const add = (buffer: Buffer) => buffers.push(buffer) - 1
  const packed = {
    ...rest,
    identity: identity && { ...identity, descriptions: identity.descriptions.map(add) },
    sets: sets.map((set) => ({ ...set, descriptions: set.descriptions.map(add) })),
    lists: new Map([...lists].map(([prefix, list]) => [prefix, packList(list, add)])),
  }
  return { ...packed, buffers: packBuffers(buffers, isTransferable) }
}

export async function unpackReply({ identity, sets, lists, buffers, ...rest }: PackedReply): Promise<Reply> {
  const get: Get = (index) => bufferAt(buffers, index)
  const reply: Reply = {
    ...rest,
    identity: identity && { ...identity, descriptions: identity.descriptions.map(get) },
    sets: sets.map((set) => ({ ...set, descriptions: set.descriptions.map(get) })),
    lists: new Map(),
  }
  for (const [prefix, list] of lists) reply.lists.set(prefix, await unpackList(list, get))
  return reply
}
