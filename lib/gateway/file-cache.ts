import { fingerprint } from '../oai/identifier-set.ts'
import { type MetadataFormat, NONE, type OaiRecord } from '../oai/model.ts'
import { asPayloads, asText, type Description } from '../registry/descriptions.ts'
import type { StaticFile } from '../sources/static/validate.ts'
import { type Snapshot, type Transaction, table } from '../store/model.ts'
import type { BodyId } from '../store/store.ts'

const BLOCK_RECORDS = 25
const BUCKET_IDENTIFIERS = 200

interface CachedList {
  prefix: string
  blocks: BodyId[]
  /** Each datestamp, with the position after its last record. Records are sorted by datestamp. */
  days: [day: string, end: number][]
}

/** Where the pieces of one version of a file are. A request reads only those that it needs. */
export interface Manifest {
  version: string
  identity: NonNullable<Description['identity']>
  formats: MetadataFormat[]
  lists: CachedList[]
  /** Hash buckets of identifiers. */
  buckets: BodyId[]
}

/** By the key of the file's address. */
export const MANIFESTS = table<Manifest>('gateway-files')

type Location = [identifier: string, prefix: string, position: number]
type BlockEntry = [identifier: string, datestamp: string, payloads: number]

const asJson = (value: unknown) => Buffer.from(JSON.stringify(value))

/** Replaces what the store holds of a file. Without a file, it only clears. */
export async function cacheFile(
  transaction: Transaction,
  key: string,
  content?: { file: StaticFile; version: string },
): Promise<void> {
  const old = await transaction.get(MANIFESTS, [key])
  for (const body of [...(old?.buckets ?? []), ...(old?.lists.flatMap(({ blocks }) => blocks) ?? [])])
    transaction.discard(body)
  transaction.delete(MANIFESTS, [key])
  if (!content) return

  const { file, version } = content
  const locations: Location[] = []
  const lists = [...file.lists].map(([prefix, unsorted]): CachedList => {
    const records = unsorted.toSorted((a, b) => (a.datestamp < b.datestamp ? -1 : Number(a.datestamp > b.datestamp)))
    const blocks: BodyId[] = []
    for (let start = 0; start < records.length; start += BLOCK_RECORDS) {
      const block = records.slice(start, start + BLOCK_RECORDS)
      const entries = block.map(
        ({ identifier, datestamp, about }): BlockEntry => [identifier, datestamp, about.length + 1],
      )
      blocks.push(
        transaction.keep([
          asJson(entries),
          ...block.flatMap(({ metadata, about }) => (metadata ? [metadata, ...about] : [])),
        ]),
      )
    }
    for (const [position, { identifier }] of records.entries()) locations.push([identifier, prefix, position])
    return { prefix, blocks, days: [...new Map(records.map(({ datestamp }, position) => [datestamp, position + 1]))] }
  })
  const buckets = Array.from({ length: Math.ceil(locations.length / BUCKET_IDENTIFIERS) }, (): Location[] => [])
  for (const location of locations) {
    const [identifier] = location
    buckets[fingerprint(identifier) % buckets.length]?.push(location)
  }
  // The protocol allows no datestamp before the earliest, whatever the file claims.
  const [earliestDatestamp = ''] = [
    file.identity.earliestDatestamp,
    ...lists.flatMap(({ days }) => days.slice(0, 1).map(([day]) => day)),
  ].sort()
  const identity = asText({ ...file.identity, earliestDatestamp })
  transaction.put(MANIFESTS, [key], {
    version,
    identity,
    formats: file.formats,
    lists,
    buckets: buckets.map((it) => transaction.keep([asJson(it)])),
  })
}

/** The number of records whose day passes the test. It must pass for all days up to some day, and for no later one. */
export function countByDay({ days }: CachedList, test: (day: string) => boolean): number {
  const [, end = 0] = days.findLast(([day]) => test(day)) ?? []
  return end
}

export const identityOf = ({ identity }: Manifest) => asPayloads(identity)

export async function recordsAt(
  snapshot: Snapshot,
  { blocks }: CachedList,
  start: number,
  end: number,
): Promise<OaiRecord[]> {
  if (end <= start) return []
  const first = Math.floor(start / BLOCK_RECORDS)
  const records = (await snapshot.bodies(blocks.slice(first, Math.ceil(end / BLOCK_RECORDS)))).flatMap(
    ([head, ...payloads]) => {
      const entries: BlockEntry[] = JSON.parse(String(head))
      return entries.map(([identifier, datestamp, count]): OaiRecord => {
        const [metadata, ...about] = payloads.splice(0, count)
        return { identifier, datestamp, sets: NONE, deleted: false, metadata, about }
      })
    },
  )
  return records.slice(start - first * BLOCK_RECORDS, end - first * BLOCK_RECORDS)
}

/** An identifier's position in each list that has it, by prefix. */
export async function positionsOf(
  snapshot: Snapshot,
  { buckets }: Manifest,
  identifier: string,
): Promise<Map<string, number>> {
  const [[bucket] = []] = await snapshot.bodies([buckets[fingerprint(identifier) % buckets.length] ?? 0])
  const locations: Location[] = JSON.parse(String(bucket))
  return new Map(locations.filter(([name]) => name === identifier).map(([, prefix, position]) => [prefix, position]))
}
