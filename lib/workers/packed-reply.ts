import { NONE, type OaiRecord, type Repair } from '../oai/model.ts'
import type { RecordList } from '../oai/read/records.ts'
import type { Reply } from '../oai/read/reply.ts'
import { isTransferable, type PackedBuffers, packBuffers, unpackBuffers } from './buffers.ts'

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

/** Records as columns, which are cloned several times faster than an object for each record. */
interface PackedList {
  identifiers: string[]
  datestamps: string[]
  /** Each record's setSpecs, with spaces between them. */
  sets: string[]
  metadata: (BufferIndex | undefined)[]
  /** By the record's position. */
  extras: Map<number, Extras>
  setAside: Packed<RecordList['setAside'][number], 'original', BufferIndex | undefined>[]
}

export interface PackedReply extends Omit<Reply, 'identity' | 'sets' | 'lists'> {
  identity: Described<NonNullable<Reply['identity']>> | undefined
  sets: Described<Reply['sets'][number]>[]
  lists: Map<string, PackedList>
  buffers: PackedBuffers
}

function packList({ records, setAside }: RecordList, add: (buffer: Buffer) => BufferIndex): PackedList {
  const extras = new Map<number, Extras>()
  for (const [position, { deleted, about, damage }] of records.entries()) {
    if (deleted || damage || about.length > 0)
      extras.set(position, {
        deleted,
        about: about.map(add),
        damage: damage && { ...damage, original: add(damage.original) },
      })
  }
  return {
    identifiers: records.map(({ identifier }) => identifier),
    datestamps: records.map(({ datestamp }) => datestamp),
    sets: records.map(({ sets }) => sets.join(' ')),
    metadata: records.map(({ metadata }) => metadata && add(metadata)),
    extras,
    setAside: setAside.map((lost) => ({ ...lost, original: lost.original && add(lost.original) })),
  }
}

function unpackList(list: PackedList, get: (index: BufferIndex) => Buffer): RecordList {
  const optional = (index: BufferIndex | undefined) => (index === undefined ? undefined : get(index))
  const records = list.identifiers.map((identifier, position): OaiRecord => {
    const extras = list.extras.get(position)
    const sets = list.sets[position]
    return {
      identifier,
      datestamp: list.datestamps[position] as string,
      sets: sets ? (sets.includes(' ') ? sets.split(' ') : [sets]) : NONE,
      deleted: extras?.deleted ?? false,
      metadata: optional(list.metadata[position]),
      about: extras?.about.map(get) ?? NONE,
      damage: extras?.damage && { ...extras.damage, original: get(extras.damage.original) },
    }
  })
  return { records, setAside: list.setAside.map((lost) => ({ ...lost, original: optional(lost.original) })) }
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

export function unpackReply({ identity, sets, lists, buffers: packed, ...rest }: PackedReply): Reply {
  const buffers = unpackBuffers(packed)
  const get = (index: BufferIndex) => buffers[index] as Buffer
  return {
    ...rest,
    identity: identity && { ...identity, descriptions: identity.descriptions.map(get) },
    sets: sets.map((set) => ({ ...set, descriptions: set.descriptions.map(get) })),
    lists: new Map([...lists].map(([prefix, list]) => [prefix, unpackList(list, get)])),
  }
}
