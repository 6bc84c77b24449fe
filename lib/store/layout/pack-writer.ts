import type { Reader, Values } from '../engine.ts'
import {
  encodePacks,
  loadIntactPacks,
  loadPacks,
  PackBuilder,
  type PackKind,
  type Packs,
  packOf,
  slotOf,
  valueIn,
} from './packs.ts'

/** The additions to and removals from one kind of pack, within one transaction. */
export class PackWriter<Value> {
  readonly #kind: PackKind<Value>
  readonly #reader: Reader
  readonly #added: PackBuilder<Value>
  readonly #removed: number[] = []

  constructor(kind: PackKind<Value>, reader: Reader, nextPack: () => number) {
    this.#kind = kind
    this.#reader = reader
    this.#added = new PackBuilder(kind, nextPack)
  }

  add(value: Value): number {
    return this.#added.add(value)
  }

  remove(id: number): void {
    this.#removed.push(id)
  }

  async read(ids: readonly number[]): Promise<Value[]> {
    const stored = await loadPacks(this.#reader, this.#kind, this.#inStoredPacks(ids))
    return ids.map((id) => valueIn(stored.has(packOf(id)) ? stored : this.#added.packs, id))
  }

  flushAdded(values: Values): Promise<void> {
    return this.#flush(this.#added.packs, values)
  }

  /** A damaged pack stays as it is until `verify`, so that its records can still be replaced. */
  async flushShrunk(values: Values): Promise<void> {
    await this.#flush(await loadIntactPacks(this.#reader, this.#kind, this.#inStoredPacks(this.#removed)), values)
  }

  #flush(packs: Packs<Value>, values: Values): Promise<void> {
    for (const id of this.#removed) packs.get(packOf(id))?.fill(null, slotOf(id), slotOf(id) + 1)
    return encodePacks(this.#kind, packs, values)
  }

  #inStoredPacks(ids: readonly number[]): number[] {
    return ids.filter((id) => !this.#added.packs.has(packOf(id)))
  }
}
