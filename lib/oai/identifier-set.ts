/** A 53-bit hash that is never zero. Among a million identifiers, two share one about once in 20,000 lists. */
export function fingerprint(text: string): number {
  let low = 0x811c9dc5
  let high = 0x9e3779b9
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index)
    low = Math.imul(low ^ code, 0x85ebca6b)
    low ^= low >>> 15
    high = Math.imul(high + code, 0xc2b2ae35) ^ low
    high ^= high >>> 13
  }
  low = Math.imul(low ^ (high >>> 7), 0x27d4eb2f)
  return (high >>> 11) * 2 ** 32 + ((low ^ (low >>> 16)) >>> 0) || 1
}

const MOST_LOAD = 0.7

/** A set of fingerprints outside the JavaScript heap, at 8 to 32 bytes each. */
export class IdentifierSet {
  size = 0
  #slots: Float64Array

  /** `expected` saves the time of growing to that size. */
  constructor(expected = 0) {
    this.#slots = new Float64Array(2 ** Math.max(8, Math.ceil(Math.log2(expected / MOST_LOAD))))
  }

  /** Returns whether it was new. */
  add(print: number): boolean {
    const slot = this.#slotOf(print)
    if (this.#slots[slot] === print) return false
    this.#slots[slot] = print
    if (++this.size > this.#slots.length * MOST_LOAD) this.#grow()
    return true
  }

  has(print: number): boolean {
    return this.#slots[this.#slotOf(print)] === print
  }

  #slotOf(print: number): number {
    const mask = this.#slots.length - 1
    let slot = print & mask
    while (this.#slots[slot] !== 0 && this.#slots[slot] !== print) slot = (slot + 1) & mask
    return slot
  }

  #grow(): void {
    const prints = this.#slots
    this.#slots = new Float64Array(prints.length * 2)
    // With `for…of`, V8 allocates a number for each slot until it has optimized the loop.
    for (let slot = 0; slot < prints.length; slot++) {
      const print = prints[slot] as number
      if (print !== 0) this.#slots[this.#slotOf(print)] = print
    }
  }
}
