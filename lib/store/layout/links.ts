import { fingerprint } from '../../oai/identifier-set.ts'
import type { Reader, Values } from '../engine.ts'
import { below, keys } from './keys.ts'

const BUCKETS = 512
const TAG_LENGTH = 6
/** The inbox is sorted into buckets when it has this many bytes or values. */
const INBOX_LIMIT = { bytes: 2_000_000, values: 200 }

export interface Inbox {
  bytes: number
  values: number
}

// Records have two or three links each. One key per link would cost more than everything else that a harvest writes,
// so a link is stored as a line: a short hash of the link, then the item. Each commit adds its lines to the inbox as
// one value. A full inbox is sorted into buckets by hash. Outdated lines stay until `compact`, so a reader checks each
// line against its item.

function tagOf(link: string): string {
  const print = fingerprint(link)
  // One character each, and none of them a space or a line break.
  const part = (value: number) => 48 + (value & 63)
  const [low, high] = [print >>> 0, (print / 2 ** 32) >>> 0]
  return String.fromCharCode(
    48 + (high & 7),
    part(high >>> 3),
    part(low),
    part(low >>> 6),
    part(low >>> 12),
    part(low >>> 18),
  )
}

const bucketOf = (line: string) => ((line.charCodeAt(0) - 48) * 64 + line.charCodeAt(1) - 48) % BUCKETS

export const linkLine = (link: string, item: string): string => `${tagOf(link)}${item}\n`

/** Equal for the full and the shortened spelling of a long item. */
export const fingerprintOfLine = (line: string): number =>
  fingerprint(line.slice(0, TAG_LENGTH) + keys.item(line.slice(TAG_LENGTH, -1)))

export const linesIn = (value: Buffer): string[] => value.toString().split(/(?<=\n)/)

const readInbox = (reader: Reader) => reader.range({ ...below(keys.linkInbox()), limit: Number.POSITIVE_INFINITY })

/** Returns the new state of the inbox. */
export async function writeLinks(
  reader: Reader,
  changes: Values,
  lines: string,
  commit: number,
  inbox: Inbox,
): Promise<Inbox> {
  if (!lines) return inbox
  const filled = { bytes: inbox.bytes + lines.length, values: inbox.values + 1 }
  if (filled.bytes < INBOX_LIMIT.bytes && filled.values < INBOX_LIMIT.values) {
    changes.set(keys.linkInbox(commit), lines)
    return filled
  }
  const waiting = await readInbox(reader)
  const buckets = new Array<string>(BUCKETS).fill('')
  for (const text of [...waiting.map(([, bytes]) => bytes.toString()), lines]) {
    for (const line of text.split('\n')) if (line) buckets[bucketOf(line)] += `${line}\n`
  }
  for (const [key] of waiting) changes.set(key, null)
  for (const [bucket, text] of buckets.entries()) if (text) changes.set(keys.linkBucket(bucket, commit), text)
  return { bytes: 0, values: 0 }
}

/** The items that have had this link, or one with the same hash. */
export async function itemsOnceLinkedAs(reader: Reader, link: string): Promise<string[]> {
  const tag = tagOf(link)
  const bucket = reader.range({ ...below(keys.linkBucket(bucketOf(tag))), limit: Number.POSITIVE_INFINITY })
  const items = new Set<string>()
  for (const [, bytes] of (await Promise.all([bucket, readInbox(reader)])).flat()) {
    for (let at = bytes.indexOf(tag); at >= 0; at = bytes.indexOf(tag, at + 1)) {
      if (at === 0 || bytes[at - 1] === 0x0a)
        items.add(bytes.toString('utf8', at + tag.length, bytes.indexOf(0x0a, at)))
    }
  }
  return [...items]
}
