import type { MetadataFormat } from './model.ts'

const BASE = 'http://www.openarchives.org/OAI/2.0/'

/** Standard namespaces, under the prefixes that are customary for them. */
export const NS = {
  oai: BASE,
  oai_dc: `${BASE}oai_dc/`,
  provenance: `${BASE}provenance`,
  static: `${BASE}static-repository`,
  gateway: `${BASE}gateway/`,
  friends: `${BASE}friends/`,
  'oai-identifier': `${BASE}oai-identifier`,
  ore: 'http://www.openarchives.org/ore/terms/',
  dc: 'http://purl.org/dc/elements/1.1/',
  dcterms: 'http://purl.org/dc/terms/',
  xsi: 'http://www.w3.org/2001/XMLSchema-instance',
  xlink: 'http://www.w3.org/1999/xlink',
  rdf: 'http://www.w3.org/1999/02/22-rdf-syntax-ns#',
  rdfs: 'http://www.w3.org/2000/01/rdf-schema#',
  atom: 'http://www.w3.org/2005/Atom',
  xhtml: 'http://www.w3.org/1999/xhtml',
  mml: 'http://www.w3.org/1998/Math/MathML',
  foaf: 'http://xmlns.com/foaf/0.1/',
  marc: 'http://www.loc.gov/MARC21/slim',
  mods: 'http://www.loc.gov/mods/v3',
  mets: 'http://www.loc.gov/METS/',
  didl: 'urn:mpeg:mpeg21:2002:02-DIDL-NS',
  dii: 'urn:mpeg:mpeg21:2002:01-DII-NS',
  datacite: 'http://datacite.org/schema/kernel-4',
} as const

export const OAI_DC: MetadataFormat = { prefix: 'oai_dc', schema: `${BASE}oai_dc.xsd`, namespace: NS.oai_dc }

const BY_PREFIX = new Map<string, string>([...Object.entries(NS), ['dct', NS.dcterms], ['marc21', NS.marc]])

export const guessNamespace = (prefix: string): string =>
  BY_PREFIX.get(prefix) ?? `urn:oai-relay:undeclared:${encodeURIComponent(prefix)}`

/** Used where neither a payload nor its format names a namespace. */
export const placeholderNamespace = (name: string): string => `urn:oai-relay:format:${encodeURIComponent(name)}`

const NAMED_BY_ROOT = new Set(['oai-identifier', 'provenance', 'friends', 'gateway', 'mods', 'mets'])

/** For a payload that names no namespace, and whose format is not known. */
export const namespaceByRoot = (local: string): string =>
  NAMED_BY_ROOT.has(local) ? guessNamespace(local) : placeholderNamespace(local)

const MISSPELLINGS = new Map<string, string>([
  ...Object.values(NS).map((uri) => [uri.replace('http:', 'https:'), uri] as const),
  ...[NS.oai, NS.oai_dc, NS.dc].map((uri) => [uri.slice(0, -1), uri] as const),
  ['http://www.w3.org/2000/10/XMLSchema-instance', NS.xsi],
])

export const correctNamespace = (uri: string): string => MISSPELLINGS.get(uri) ?? uri

/** Whether an attribute says where a schema is. Any element may have one. */
export const isSchemaHint = (uri: string, local: string): boolean =>
  uri === NS.xsi && (local === 'schemaLocation' || local === 'noNamespaceSchemaLocation')

/** The attributes that tie a payload's root to its schema (OAI-PMH 3.4). */
export const schemaLocation = (namespace: string, schema: string) => ({
  'xmlns:xsi': NS.xsi,
  'xsi:schemaLocation': `${namespace} ${schema}`,
})
