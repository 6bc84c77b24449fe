import { rangeAt, stepOf, toQuery } from '../../completeness/queries.ts'
import { hasLostItsSet, namesSet } from '../../completeness/set-filter.ts'
import { tolerate } from '../../oai/errors.ts'
import type { Header, ListQuery, Page, Repository } from '../../oai/model.ts'
import type { Position } from './position.ts'

/** Leaves out the records of other sets, once the source has shown that its tokens forget `set`. */
export async function withoutOutsiders<Item extends Header>(
  source: Repository,
  { prefix, set }: ListQuery,
  position: Position,
  page: Page<Item>,
): Promise<Page<Item>> {
  if (set === undefined || position.hasLostItsSet === false) return page
  const { pages, firstSize } = position.attempt
  const outsider = position.hasLostItsSet ? undefined : page.items.find((header) => !namesSet(header, set))
  // No token has led to the first page, so there the headers must leave out sets.
  if (outsider && pages === 1) position.hasLostItsSet = false
  else if (outsider) {
    const identity = await source.identify().catch(tolerate)
    const moment = toQuery(prefix, rangeAt(outsider.datestamp, stepOf(identity), set), identity?.granularity)
    position.hasLostItsSet = await hasLostItsSet(source, { ...outsider, moment, firstSize, size: page.size })
    // A source that keeps one query for each client goes on with the list of that test. Without a size, only a second
    // reading shows that. The pages so far are not read again here, since a harvester is waiting for this one.
    if (page.next !== undefined && position.attempt.lastSize === undefined) position.attempt.mayHaveShifted = true
  }
  if (!position.hasLostItsSet) return page
  return { ...page, items: page.items.filter((header) => namesSet(header, set)), size: firstSize, offset: undefined }
}
