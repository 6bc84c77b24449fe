import { isUtf8 } from 'node:buffer'
import iconv from 'iconv-lite'
import { filesAmong, linksInHeader, linksInLinkSet, linksInPage } from '../formats/signposting.ts'
import { charsetOf } from '../upstream/headers.ts'
import type { Response } from '../upstream/upstream.ts'

/** A link may hold letters outside ASCII. A page that names no known encoding is read as UTF-8. */
function decodePage(page: Buffer, charset: string | undefined): string {
  const named = charset ?? /<meta[^>]*charset=["']?([\w-]+)/i.exec(page.toString('latin1', 0, 2048))?.[1]
  return named && !isUtf8(page) && iconv.encodingExists(named) ? iconv.decode(page, named) : page.toString()
}

/** The URLs of the files that a page and its headers name, and that of its link set. */
export async function filesOnPage({ headers, url }: Response<unknown>, page: Buffer) {
  const links = [
    ...linksInHeader([headers.link ?? []].flat().join(', '), url.href),
    ...(await linksInPage(decodePage(page, charsetOf(headers)), url.href)),
  ].filter(({ anchor = url.href }) => anchor === url.href)
  return { urls: filesAmong(links), linkSet: links.find(({ relations }) => relations.includes('linkset'))?.url }
}

/** DSpace anchors the links at another address of the same page, so a single anchor is taken to be the page. */
export function filesInLinkSet(linkSet: string, url: string, pageUrl: string): string[] {
  const items = linksInLinkSet(linkSet, url).filter(({ relations }) => relations.includes('item'))
  const isAboutOnePage = new Set(items.map(({ anchor }) => anchor)).size === 1
  return filesAmong(items.filter(({ anchor }) => isAboutOnePage || anchor === pageUrl))
}
