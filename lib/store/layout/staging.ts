import pLimit from 'p-limit'
import { type Committer, newChanges, type Values } from '../engine.ts'
import type { BodyId } from '../store.ts'
import { readCounters } from './counters.ts'
import { keys } from './keys.ts'
import { BODIES, type Body, encodePacks, PackBuilder } from './packs.ts'
import { addChecksum, checkedReader } from './values.ts'

/** Unused numbers cost nothing. */
export const RESERVED_PACKS = 1_000_000

/** Pack numbers that only this process uses, so that it can write packs without the writer lock. */
export class PackReservation {
  readonly #committer: Committer
  readonly #oneAtATime = pLimit(1)
  #next = 0
  #end = 0

  constructor(committer: Committer) {
    this.#committer = committer
  }

  /** Returns the first of `count` consecutive numbers. */
  take(count: number): Promise<number> {
    return this.#oneAtATime(async () => {
      if (this.#next + count > this.#end) await this.#reserve(Math.max(count, RESERVED_PACKS))
      this.#next += count
      return this.#next - count
    })
  }

  async #reserve(count: number): Promise<void> {
    let first = 0
    await this.#committer.commit(async (reader) => {
      const counters = await readCounters(checkedReader(reader))
      first = counters.nextPack
      const content = JSON.stringify({ ...counters, nextPack: first + count })
      return newChanges(new Map([[keys.counters, addChecksum(keys.counters, content)]]))
    })
    this.#next = first
    this.#end = first + count
  }
}

/** Bodies that are packed and compressed before their transaction starts. */
export interface StagedBodies {
  /** `keep` takes a body out of this map. Those that are left at the end are freed. */
  unclaimed: Map<Body, BodyId>
  values: Values
}

export async function stageBodies(bodies: Iterable<Body>, reservation: PackReservation): Promise<StagedBodies> {
  const distinct = [...new Set(bodies)]
  // In the worst case each body fills a pack.
  let next = await reservation.take(distinct.length)
  const builder = new PackBuilder(BODIES, () => next++)
  const staged: StagedBodies = {
    unclaimed: new Map(distinct.map((body) => [body, builder.add(body)])),
    values: new Map(),
  }
  await encodePacks(BODIES, builder.packs, staged.values)
  return staged
}
