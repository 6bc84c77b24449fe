import { packOf, SLOTS, slotOf } from '../layout/packs.ts'

/** A set of row ids or body ids. It takes about a byte for each, since ids are dense within a pack. */
export class IdSet {
  readonly #packs = new Map<number, Uint8Array>()

  add(id: number): void {
    const slots = this.#packs.get(packOf(id)) ?? new Uint8Array(SLOTS)
    slots[slotOf(id)] = 1
    this.#packs.set(packOf(id), slots)
  }

  has(id: number): boolean {
    return this.#packs.get(packOf(id))?.[slotOf(id)] === 1
  }
}
