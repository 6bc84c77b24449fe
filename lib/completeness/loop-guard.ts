import { fingerprint, IdentifierSet } from '../oai/identifier-set.ts'
import type { Header, Page } from '../oai/model.ts'
import type { ListAttempt } from './evidence.ts'

export const MOST_EMPTY_PAGES = 1000
/** Once one attempt has met that bound, the others need not show it again. */
const EMPTY_PAGES_AFTER_THAT = 10
/** A source that lists a record once for each of its sets may fill a page or two with repeats. */
const MOST_STALE_PAGES = 3
const TOO_MANY_EMPTY_PAGES = `it sends more than ${MOST_EMPTY_PAGES} empty pages in a row`

/** Ends an attempt whose tokens go on for ever. */
export class LoopGuard {
  readonly #tokens = new IdentifierSet()
  readonly #mostEmptyPages: number
  #stalePages = 0
  #emptyPages = 0

  constructor(earlier: readonly ListAttempt[]) {
    const hasRunEmpty = earlier.some(({ fault }) => fault?.message === TOO_MANY_EMPTY_PAGES)
    this.#mostEmptyPages = hasRunEmpty ? EMPTY_PAGES_AFTER_THAT : MOST_EMPTY_PAGES
  }

  /** Whether a list that has met its declared size over several pages is starting again. */
  isPastTheEnd(
    { distinct, lastSize, pages }: ListAttempt,
    { items, next }: Page<Header>,
    seen: IdentifierSet,
  ): boolean {
    const isRepeat = ({ identifier }: Header) => seen.has(fingerprint(identifier))
    return distinct === lastSize && pages > 1 && next !== undefined && items.length > 1 && items.every(isRepeat)
  }

  /** Call after each page is noted. `fresh` of its identifiers were new to the attempt. */
  check(attempt: ListAttempt, { items, next, setAside = [], skipped = 0 }: Page<Header>, fresh: number): void {
    const isEmpty = items.length === 0 && !setAside.some(({ identifier }) => identifier)
    this.#emptyPages = isEmpty && skipped === 0 ? this.#emptyPages + 1 : 0
    if (!isEmpty) this.#stalePages = fresh === 0 ? this.#stalePages + 1 : 0
    if (next === undefined) return
    // Some providers keep the position on their side and give one token throughout, so a repeat alone is no loop.
    const isSameToken = !this.#tokens.add(fingerprint(next))
    const isLoop = (isSameToken && fresh === 0) || this.#stalePages >= MOST_STALE_PAGES
    if (!isLoop && this.#emptyPages <= this.#mostEmptyPages) return
    attempt.ending = 'failed'
    attempt.fault = { message: isLoop ? 'the list goes round in circles' : TOO_MANY_EMPTY_PAGES, kind: 'other' }
  }
}
