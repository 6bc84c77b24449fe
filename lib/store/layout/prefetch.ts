import type { KeyValue, Range, Reader } from '../engine.ts'
import { readCounters } from './counters.ts'
import { isKind } from './keys.ts'

const MAX_KEYS = 2000
const MAX_RANGES = 8

/** The documents and counts that a transaction read. The next page of a harvest reads mostly the same. */
export class ReadLog {
  readonly keys = new Set<string>()
  readonly ranges: Range[] = []

  recording(reader: Reader): Reader {
    return {
      getMany: (keys) => {
        for (const key of keys) {
          if (this.keys.size < MAX_KEYS && (isKind(key, 'document') || isKind(key, 'count'))) this.keys.add(key)
        }
        return reader.getMany(keys)
      },
      range: (range) => {
        if (this.ranges.length < MAX_RANGES && isKind(range.from, 'document')) this.ranges.push({ ...range })
        return reader.range(range)
      },
    }
  }
}

/** Values that were read before the writer lock was taken. */
export interface Prefetched {
  /** The values are still current if the store's number of commits is still this one. */
  commits: number
  values: Map<string, Buffer | undefined>
  ranges: Map<string, KeyValue[]>
}

const idOf = ({ from, to, limit, reverse }: Range) => JSON.stringify([from, to, limit, reverse])

export async function prefetch(snapshot: Reader, itemKeys: string[], expected: ReadLog): Promise<Prefetched> {
  const keys = [...itemKeys, ...expected.keys]
  const [{ commits }, values, ranges] = await Promise.all([
    readCounters(snapshot),
    snapshot.getMany(keys),
    Promise.all(expected.ranges.map(async (range) => [idOf(range), await snapshot.range(range)] as const)),
  ])
  return { commits, values: new Map(keys.map((key, index) => [key, values[index]])), ranges: new Map(ranges) }
}

/** Asks `reader` only for what was not prefetched. */
export function readerWith({ values, ranges }: Prefetched, reader: Reader): Reader {
  return {
    async getMany(keys) {
      const missing = keys.filter((key) => !values.has(key))
      const fetched = (missing.length > 0 ? await reader.getMany(missing) : []).values()
      return keys.map((key) => (values.has(key) ? values.get(key) : fetched.next().value))
    },
    range: async (range) => ranges.get(idOf(range)) ?? reader.range(range),
  }
}
