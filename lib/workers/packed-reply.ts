import { setImmediate } from 'node:timers/promises'
import { deserialize, serialize } from 'node:v8'
import { type Identity, NONE, type OaiRecord, type OaiSet, type Repair, type SetAside } from '../oai/model.ts'
import type { RecordList } from '../oai/read/records.ts'
import type { Reply } from '../oai/read/reply.ts'
import { bufferAt, isTransferable, type PackedBuffers, packBuffers } from './buffers.ts'

const SLICE_RECORDS = 2000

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
  /** Each record's setSpecs, with spaces between them. */
  sets: string[]
  metadata: (BufferIndex | undefined)[]
  /** From the records' summaries, which share one namespace. All are empty if no record has one. */
  namespace: string
  hashes: (string | undefined)[]
  contentIdentifiers: (string[] | undefined)[]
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

function toColumns(records: OaiRecord[], add: Add): Columns {
  const extras = new Map<number, Extras>()
  for (const [position, { deleted, about, damage }] of records.entries()) {
    if (!deleted && !damage && about.length === 0) continue
    extras.set(position, {
      deleted,
      about: about.map(add),
      damage: damage && { ...damage, original: add(damage.original) },
    })
  }
  const namespace = records.find(({ summary }) => summary)?.summary?.namespace ?? ''
  return {
    identifiers: records.map(({ identifier }) => identifier),
    datestamps: records.map(({ datestamp }) => datestamp),
    sets: records.map(({ sets }) => sets.join(' ')),
    metadata: records.map(({ metadata }) => metadata && add(metadata)),
    namespace,
    hashes: namespace ? records.map(({ summary }) => summary?.hash) : [],
    contentIdentifiers: namespace ? records.map(({ summary }) => summary?.identifiers) : [],
    extras,
  }
}

const fromColumns = (columns: Columns, get: Get) =>
  columns.identifiers.map((identifier, position): OaiRecord => {
    const extras = columns.extras.get(position)
    const sets = columns.sets[position]
    const index = columns.metadata[position]
    const payload = index === undefined ? undefined : get(index)
    const hash = columns.hashes[position]
    const identifiers = columns.contentIdentifiers[position]
    return {
      identifier,
      datestamp: columns.datestamps[position] as string,
      sets: sets ? sets.split(' ') : NONE,
      deleted: extras?.deleted ?? false,
      metadata: payload,
      about: extras?.about.map(get) ?? NONE,
      damage: extras?.damage && { ...extras.damage, original: get(extras.damage.original) },
      summary:
        payload && hash && identifiers ? { payload, namespace: columns.namespace, hash, identifiers } : undefined,
    }
  })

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
    records.push(...fromColumns(deserialize(get(slice)), get))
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
