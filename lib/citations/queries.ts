import { homeOf, readShown } from '../followers/shown.ts'
import type { Snapshot } from '../store/model.ts'
import { type Reference, UNREADABLE } from './model.ts'
import { readMap } from './read-map.ts'
import {
  BIBLIOGRAPHIES,
  CITERS,
  type Citer,
  COUNTED,
  COUNTS,
  distinctCiters,
  RANKING,
  REPRESENTATIVES,
  shortIdOf,
  WORKS,
} from './tables.ts'

/** "Cited with" is worked out from so many of the newest citing works. */
const MOST_EXAMINED_CITERS = 500

/** A work that can be linked to. */
export interface ListedWork {
  identifier: string
  title: string | undefined
  year: number | undefined
  /** Where its page is. */
  home: { source: string; identifier: string }
}

/** By short id. A work that has been deleted is left out, even if the index has not taken that yet. */
async function listedWorks(snapshot: Snapshot, ids: string[]): Promise<Map<string, ListedWork>> {
  const works = await readMap(snapshot, WORKS, ids)
  const shown = await readShown(
    snapshot,
    [...works.values()].map(({ identifier }) => identifier),
  )
  const listed = new Map<string, ListedWork>()
  for (const [id, { identifier, titles, year }] of works) {
    const record = shown.get(identifier)
    if (record) listed.set(id, { identifier, title: titles[0], year, home: homeOf(record) })
  }
  return listed
}

export async function referencesOf(snapshot: Snapshot, identifier: string) {
  const { references = [] } = (await snapshot.get(BIBLIOGRAPHIES, [shortIdOf(identifier)])) ?? {}
  const works = await listedWorks(
    snapshot,
    references.flatMap(({ target }) => (target ? shortIdOf(target.identifier) : [])),
  )
  return references.map(({ target, ...reference }): Reference & { target: ListedWork | undefined } => ({
    ...reference,
    target: target && works.get(shortIdOf(target.identifier)),
  }))
}

/** Why a record's PDF could not be read, in words. Nothing, if it has none or if it was read. */
export async function pdfFaultOf(snapshot: Snapshot, identifier: string): Promise<string | undefined> {
  const outcome = (await snapshot.get(BIBLIOGRAPHIES, [shortIdOf(identifier)]))?.pdf?.outcome
  return outcome && UNREADABLE[outcome]
}

/** The works that cite one work, the newest first. */
export class CitedBy {
  readonly #snapshot: Snapshot
  readonly #work: string
  readonly #citers: Citer[]

  private constructor(snapshot: Snapshot, work: string, citers: Citer[]) {
    this.#snapshot = snapshot
    this.#work = work
    this.#citers = citers
  }

  static async read(snapshot: Snapshot, identifier: string): Promise<CitedBy> {
    const id = shortIdOf(identifier)
    const work = (await snapshot.get(REPRESENTATIVES, [id])) ?? id
    return new CitedBy(snapshot, work, distinctCiters((await snapshot.get(CITERS, [work])) ?? []))
  }

  get total(): number {
    return this.#citers.length
  }

  async page(offset: number, limit: number): Promise<ListedWork[]> {
    const ids = this.#citers.slice(offset, offset + limit).map(([, record]) => record)
    return [...(await listedWorks(this.#snapshot, ids)).values()]
  }

  /** The oldest first. Citing works without a date are left out. */
  byYear(): { year: number; count: number }[] {
    const counts = new Map<number, number>()
    for (const [, , year] of this.#citers) if (year > 0) counts.set(year, (counts.get(year) ?? 0) + 1)
    return [...counts].map(([year, count]) => ({ year, count })).reverse()
  }

  /** The works that the citing works cite too, and how many of them do. */
  async citedWith(limit: number): Promise<(ListedWork & { count: number })[]> {
    const examined = this.#citers.slice(0, MOST_EXAMINED_CITERS).map(([, record]) => record)
    const counts = new Map<string, number>()
    for (const { works } of (await readMap(this.#snapshot, COUNTED, examined)).values())
      for (const work of works) if (work !== this.#work) counts.set(work, (counts.get(work) ?? 0) + 1)
    const best = [...counts].sort(([a, x], [b, y]) => y - x || (a < b ? -1 : 1)).slice(0, limit)
    const works = await listedWorks(
      this.#snapshot,
      best.map(([id]) => id),
    )
    return [...works].map(([id, work]) => ({ ...work, count: counts.get(id) ?? 0 }))
  }
}

export async function countsOf(snapshot: Snapshot, identifiers: string[]): Promise<number[]> {
  const ids = identifiers.map(shortIdOf)
  const representatives = await readMap(snapshot, REPRESENTATIVES, ids)
  const counts = await snapshot.getAll(
    COUNTS,
    ids.map((id) => [representatives.get(id) ?? id]),
  )
  return counts.map((count) => count ?? 0)
}

export async function mostCited(snapshot: Snapshot, limit: number): Promise<string[]> {
  const ids = (await snapshot.scan(RANKING, [], { limit })).map(({ path: [, id = ''] }) => id)
  return [...(await readMap(snapshot, WORKS, ids)).values()].map(({ identifier }) => identifier)
}

export const isHeld = async (snapshot: Snapshot, identifier: string): Promise<boolean> =>
  (await readShown(snapshot, [identifier])).size > 0
