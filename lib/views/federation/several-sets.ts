import type { Header, Page } from '../../oai/model.ts'
import { isInSet } from '../../oai/syntax.ts'

type SetsCursor = [index: number, cursor: string | null]

/** Reads the lists of several sets one after another, as one list. Its pages may be empty. */
export async function pageOfSets<Item extends Header>(
  sets: readonly string[],
  list: (set: string | undefined, cursor: string | undefined) => Promise<Page<Item>>,
  cursor: string | undefined,
): Promise<Page<Item>> {
  if (sets.length <= 1) return list(sets[0], cursor)
  const [index, own]: SetsCursor = cursor === undefined ? [0, null] : JSON.parse(cursor)
  const page = await list(sets[index], own ?? undefined)
  const wasListed = (header: Header) => sets.slice(0, index).some((set) => isInSet(header.sets, set))
  const next: SetsCursor = page.next === undefined ? [index + 1, null] : [index, page.next]
  const hasNext = page.next !== undefined || index + 1 < sets.length
  return {
    ...page,
    items: page.items.filter((item) => !wasListed(item)),
    next: hasNext ? JSON.stringify(next) : undefined,
  }
}
