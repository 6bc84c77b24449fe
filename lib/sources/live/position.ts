import { randomBytes } from 'node:crypto'
import { type ListAttempt, newAttempt } from '../../completeness/evidence.ts'
import { listedBy } from '../../completeness/pages.ts'
import { toDatestamp, toTime } from '../../oai/dates.ts'

/** How far a live list has come. It travels in the cursor, so that any process can give the next page. */
export interface Position {
  /** Names this reading of the list. */
  visit: string
  /** Repeats cannot be known across pages, so `distinct` counts all that was listed. */
  attempt: ListAttempt
  /** Hashes of the first page, the last, and the last whose number is a power of two (Brent's method). */
  pageHashes: number[]
  /** Whether its tokens have led out of the set that was asked for. Undefined until that is in question. */
  hasLostItsSet?: boolean | undefined
  /** Why the list cannot go on. The page before has been given out, and the next request gets this error. */
  failure?: string | undefined
}

/** Tokens of the first release end after `pageHashes`, and have null as their token where the list ended short. */
type Packed = [
  token: string | null,
  pages: number,
  listed: number,
  lastSize: number,
  longestPage: number,
  pageHashes: number[],
  visit?: string,
  lastPage?: number,
  firstSize?: number,
  flags?: string,
  digest?: number,
  strays?: number,
  cursor?: [base: number, at: number] | 0,
  startedAt?: number,
  failure?: string,
]

const FLAGS = { u: 'hasUnevenPages', m: 'hasSizeMoved', s: 'mayHaveShifted' } as const
const [LOST_SET, KEPT_SET] = ['l', 'k']

const newVisit = () => randomBytes(6).toString('base64url')

export function writePosition({ visit, attempt, pageHashes, hasLostItsSet, failure }: Position): string {
  const {
    token = null,
    pages,
    lastSize = 0,
    longestPage,
    lastPage,
    firstSize = 0,
    digest,
    strays,
    cursor,
    startedAt,
  } = attempt
  const flags = Object.entries(FLAGS)
    .flatMap(([letter, name]) => (attempt[name] ? letter : []))
    .concat(hasLostItsSet === undefined ? [] : hasLostItsSet ? LOST_SET : KEPT_SET)
    .join('')
  const started = startedAt ? toTime(startedAt) : 0
  const packed: Packed = [
    token,
    pages,
    listedBy(attempt),
    lastSize,
    longestPage,
    pageHashes,
    visit,
    lastPage,
    firstSize,
    flags,
    digest,
    strays,
    cursor ? [cursor.base, cursor.at] : 0,
    started,
  ]
  return JSON.stringify(failure ? [...packed, failure] : packed)
}

export function readPosition(text: string | undefined): Position {
  const attempt = newAttempt(0, 'ListRecords')
  if (text === undefined) return { visit: newVisit(), attempt, pageHashes: [] }
  const [token, pages, listed, lastSize, longestPage, pageHashes, ...added]: Packed = JSON.parse(text)
  const [
    visit = newVisit(),
    lastPage = longestPage,
    firstSize = lastSize,
    flags = '',
    digest = 0,
    strays = 0,
    cursor,
    started,
    failure,
  ] = added
  Object.assign(attempt, { token: token ?? undefined, pages, distinct: listed, longestPage, lastPage, digest, strays })
  attempt.firstSize = firstSize || undefined
  attempt.lastSize = lastSize || undefined
  if (cursor) {
    const [base, at] = cursor
    attempt.cursor = { base, at, step: 0, hiddenRows: 0 }
  }
  attempt.startedAt = started ? toDatestamp(started) : undefined
  for (const [letter, name] of Object.entries(FLAGS)) attempt[name] = flags.includes(letter)
  const endedShort =
    token === null ? `the list ends after ${listed} of the ${lastSize} items that it declares` : undefined
  const hasLostItsSet = flags.includes(LOST_SET) || (flags.includes(KEPT_SET) ? false : undefined)
  return { visit, attempt, pageHashes, hasLostItsSet, failure: failure ?? endedShort }
}
