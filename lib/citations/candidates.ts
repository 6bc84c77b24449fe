import type { Documents } from '../store/store.ts'
import { identityKeysOf, titleKeysOfReference } from './matching/keys.ts'
import { byIdentifier, isSameWork, MOST_YEARS_APART } from './matching/match.ts'
import { profileOfWork, type ReferenceProfile, type WorkProfile } from './matching/profiles.ts'
import { yearsIn } from './parse.ts'
import { readLists, readPosting } from './postings.ts'
import { readMap } from './read-map.ts'
import { shortIdOf, WORKS, WORKS_BY_KEY } from './tables.ts'

/** A key that more works of the same years share says too little. Passing it over bounds the cost of a reference. */
const MOST_CANDIDATES_PER_KEY = 100
/** More records than this with one identifier, or with one title, author and year, are not copies of one work. */
export const MOST_COPIES = 20

/** For each list of short ids, the works. */
async function worksOf(documents: Documents, lists: string[][]): Promise<WorkProfile[][]> {
  const profiles = new Map<string, WorkProfile>()
  for (const [id, work] of await readMap(documents, WORKS, lists.flat())) profiles.set(id, profileOfWork(work))
  return lists.map((ids) => [...new Set(ids)].flatMap((id) => profiles.get(id) ?? []))
}

/** For each reference, the works that are worth comparing with it. */
export async function candidatesFor(documents: Documents, references: ReferenceProfile[]): Promise<WorkProfile[][]> {
  const titleKeys = references.map(titleKeysOfReference)
  const postings = await readLists(documents, WORKS_BY_KEY, [
    ...titleKeys.flat(),
    ...references.flatMap(({ ids }) => ids),
  ])
  function idsUnder(key: string, fits: (year: number) => boolean = () => true): string[] {
    const found = (postings.get(key) ?? []).map(readPosting).filter(({ number }) => fits(number))
    return found.length > MOST_CANDIDATES_PER_KEY ? [] : found.map(({ id }) => id)
  }
  const lists = references.map(({ text, ids, namedRecord }, index) => {
    const years = text.match(/\d{4}/g)?.flatMap(yearsIn) ?? []
    const isNear = (year: number) => years.some((cited) => Math.abs(cited - year) <= MOST_YEARS_APART)
    return [
      ...(namedRecord ? [shortIdOf(namedRecord)] : []),
      ...ids.flatMap((id) => idsUnder(id)),
      ...(titleKeys[index] ?? []).flatMap((key) => idsUnder(key, isNear)),
    ]
  })
  return worksOf(documents, lists)
}

/** By identifier, the short id of the first of the records that describe the same work. */
export async function representativesOf(documents: Documents, works: WorkProfile[]): Promise<Map<string, string>> {
  const keys = works.map(identityKeysOf)
  const postings = await readLists(documents, WORKS_BY_KEY, keys.flat())
  const sharing = (key: string) => {
    const found = postings.get(key) ?? []
    return found.length > 1 && found.length <= MOST_COPIES ? found.map((posting) => readPosting(posting).id) : []
  }
  const others = await worksOf(
    documents,
    keys.map((own) => own.flatMap(sharing)),
  )
  return new Map(
    works.map((profile, index) => {
      const [first = profile] = (others[index] ?? [])
        .filter((other) => isSameWork(profile, other))
        .concat(profile)
        .sort(byIdentifier)
      return [profile.work.identifier, shortIdOf(first.work.identifier)]
    }),
  )
}
