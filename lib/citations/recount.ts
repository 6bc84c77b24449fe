import type { Documents } from '../store/store.ts'
import type { Changes } from './changes.ts'
import { readMap } from './read-map.ts'
import { CITERS, type Citer, COUNTED, COUNTS, distinctCiters, type LinkedRecord, RANKING, rankOf } from './tables.ts'

const newestFirst = ([, a, yearOfA]: Citer, [, b, yearOfB]: Citer) => yearOfB - yearOfA || (a < b ? -1 : 1)

/** Brings "cited by", the counts and the ranking in line with the links of these records. */
export async function recount(documents: Documents, changes: Changes, records: LinkedRecord[]): Promise<void> {
  const counted = await readMap(
    documents,
    COUNTED,
    records.map(({ id }) => id),
  )
  /** By cited work, then by citing record: its new entry, or nothing to remove it. */
  const edits = new Map<string, Map<string, Citer | undefined>>()
  for (const { id, work, representative, references } of records) {
    const edit = (cited: string, citer?: Citer) => edits.set(cited, (edits.get(cited) ?? new Map()).set(id, citer))
    const citer: Citer = [representative, id, work?.year ?? 0]
    const works = new Set(references.flatMap(({ target }) => target?.work ?? []))
    const before = counted.get(id)
    const unchanged = new Set(before?.citer.join() === citer.join() ? before.works : [])
    for (const cited of before?.works ?? []) if (!works.has(cited)) edit(cited)
    for (const cited of works) if (!unchanged.has(cited)) edit(cited, citer)
    if (before || works.size > 0) changes.set(COUNTED, [id], works.size > 0 ? { citer, works: [...works] } : undefined)
  }

  const stored = await readMap(documents, CITERS, edits.keys())
  for (const [cited, byRecord] of edits) {
    const before = stored.get(cited) ?? []
    const added = [...byRecord.values()].filter((citer) => citer !== undefined)
    const after = [...before.filter(([, record]) => !byRecord.has(record)), ...added].sort(newestFirst)
    const count = distinctCiters(after).length
    changes.set(CITERS, [cited], count > 0 ? after : undefined)
    changes.set(COUNTS, [cited], count || undefined)
    if (before.length > 0) changes.set(RANKING, [rankOf(distinctCiters(before).length), cited], undefined)
    if (count > 0) changes.set(RANKING, [rankOf(count), cited], true)
  }
}
