import type { Reader } from '../engine.ts'
import { keys, parseJson } from './keys.ts'
import type { Inbox } from './links.ts'

/** Every transaction rewrites these. */
export interface Counters {
  /** The stamp of the last transaction. Stamps never decrease. */
  stamp: number
  nextPack: number
  commits: number
  inbox: Inbox
}

export async function readCounters(reader: Reader): Promise<Counters> {
  const [bytes] = await reader.getMany([keys.counters])
  return parseJson<Counters>(bytes) ?? { stamp: 0, nextPack: 1, commits: 0, inbox: { bytes: 0, values: 0 } }
}
