import type { Reader, Values } from '../engine.ts'
import { damageError, isDamage } from '../errors.ts'
import type { Listing } from '../store.ts'
import { keys } from './keys.ts'
import { encodeBulk } from './values.ts'

/** An id is its pack's number times this, plus its slot. */
export const SLOTS = 64

/** A freed slot is null. */
export type Slots<Value> = (Value | null)[]
export type Packs<Value> = Map<number, Slots<Value>>
export type Body = readonly Buffer[]

/** A pack stores several values under one key. A page then takes a few large reads, and compresses well. */
export interface PackKind<Value> {
  key(pack: number): string
  /** A pack takes values up to this total size. A larger value gets a pack of its own. */
  capacity: number
  sizeOf(value: Value): number
  encode(slots: Slots<Value>, key: string): Promise<Buffer | string> | string
  decode(bytes: Buffer): Slots<Value>
}

type PackedRow = [identifier: string, sets: readonly string[], deleted: 0 | 1, body: number]

export const packRow = ({ identifier, sets, deleted, body }: Listing): PackedRow => [
  identifier,
  sets,
  deleted ? 1 : 0,
  body ?? 0,
]

const unpackRow = ([identifier, sets, deleted, body]: PackedRow): Listing => ({
  identifier,
  sets,
  deleted: deleted === 1,
  body: body || undefined,
})

/** A row is what a list shows of one entry. */
export const ROWS = {
  key: keys.rowPack,
  capacity: SLOTS,
  sizeOf: () => 1,
  encode: (slots: Slots<Listing>) => JSON.stringify(slots.map((row) => row && packRow(row))),
  decode: (bytes: Buffer) => (JSON.parse(bytes.toString()) as Slots<PackedRow>).map((row) => row && unpackRow(row)),
} satisfies PackKind<Listing>

const BODY_PACK_BYTES = 64_000
const MOST_SPARE_BUFFERS = 64

/** Memory in which packs have been put together for compression. Fresh memory would bring on more collections. */
const spareBuffers: Buffer[] = []

function sizeOfBody(payloads: Body | null): number {
  let size = 4
  if (payloads) for (const { length } of payloads) size += 4 + length
  return size
}

/** Each slot is a count of payloads, then each payload after its length. A count of zero is a freed slot. */
export const BODIES: PackKind<Body> = {
  key: keys.bodyPack,
  capacity: BODY_PACK_BYTES,
  sizeOf: sizeOfBody,
  async encode(slots, key) {
    const size = slots.reduce((sum, payloads) => sum + sizeOfBody(payloads), 0)
    const spare = size <= BODY_PACK_BYTES ? spareBuffers.pop() : undefined
    const bytes = spare ?? Buffer.allocUnsafe(Math.max(size, BODY_PACK_BYTES))
    let at = 0
    for (const payloads of slots) {
      at = bytes.writeUInt32LE(payloads?.length ?? 0, at)
      for (const payload of payloads ?? []) {
        bytes.set(payload, bytes.writeUInt32LE(payload.length, at))
        at += 4 + payload.length
      }
    }
    const encoded = await encodeBulk(key, bytes.subarray(0, size))
    if (size <= BODY_PACK_BYTES && spareBuffers.length < MOST_SPARE_BUFFERS) spareBuffers.push(bytes)
    return encoded
  },
  decode(bytes) {
    const { buffer, byteOffset } = bytes
    const lengths = new DataView(buffer, byteOffset, bytes.length)
    const slots: Slots<Body> = []
    for (let at = 0; at < bytes.length; ) {
      const payloads = new Array<Buffer>(lengths.getUint32(at, true))
      at += 4
      for (let index = 0; index < payloads.length; index++) {
        const length = lengths.getUint32(at, true)
        payloads[index] = Buffer.from(buffer, byteOffset + at + 4, length)
        at += 4 + length
      }
      slots.push(payloads.length > 0 ? payloads : null)
    }
    return slots
  },
}

export const packOf = (id: number): number => Math.floor(id / SLOTS)
export const slotOf = (id: number): number => id % SLOTS

/** The numbers of the packs that hold these ids, each once. */
export function packsHolding(ids: readonly number[]): number[] {
  const numbers = new Set<number>()
  let last = -1
  // Neighbours mostly share a pack.
  for (const id of ids) {
    if (packOf(id) === last) continue
    last = packOf(id)
    numbers.add(last)
  }
  return [...numbers]
}

/** Loads the packs that hold these ids. A pack that does not exist has no slots. */
export async function loadPacks<Value>(
  reader: Reader,
  kind: PackKind<Value>,
  ids: readonly number[],
): Promise<Packs<Value>> {
  const numbers = packsHolding(ids)
  const found = numbers.length > 0 ? await reader.getMany(numbers.map(kind.key)) : []
  return new Map(numbers.map((pack, index) => [pack, found[index] ? kind.decode(found[index]) : []]))
}

/** As `loadPacks`, but leaves out the damaged ones. */
export async function loadIntactPacks<Value>(
  reader: Reader,
  kind: PackKind<Value>,
  ids: readonly number[],
): Promise<Packs<Value>> {
  try {
    return await loadPacks(reader, kind, ids)
  } catch (error) {
    if (!isDamage(error)) throw error
    const numbers = packsHolding(ids)
    if (numbers.length === 1) return new Map()
    const each = await Promise.all(numbers.map((pack) => loadIntactPacks(reader, kind, [pack * SLOTS])))
    return new Map(each.flatMap((packs) => [...packs]))
  }
}

export const findIn = <Value>(packs: Packs<Value>, id: number): Value | undefined =>
  packs.get(packOf(id))?.[slotOf(id)] ?? undefined

export function valueIn<Value>(packs: Packs<Value>, id: number): Value {
  const value = findIn(packs, id)
  if (!value) throw damageError('a stored record is missing')
  return value
}

export async function readPacked<Value>(
  reader: Reader,
  kind: PackKind<Value>,
  ids: readonly number[],
): Promise<Value[]> {
  const packs = await loadPacks(reader, kind, ids)
  return ids.map((id) => valueIn(packs, id))
}

/** Puts packs into `values`. A pack whose slots are all free is deleted. */
export async function encodePacks<Value>(kind: PackKind<Value>, packs: Packs<Value>, values: Values): Promise<void> {
  const encoded = await Promise.all(
    [...packs].map(([pack, slots]) => (slots.some(Boolean) ? kind.encode(slots, kind.key(pack)) : null)),
  )
  for (const [index, pack] of [...packs.keys()].entries()) values.set(kind.key(pack), encoded[index] ?? null)
}

/** Fills new packs, one after another. */
export class PackBuilder<Value> {
  readonly packs: Packs<Value> = new Map()
  readonly #kind: PackKind<Value>
  readonly #nextPack: () => number
  #open: { pack: number; slots: Slots<Value>; size: number } | undefined

  constructor(kind: PackKind<Value>, nextPack: () => number) {
    this.#kind = kind
    this.#nextPack = nextPack
  }

  /** Returns the value's id. */
  add(value: Value): number {
    const size = this.#kind.sizeOf(value)
    if (!this.#open || this.#open.slots.length === SLOTS || this.#open.size + size > this.#kind.capacity) {
      this.#open = { pack: this.#nextPack(), slots: [], size: 0 }
      this.packs.set(this.#open.pack, this.#open.slots)
    }
    const id = this.#open.pack * SLOTS + this.#open.slots.length
    this.#open.slots.push(value)
    this.#open.size += size
    return id
  }
}
