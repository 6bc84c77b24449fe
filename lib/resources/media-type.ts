import mime from 'mime'
import type { ResourceSettings } from '../config/source.ts'
import { essenceOf, UNKNOWN_TYPE } from '../formats/objects/object.ts'
import { headerOf } from '../upstream/failures.ts'
import type { Response } from '../upstream/upstream.ts'

/** Types that servers send to make a browser save a file. They say nothing about it. */
const SAYS_NOTHING = /\/(?:x-)?(?:octet-?stream|(?:force-)?download|unknown|binary)$/
const FILE_NAME = /\bfilename\*?\s*=\s*(?:"([^"]*)"|([^;]*))/i

/** The media type of a file: as its record or its server gives it, or else by the ending of its name. */
export function mediaTypeOf(declared: string, { headers, url }: Pick<Response<unknown>, 'headers' | 'url'>): string {
  const stated = [declared, essenceOf(headerOf(headers, 'content-type'))].find((type) => !SAYS_NOTHING.test(type))
  if (stated) return stated.replace('/x-pdf', '/pdf')
  const [, quoted, bare] = FILE_NAME.exec(headerOf(headers, 'content-disposition') ?? '') ?? []
  return mime.getType((quoted ?? bare ?? '').trim()) ?? mime.getType(url.pathname) ?? UNKNOWN_TYPE
}

export const isWantedType = (mimeType: string, { types }: ResourceSettings): boolean =>
  types.some((pattern) => [mimeType, `${mimeType.split('/')[0]}/*`, '*/*'].includes(pattern.toLowerCase()))
