export interface ValueCount {
  value: string
  count: number
}

/**
 * Finds the most frequent values of a stream in bounded memory, as the Space-Saving algorithm does. It keeps every value
 * that makes up more than one in `capacity` of the stream. Once it has dropped a value, its counts are too high, and a
 * second pass must correct them.
 */
export class FrequentValues {
  readonly #capacity: number
  #counts = new Map<string, number>()
  /** No value that was dropped had a higher count. */
  #highestDropped = 0

  constructor(capacity: number) {
    this.#capacity = capacity
  }

  get isExact(): boolean {
    return this.#highestDropped === 0
  }

  get size(): number {
    return this.#counts.size
  }

  add(value: string): void {
    this.#counts.set(value, (this.#counts.get(value) ?? this.#highestDropped) + 1)
    if (this.#counts.size < 2 * this.#capacity) return
    const ranked = [...this.#counts].sort(([, a], [, b]) => b - a)
    this.#highestDropped = ranked[this.#capacity]?.[1] ?? 0
    this.#counts = new Map(ranked.slice(0, this.#capacity))
  }

  /** Begins the second pass, which calls `recount` in place of `add`. */
  resetCounts(): void {
    for (const value of this.#counts.keys()) this.#counts.set(value, 0)
  }

  recount(value: string): void {
    const count = this.#counts.get(value)
    if (count !== undefined) this.#counts.set(value, count + 1)
  }

  top(limit: number): ValueCount[] {
    return Array.from(this.#counts, ([value, count]) => ({ value, count }))
      .sort((a, b) => b.count - a.count || (a.value < b.value ? -1 : 1))
      .slice(0, limit)
  }
}
