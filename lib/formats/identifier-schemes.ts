import { percentDecoded } from '../oai/syntax.ts'

const LONGEST_IDENTIFIER = 500

/** "DOI : ", "hdl:", "info:doi/", "urn:doi:", "oai:arXiv.org:", and OpenAIRE's "info:eu-repo/semantics/altIdentifier/doi/". */
const LABEL =
  /^(?:info:(?:eu-repo\/semantics\/altIdentifier\/)?(doi|hdl|handle|arxiv|urn|url|purl)\/|(?:urn:|oai:(?=arxiv\.org:))?(doi|hdl|handle|arxiv)(?:\.org(?=:))?(?:\s*:\s*|\s+|(?=10\.))|(?:urn|url|uri)(?:\s*:\s*|\s+)(?=urn:|http))/i
const DOI_OR_HANDLE_RESOLVER =
  /^(?:https?:\/\/)?(?:(?:dx\.|www\.)?doi\.org|(?:www\.)?handle\.net|hdl\.[\w.-]+)\/+([^?#]+)/i
/** A repository's own page of a Handle. 123456789 is the prefix that DSpace has until one is registered. */
const HANDLE_PAGE = /^https?:\/\/[^/]+(?:\/[\w.-]+){0,3}\/+handle\/(?!123456789\/)(\d[\d.]*\/[^/?#\s]+)\/?(?:[?#].*)?$/i
const ARXIV_PAGE = /^(?:https?:\/\/)?(?:\w+\.)?arxiv\.org\/(?:abs|pdf)\/([^?#]+)/i
const URN_RESOLVER =
  /^https?:\/\/(?:www\.)?(?:nbn-resolving\.\w+|urn\.[\w.]+|persistent-identifier\.nl|resolver\.[\w.-]+)\/(?:\S*?[/=])?(urn(?::|%3A)[^&#\s]+)$/i

/** Soft hyphens and spaces without width, which typesetting puts where a line may break. */
export const INVISIBLE = /[\u00ad\u200b\u2060\ufeff]/g
/** Angle brackets around a URL, and the label that PubMed writes after a DOI. */
const WRAPPED = /^(?:<(.+)>|(\S+) \[doi\])$/i
/** Printable ASCII without a space or "<", so it has none of the above. */
const BARE = /^[!-;=-~]*$/

const DOI = /^10\.\d{4,9}(?:\.\d+)*\/\S+$/
const HANDLE = /^[^\s/:]+\/\S+$/
const ARXIV = /^(?:(\d{4}\.\d{4,5})|([a-z-]+)(?:\.[a-z-]+)?(\/\d{7}))(?:v\d+)?(?:\.pdf)?\/?(?:\s*\[[\w.-]+\])?$/i
const URN = /^(urn:[\w-]+:)(\S+)$/i

function nameIn(scheme: string, name: string): string | undefined {
  // A DOI is a Handle too, and either resolver takes both.
  if (DOI.test(name))
    return `doi:${percentDecoded(name)
      .replace(/[.,;]$/, '')
      .toLowerCase()}`
  if ((scheme === 'hdl' || scheme === 'handle') && HANDLE.test(name)) return `hdl:${name.replace(/[.,;/]$/, '')}`
  const arxiv = scheme === 'arxiv' && ARXIV.exec(name)
  if (arxiv) return `arxiv:${arxiv.slice(1).join('').toLowerCase()}`
  const [, namespace, rest = ''] = URN.exec(name) ?? []
  // National bibliography numbers are written in either case.
  return namespace && namespace.toLowerCase() + (/nbn/i.test(namespace) ? rest.toLowerCase() : rest)
}

/** One spelling for the many that a DOI, Handle, URN or arXiv id has. Anything else gives nothing. */
export function normalizeContentIdentifier(given: string): string | undefined {
  if (given.length > LONGEST_IDENTIFIER) return undefined
  let name = BARE.test(given) ? given : given.replace(INVISIBLE, '').trim().replace(WRAPPED, '$1$2')
  let scheme = ''
  for (let label = LABEL.exec(name); label; label = LABEL.exec(name)) {
    scheme = (label[1] ?? label[2] ?? '').toLowerCase()
    name = name.slice(label[0].length)
  }
  const handle = (DOI_OR_HANDLE_RESOLVER.exec(name) ?? HANDLE_PAGE.exec(name))?.[1]
  // Some templates put the resolver before a value that has a label or a resolver already.
  if (handle) return normalizeContentIdentifier(`hdl:${handle.replace(/%2F/i, '/')}`)
  const arxiv = ARXIV_PAGE.exec(name)?.[1]
  if (arxiv) return nameIn('arxiv', arxiv)
  const urn = URN_RESOLVER.exec(name)?.[1]
  return nameIn(scheme, urn ? urn.replace(/%3A/gi, ':') : name)
}

/** The DOI in a work's own citation, as in "Tides 12, 1-9. doi:10.5555/tides". With several, none is certain. */
export function doiInCitation(citation: string): string | undefined {
  if (!citation.includes(' ')) return undefined
  const found = new Set<string | undefined>()
  for (const [, doi = ''] of citation.matchAll(/[\s(<](?:doi ?:? ?|(?:https?:\/\/)?(?:dx\.)?doi\.org\/)(10\.\S+)/gi))
    found.add(normalizeContentIdentifier(doi.replace(doi.includes('(') ? /[>\].,;]{1,3}$/ : /[)>\].,;]{1,3}$/, '')))
  return found.size === 1 ? [...found][0] : undefined
}

const RESOLVERS: Record<string, string> = {
  doi: 'https://doi.org/',
  hdl: 'https://hdl.handle.net/',
  arxiv: 'https://arxiv.org/abs/',
}

/** The address at which a DOI, Handle or arXiv id is resolved. */
export function resolverUrlOf(identifier: string): string | undefined {
  const [, scheme = '', name = ''] = /^(\w+):(.*)/.exec(normalizeContentIdentifier(identifier) ?? '') ?? []
  const resolver = RESOLVERS[scheme]
  return resolver && resolver + name.replace(/[%#?<>"]/g, encodeURIComponent)
}

const LABEL_OF_TYPE = new Map([
  ['handle', 'hdl'],
  ['arxiv', 'arXiv'],
  ['pubmed', 'pmid'],
])
const TYPES_WITHOUT_SCHEME = /^(?:ur[iln]|purl|local|other|unknown|none|uuid|publisher-id|lido\d+)$/

/** Writes the type of a typed field into its value, as in `pmid:12345`, unless the value already shows its scheme. */
export function withScheme(type: string | undefined, given: string): string {
  const value = given.trim()
  const name =
    type
      ?.trim()
      .toLowerCase()
      .replace(/^.*[:/#]/, '') ?? ''
  const label = LABEL_OF_TYPE.get(name) ?? name
  const showsScheme =
    /^(?:[a-z]+:\/\/|(?:urn|info|ark|oai|doi|hdl):)/i.test(value) ||
    [name, label].some((it) => value.toLowerCase().startsWith(it.toLowerCase()))
  const hasScheme = /^[a-z][\w.-]*$/.test(name) && !TYPES_WITHOUT_SCHEME.test(name)
  return value && hasScheme && !showsScheme ? `${label}:${value}` : value
}
