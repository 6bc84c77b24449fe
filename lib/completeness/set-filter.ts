// A set's list may have records whose headers do not name the set. Either the headers leave out sets, or the source has
// not applied `set`. These requests tell which. Each gives undefined if the source's answers do not tell.
import { isOaiError, tolerate } from '../oai/errors.ts'
import type { Header, ListQuery, Page, Repository } from '../oai/model.ts'
import { isInSet } from '../oai/syntax.ts'
import { listBy } from './queries.ts'

const NO_SUCH_SET = 'oai-relay-no-such-set'
const MOST_COMPARED_SETS = 3

/** A deletion that names no sets may be of any. */
export const namesSet = ({ sets, deleted }: Header, set: string): boolean =>
  isInSet(sets, set) || (deleted && sets.length === 0)

/** The first page of a list, by either verb. Arguments that the source refuses give an empty page. */
export async function firstPageOf(source: Repository, query: ListQuery): Promise<Page<Header> | undefined> {
  let isRefused = false
  for (const verb of ['ListIdentifiers', 'ListRecords'] as const) {
    const page = await listBy(source, verb, query).catch((error) => {
      isRefused = isOaiError(error, 'badArgument', 'noSetHierarchy')
      return tolerate(error)
    })
    if (page) return page
  }
  return isRefused ? { items: [] } : undefined
}

const summaryOf = ({ size, items }: Page<Header>) => [size, ...items.map(({ identifier }) => identifier)].join(' ')

/** Whether the source lists the same records whatever the set. `sets` are some that it has. */
export async function ignoresSets(source: Repository, prefix: string, sets: string[]): Promise<boolean | undefined> {
  const unknown = await firstPageOf(source, { prefix, set: NO_SUCH_SET })
  if (unknown?.items.length === 0) return false
  // Some providers fail on a set that they do not know, or list everything for it, and still apply those they know.
  const whole = unknown ?? (await firstPageOf(source, { prefix }))
  if (!whole) return undefined
  let isAlike = false
  for (const set of [...new Set(sets)].slice(0, MOST_COMPARED_SETS)) {
    const part = await firstPageOf(source, { prefix, set })
    if (!part?.items.length) continue
    if (summaryOf(part) !== summaryOf(whole)) return false
    isAlike = true
  }
  return unknown && isAlike ? true : undefined
}

/** A header that does not name the set, on a later page of a list whose first page had no such header. */
export interface Outsider {
  identifier: string
  /** The set's list at the header's datestamp. */
  moment: ListQuery
  /** What the list declared on its first page, and on this one. */
  firstSize: number | undefined
  size: number | undefined
}

/** Whether a resumption token has led out of the set, into the unfiltered list. */
export async function hasLostItsSet(source: Repository, outsider: Outsider): Promise<boolean | undefined> {
  const { identifier, moment, firstSize, size } = outsider
  const page = await firstPageOf(source, moment)
  if (page?.items.some((header) => header.identifier === identifier)) return false
  if (page && page.next === undefined) {
    // Some providers list nothing for any dates.
    const control = page.items.length > 0 ? page : await firstPageOf(source, { ...moment, set: undefined })
    if (control?.items.length) return true
  }
  if (size === undefined) return page && false
  const whole = await firstPageOf(source, { prefix: moment.prefix })
  if (whole?.size === undefined) return undefined
  return size !== whole.size ? false : size !== firstSize || undefined
}
