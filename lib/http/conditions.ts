import type { IncomingHttpHeaders } from 'node:http'
import { parseHttpDate } from '../upstream/http-date.ts'

export interface Validators {
  etag: string
  /** As an HTTP date. */
  lastModified: string
}

const tagsIn = (header: string): string[] => header.match(/(?:W\/)?"[^"]*"|\*/g) ?? []
const withoutWeakMark = (tag: string) => tag.replace(/^W\//, '')

/** RFC 9110, 13.2.2, for GET and HEAD: the status that the request's conditions call for, if it is not the usual one. */
export function conditionalStatus(
  headers: IncomingHttpHeaders,
  { etag, lastModified }: Validators,
): 304 | 412 | undefined {
  const modified = Date.parse(lastModified)
  const { 'if-match': required, 'if-none-match': known } = headers
  const hasChanged =
    required === undefined
      ? modified > (parseHttpDate(headers['if-unmodified-since']) ?? modified)
      : !tagsIn(required).some((tag) => tag === '*' || tag === etag)
  if (hasChanged) return 412
  // Only the same date counts, since a file may be replaced by one with an older date.
  const isKnown =
    known === undefined
      ? modified === parseHttpDate(headers['if-modified-since'])
      : tagsIn(known).some((tag) => tag === '*' || withoutWeakMark(tag) === etag)
  return isKnown ? 304 : undefined
}

/** RFC 9110, 13.1.5: whether the client's part of the file is still current, so that its Range applies. */
export function isRangeCurrent(headers: IncomingHttpHeaders, { etag, lastModified }: Validators): boolean {
  const known = headers['if-range']?.toString()
  return !known || known === etag || parseHttpDate(known) === Date.parse(lastModified)
}
