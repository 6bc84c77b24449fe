import type { DublinCore } from '../oai/dublin-core.ts'
import { NS } from '../oai/namespaces.ts'
import { parseDocument } from '../xml/document.ts'
import type { Element } from '../xml/element.ts'
import { readDidl } from './objects/didl.ts'
import { readMets } from './objects/mets.ts'
import type { Datastream, DigitalObject } from './objects/object.ts'
import { readOre } from './objects/ore.ts'

const OBJECT_READERS = new Map<string, (root: Element) => DigitalObject>([
  [NS.didl, readDidl],
  [NS.mets, readMets],
  [NS.atom, readOre],
  [NS.rdf, readOre],
])
const MOST_COMPARED = 100

export const isComplexObject = (namespace: string): boolean => OBJECT_READERS.has(namespace)

export const isHtml = (mimeType: string): boolean => mimeType === 'text/html' || mimeType === 'application/xhtml+xml'

/** The datastreams that a DIDL, METS or ORE record declares. */
export function datastreamsOf(payload: Buffer): Datastream[] {
  const root = parseDocument(payload)
  const isDocument = root.uri === NS.didl ? root.local === 'DIDL' : root.uri !== NS.mets || root.local === 'mets'
  return (isDocument && OBJECT_READERS.get(root.uri)?.(root).datastreams) || []
}

/** A value may be one URL with spaces in its file name, or a citation whose punctuation touches a URL. */
function urlsIn(value: string): string[] {
  if (/^https?:\/\/\S+(?: [^\s:]+){1,10}\.\w{2,4}$/i.test(value) && !/\.\w{2,4} /.test(value)) return [value]
  const unpunctuated = (url: string) => url.replace(url.includes('(') ? /[.,;]{1,3}$/ : /[.,;)]{1,3}$/, '')
  return (value.match(/https?:\/\/[^\s<>"]+/gi) ?? []).map(unpunctuated)
}

/** Whether `longer` is a page or file of the item at `shorter`, as /article/88/69 is of /article/88. */
function liesBelow(longer: string, shorter: string): boolean {
  const bare = (url: string) => url.replace(/^https?:\/\/|\/$/gi, '').replace('/article/download/', '/article/view/')
  const [inner, outer] = [bare(longer), bare(shorter)]
  // An item's address ends in its number, and that of a site or collection rarely does.
  return /\/.*\d$/.test(outer) && inner.startsWith(outer) && /^(?:[/&?]|$)/.test(inner.slice(outer.length))
}

export interface UrlInRecord {
  url: string
  /** False if it may lead to another work, which the record only mentions. */
  isOwn: boolean
}

/**
 * The URLs in Dublin Core, the record's own first. Each may lead to a file, a splash page or something else.
 * Open Journal Systems puts an article's files in `dc:relation`, and EPrints its page, so those count as its own.
 */
export function urlsInDublinCore({ identifier = [], format = [], relation = [] }: DublinCore): UrlInRecord[] {
  const own = [...identifier, ...format].flatMap(urlsIn)
  const compared = own.slice(0, MOST_COMPARED)
  const isOwn = (url: string) =>
    compared.some((it) => liesBelow(url, it) || (/\.[a-z]\w{1,3}$/i.test(it) && liesBelow(it, url)))
  return [
    ...own.map((url) => ({ url, isOwn: true })),
    ...relation.flatMap(urlsIn).map((url) => ({ url, isOwn: isOwn(url) })),
  ].sort((a, b) => Number(b.isOwn) - Number(a.isOwn))
}
