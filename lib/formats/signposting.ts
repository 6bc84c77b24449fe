import * as z from 'zod'
import { essenceOf } from './objects/object.ts'

/** A typed link (RFC 8288), from a Link header, a page or a link set. */
export interface WebLink {
  url: string
  relations: string[]
  type?: string | undefined
  /** The resource that the link is about, if that is not the one that holds it. */
  anchor?: string | undefined
}

const FILE_IN_META_TAG = /^(?:bepress_)?citation_pdf_url$|^eprints\.document_url$/i
const NOT_A_FILE = /^(?:text\/html|application\/(?:xhtml|rss|atom|rdf|opensearchdescription)\+xml|.*oembed)$/
/** An alternate in text or XML is mostly a citation export, and no version of the work. */
const VERSION_OF_WORK = /pdf|epub|word|opendocument|^(?:image|audio|video)\//i

const LINK = /<([^<>]*)>((?:"[^"]*"|[^"<])*)/g
const PARAMETER = /;\s*([\w*-]+)\s*=\s*(?:"([^"]*)"|([^\s;,]*))/g

const absolute = (url: string | undefined, base: string) =>
  url?.trim() && URL.canParse(url.trim(), base) ? new URL(url.trim(), base).href : undefined

function linkTo(href: string | undefined, base: string, about: Record<string, string | undefined>): WebLink[] {
  const url = absolute(href, base)
  const relations = about.rel?.toLowerCase().split(/\s+/) ?? []
  return url ? [{ url, relations, type: about.type, anchor: absolute(about.anchor, base) }] : []
}

export function linksInHeader(header: string, base: string): WebLink[] {
  return [...header.matchAll(LINK)].flatMap(([, href, parameters = '']) => {
    const pairs = [...parameters.matchAll(PARAMETER)].map(([, name = '', quoted, bare]) => [
      name.toLowerCase(),
      quoted ?? bare,
    ])
    return linkTo(href, base, Object.fromEntries(pairs))
  })
}

/** The `link` elements of a page. A meta tag that names the file, by `name` or by `property`, counts as `rel="item"`. */
export async function linksInPage(html: string, pageUrl: string): Promise<WebLink[]> {
  // Loaded here, since few commands need it.
  const { Parser } = await import('htmlparser2')
  const links: WebLink[] = []
  let base = pageUrl
  const parser = new Parser({
    onopentag(tag, { name = '', property = '', content, rel, type, href }) {
      if (tag === 'base') base = absolute(href, base) ?? base
      if (tag === 'link') links.push(...linkTo(href, base, { rel, type }))
      if (tag === 'meta' && [name, property].some((it) => FILE_IN_META_TAG.test(it.trim())))
        links.push(...linkTo(content, base, { rel: 'item' }))
    },
  })
  parser.end(html)
  return links
}

const jsonLinkSet = z.object({
  linkset: z.array(
    z.object({
      anchor: z.string().optional(),
      item: z.array(z.object({ href: z.string(), type: z.string().optional() })).default([]),
    }),
  ),
})

/** A link set (RFC 9264), in JSON or in the syntax of the Link header. One that cannot be read has no links. */
export function linksInLinkSet(text: string, base: string): WebLink[] {
  if (!text.trimStart().startsWith('{')) return linksInHeader(text, base)
  try {
    return jsonLinkSet
      .parse(JSON.parse(text))
      .linkset.flatMap(({ anchor, item }) =>
        item.flatMap(({ href, type }) => linkTo(href, base, { rel: 'item', type, anchor })),
      )
  } catch {
    return []
  }
}

function leadsToFile({ relations, type }: WebLink): boolean {
  if (NOT_A_FILE.test(essenceOf(type))) return false
  const isVersion = relations.join() === 'alternate' && VERSION_OF_WORK.test(type ?? '')
  return isVersion || relations.includes('item') || relations.includes('enclosure')
}

export const filesAmong = (links: readonly WebLink[]): string[] => [
  ...new Set(links.filter(leadsToFile).map(({ url }) => url)),
]
