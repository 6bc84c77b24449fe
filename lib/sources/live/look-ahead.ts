import { randomBytes } from 'node:crypto'
import type { Page } from '../../oai/model.ts'
import type { Fetch } from './guard.ts'
import { PageCache } from './page-cache.ts'

/** How long a page waits to learn whether it is the last. */
const LONGEST_WAIT = 5000

type Cursor = [next: string, current: string | null, visit: string]

/** The outcome, unless it is a failure or takes too long. */
function ifSoon<Result>(work: Promise<Result>): Promise<Result | undefined> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, LONGEST_WAIT, undefined)
    work.then(resolve, () => resolve(undefined)).finally(() => clearTimeout(timer))
  })
}

/**
 * A page cannot be empty, yet a source's last token may lead to nothing. So the next page is read before this one is
 * given out, and kept for the request that follows. That also lets the source work while the harvester does.
 */
export class LookAhead {
  readonly #pages = new PageCache()

  /** `name` names the list, with its arguments. `fetch` may give an empty page only at the end. */
  async page<Item>(name: string, fetch: Fetch<Item>, cursor: string | undefined): Promise<Page<Item>> {
    // Pages read for one harvester are never given to another, whose list began later.
    const [own, previous, visit = randomBytes(6).toString('base64url')]: Cursor | [] =
      cursor === undefined ? [] : JSON.parse(cursor)
    const list = `${name} ${visit}`
    const page = own === undefined ? await fetch(undefined) : await this.#pages.take(`${list} ${own}`, () => fetch(own))
    if (page.items.length === 0 && own !== undefined) {
      // The read-ahead failed, or the list has shrunk since. A last page cannot be empty, so it repeats one record.
      const { items } = await fetch(previous ?? undefined).catch(() => page)
      return { ...page, items: items.slice(-1), next: undefined }
    }
    if (page.next === undefined) return page
    const start = (next: string) => this.#pages.start(`${list} ${next}`, () => fetch(next))
    const ahead = await ifSoon(start(page.next))
    if (ahead?.items.length === 0) {
      this.#pages.forget(`${list} ${page.next}`)
      return { ...page, next: undefined }
    }
    // A harvester that has asked for a second page will probably ask for all, so read one more ahead.
    if (own !== undefined && ahead?.next !== undefined) start(ahead.next)
    return { ...page, next: JSON.stringify([page.next, own ?? null, visit] satisfies Cursor) }
  }
}
