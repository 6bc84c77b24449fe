import type { ListAttempt } from '../../completeness/evidence.ts'
import { MOST_EMPTY_PAGES } from '../../completeness/loop-guard.ts'
import { listedBy } from '../../completeness/pages.ts'
import { SourceError } from '../../oai/errors.ts'
import { fingerprint } from '../../oai/identifier-set.ts'
import type { Page, SetAside } from '../../oai/model.ts'
import { type Position, readPosition, writePosition } from './position.ts'

/** A page is recognised by so many of its first and last items. */
const SAMPLE = 20

export type Fetch<Item> = (cursor: string | undefined) => Promise<Page<Item>>

/** How one kind of list is guarded. */
export interface Guard<Item> {
  keyOf(item: Item): string
  /** Sees the first page before it is noted. Returns whether it has asked the source for another list. */
  prepare?(page: Page<Item>): Promise<boolean>
  /** Adds a page to the position's attempt. */
  note(position: Position, page: Page<Item>): Promise<void> | void
  /** What is given out of a page that has been noted. By default, all of it. */
  select?<Listed extends Item>(position: Position, page: Page<Listed>): Promise<Page<Listed>>
  /** Why a list that has ended may be incomplete. */
  doubtAtEnd(position: Position): Promise<string | undefined> | string | undefined
}

/** Follows empty pages while their tokens change. */
async function firstWithItems<Item>(fetch: Fetch<Item>, start: string | undefined): Promise<Page<Item>> {
  const followed = new Set<string>()
  let [setAside, skipped]: [SetAside[], number] = [[], 0]
  for (let cursor = start; ; ) {
    const page = await fetch(cursor)
    setAside = setAside.concat(page.setAside ?? [])
    skipped += page.skipped ?? 0
    if (page.items.length > 0 || page.next === undefined) return { ...page, setAside, skipped }
    if (followed.has(page.next)) throw new SourceError('broken-list', 'the list goes round in empty pages')
    if (followed.size >= MOST_EMPTY_PAGES)
      throw new SourceError('broken-list', `the list has more than ${MOST_EMPTY_PAGES} empty pages in a row`)
    cursor = page.next
    followed.add(cursor)
  }
}

function hashOf<Item>({ items }: Page<Item>, { keyOf }: Guard<Item>): number {
  return (
    fingerprint([items.length, ...items.slice(0, SAMPLE).map(keyOf), ...items.slice(-SAMPLE).map(keyOf)].join()) >>> 0
  )
}

/** Keeps the hashes by which a loop of any length is found within a few rounds. */
function withPageHash([first, , atPowerOfTwo]: number[], hash: number, { pages }: ListAttempt): number[] {
  const isPowerOfTwo = (pages & (pages - 1)) === 0
  return [first ?? hash, hash, isPowerOfTwo ? hash : (atPowerOfTwo ?? hash)]
}

/** Reads and notes the next page that has items. Undefined if the list is starting again after its end. */
async function readPage<Item>(fetch: Fetch<Item>, guard: Guard<Item>, position: Position) {
  const { attempt } = position
  let page = await firstWithItems(fetch, attempt.token)
  // Some sources keep one list for each client, so the token from before another list is of no use.
  if (attempt.pages === 0 && (await guard.prepare?.(page))) page = await firstWithItems(fetch, undefined)
  const hash = hashOf(page, guard)
  if (page.items.length > 0 && position.pageHashes.includes(hash)) {
    // Some providers start again after their last page.
    if (listedBy(attempt) >= (attempt.lastSize ?? Number.POSITIVE_INFINITY)) return undefined
    throw new SourceError('broken-list', `the list repeats itself after ${listedBy(attempt)} items`)
  }
  const [unusable] = attempt.pages === 0 && page.items.length === 0 ? (page.setAside ?? []) : []
  if (unusable)
    throw new SourceError('broken-record', `none of its records can be repaired; the first, because ${unusable.reason}`)

  position.pageHashes = withPageHash(position.pageHashes, hash, attempt)
  await guard.note(position, page)
  return guard.select?.(position, page) ?? page
}

/**
 * Gives the next page of a source's list. A page is empty only at the end. A list that loops, or whose end is not
 * proved, fails after its last page instead of passing for complete.
 */
export async function guardedPage<Item>(
  fetch: Fetch<Item>,
  guard: Guard<Item>,
  cursor: string | undefined,
): Promise<Page<Item>> {
  const position = readPosition(cursor)
  if (position.failure) throw new SourceError('broken-list', position.failure)
  let page = await readPage(fetch, guard, position)
  for (let leftOut = 1; page?.items.length === 0 && page.next !== undefined; leftOut++) {
    if (leftOut > MOST_EMPTY_PAGES)
      throw new SourceError('broken-list', `more than ${MOST_EMPTY_PAGES} pages in a row have no record of the set`)
    const { setAside = [] } = page
    page = await readPage(fetch, guard, position)
    if (page) page.setAside = [...setAside, ...(page.setAside ?? [])]
  }
  if (!page) return { items: [] }
  if (page.next !== undefined) return { ...page, next: writePosition(position) }
  const failure = await guard.doubtAtEnd(position)
  if (!failure) return page
  if (page.items.length === 0) throw new SourceError('broken-list', failure)
  return { ...page, next: writePosition({ ...position, failure }) }
}
