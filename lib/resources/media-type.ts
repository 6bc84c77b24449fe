import mime from 'mime'
import type { ResourceSettings } from '../config/source.ts'
import { isHtml } from '../formats/datastreams.ts'
import { essenceOf, UNKNOWN_TYPE } from '../formats/objects/object.ts'
import { headerOf } from '../upstream/headers.ts'
import type { Response } from '../upstream/upstream.ts'

/** Types that servers send to make a browser save a file. They say nothing about it. */
const SAYS_NOTHING = /\/(?:x-)?(?:octet-?stream|(?:force-)?download|unknown|binary)$/
const FILE_NAME = /\bfilename\*?\s*=\s*(?:"([^"]*)"|([^;]*))/i

const PDF = 'application/pdf'
const PDF_START = /^(?:\xef\xbb\xbf)?\s*%PDF-/
const HTML_START = /^(?:\xef\xbb\xbf)?\s*<(?:!doctype html|html|head|body)\b/i

/** How much of a body `mediaTypeOf` needs. */
export const START_BYTES = 256

type Head = Pick<Response<unknown>, 'headers' | 'url'>

/** As the record or the server gives it, or else by the ending of the file's name. */
function statedType(declared: string, { headers, url }: Head): string {
  const stated = [declared, essenceOf(headerOf(headers, 'content-type'))].find((type) => !SAYS_NOTHING.test(type))
  if (stated) return stated.replace('/x-pdf', '/pdf')
  const [, quoted, bare] = FILE_NAME.exec(headerOf(headers, 'content-disposition') ?? '') ?? []
  return mime.getType((quoted ?? bare ?? '').trim()) ?? mime.getType(url.pathname) ?? UNKNOWN_TYPE
}

/**
 * The media type of a file, or nothing for a web page in its place. The `start` of the body overrules what is stated,
 * since download scripts send a PDF as text/html, and their error page as a PDF.
 */
export function mediaTypeOf(declared: string, head: Head, start: Buffer): string | undefined {
  const opening = start.toString('latin1', 0, START_BYTES)
  const stated = statedType(declared, head)
  if (PDF_START.test(opening) && (isHtml(stated) || stated === UNKNOWN_TYPE)) return PDF
  const isServedAsPage = isHtml(essenceOf(headerOf(head.headers, 'content-type'))) && !PDF_START.test(opening)
  return (isServedAsPage && !isHtml(declared)) || (stated === PDF && HTML_START.test(opening)) ? undefined : stated
}

export const isWantedType = (mimeType: string, { types }: ResourceSettings): boolean =>
  types.some((pattern) => [mimeType, `${mimeType.split('/')[0]}/*`, '*/*'].includes(pattern.toLowerCase()))
