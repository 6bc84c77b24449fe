import { NS } from '../../oai/namespaces.ts'
import type { Element } from '../../xml/element.ts'
import { readArxiv } from './arxiv.ts'
import { readDatacite } from './datacite.ts'
import { readDoaj } from './doaj.ts'
import { readDim, readXoai } from './dspace.ts'
import { readEdm } from './edm.ts'
import { readJats } from './jats.ts'
import { readLido } from './lido.ts'
import type { Reader } from './mapping.ts'
import { readMarc } from './marc.ts'
import { readMods } from './mods.ts'
import { isDublinCoreField, readQualified } from './qualified.ts'
import { readRfc1807 } from './rfc1807.ts'

export interface DescriptiveFormat {
  name: string
  read: Reader
  namespaces: string[]
  /** Recognizes a record in a namespace that is not listed. */
  looksLike?(root: Element): boolean
}

/** Every spelling of a pattern such as `kernel-{3,4}`. */
function expand(pattern: string): string[] {
  const choice = /\{(.*?)\}/.exec(pattern)
  return choice?.[1]?.split(',').flatMap((option) => expand(pattern.replace(choice[0], option))) ?? [pattern]
}

const namespaces = (...patterns: string[]) => patterns.flatMap(expand)

const rootWith = (name: string, child: string) => (root: Element) => root.local === name && !!root.child(child)

/** The formats that convert to Dublin Core, from the one that says most about a work to the one that says least. */
export const DESCRIPTIVE_FORMATS: readonly DescriptiveFormat[] = [
  {
    name: 'JATS',
    read: readJats,
    namespaces: namespaces(
      'http{,s}://jats.nlm.nih.gov{,/}',
      'http{,s}://jats.nlm.nih.gov/{,ns/}{archiving,publishing}/1.{0,1,2,3,4}/',
      'http{,s}://dtd.nlm.nih.gov/{2.0/xsd/archivearticle,publishing/2.3,ns/archiving/2.3/,ns/archiving/3.0/}',
      'http://www.ncbi.nlm.nih.gov/JATS1',
    ),
    looksLike: rootWith('article', 'front'),
  },
  { name: 'DOAJ', read: readDoaj, namespaces: ['http://doaj.org/features/oai_doaj/1.0/'] },
  { name: 'MODS', read: readMods, namespaces: [NS.mods], looksLike: rootWith('mods', 'titleInfo') },
  {
    name: 'DataCite',
    read: readDatacite,
    namespaces: namespaces(
      'http://datacite.org/schema/{kernel-2.1,kernel-2.2,kernel-3,kernel-4,nonexistant}',
      'http://schema.datacite.org/oai/oai-1.{0,1}/',
      'http://namespace.openaire.eu/schema/oaire/',
    ),
    looksLike: rootWith('resource', 'titles'),
  },
  { name: 'xoai', read: readXoai, namespaces: ['http://www.lyncode.com/xoai'] },
  { name: 'dim', read: readDim, namespaces: ['http://www.dspace.org/xmlns/dspace/dim'] },
  {
    name: 'MARC',
    read: readMarc,
    namespaces: namespaces(
      NS.marc,
      'info:lc/xmlns/marcxchange-v{1,2}',
      'http://www.openarchives.org/OAI/{,1.0/,1.1/}oai_marc',
    ),
    looksLike: (root) => rootWith('record', 'datafield')(root) || root.local === 'oai_marc',
  },
  {
    name: 'arXiv',
    read: readArxiv,
    namespaces: namespaces('http://arxiv.org/OAI/arXiv{,Raw,Old}/'),
    looksLike: rootWith('arXiv', 'id'),
  },
  {
    name: 'LIDO',
    read: readLido,
    namespaces: ['http://www.lido-schema.org'],
    looksLike: rootWith('lido', 'lidoRecID'),
  },
  {
    name: 'EDM',
    read: readEdm,
    namespaces: ['http://www.europeana.eu/schemas/edm/'],
    looksLike: (root) => root.local === 'RDF' && root.some(({ local }) => local === 'ProvidedCHO'),
  },
  {
    name: 'qualified Dublin Core',
    read: readQualified,
    namespaces: namespaces(
      NS.dcterms,
      NS.dc,
      'http://www.ndltd.org/standards/metadata/etdms/{1.0,1.1,1-0,1-1}{/,}',
      'http://naca.central.cranfield.ac.uk/ethos-oai/2.0/',
      'http://dspace.org/qualifieddc/',
      'http://worldcat.org/xmlschemas/qdc-1.0/',
      'http://epubs.cclrc.ac.uk/xmlns/qdc/',
      'http://www.bepress.com/OAI/2.0/qualified-dublin-core/',
      'http://ns.nsdl.org/nsdl_dc_v1.02/',
      'http://www.language-archives.org/OLAC/1.{0,1}/',
    ),
    // The Dublin Core in an ORE resource map is about the map.
    looksLike: (root) =>
      root.children().some(isDublinCoreField) && root.uri !== NS.atom && !root.some(({ uri }) => uri === NS.ore),
  },
  {
    name: 'RFC 1807',
    read: readRfc1807,
    namespaces: ['http://info.internet.isi.edu:80/in-notes/rfc/files/rfc1807.txt'],
    looksLike: rootWith('rfc1807', 'id'),
  },
  { name: 'Dublin Core', read: readQualified, namespaces: [NS.oai_dc] },
]

const BY_NAMESPACE = new Map(
  DESCRIPTIVE_FORMATS.flatMap((format) => format.namespaces.map((namespace) => [namespace, format] as const)),
)
const DEEPEST_WRAPPER = 3

export const formatWithNamespace = (namespace: string): DescriptiveFormat | undefined => BY_NAMESPACE.get(namespace)

export interface RecognizedRecord {
  format: DescriptiveFormat
  record: Element
}

/** Finds the record in a payload: by its namespace, by its shape, or inside a wrapper. */
export function recognize(root: Element, depth = 0): RecognizedRecord | undefined {
  // A payload without a namespace was given the declared one when it was read, so oai_dc needs its usual root.
  const byNamespace = root.uri === NS.oai_dc && root.local !== 'dc' ? undefined : BY_NAMESPACE.get(root.uri)
  const format = byNamespace ?? DESCRIPTIVE_FORMATS.find(({ looksLike }) => looksLike?.(root))
  if (format) return { format, record: root }
  if (depth === DEEPEST_WRAPPER || root.uri === NS.atom || root.some(({ uri }) => uri === NS.ore)) return undefined
  for (const child of root.children()) {
    const found = child.firstChild && recognize(child, depth + 1)
    if (found) return found
  }
  return undefined
}
