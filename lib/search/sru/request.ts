import type { Order } from '../engine.ts'
import type { Expression } from '../expression.ts'
import { LARGEST_OFFSET, LARGEST_PAGE, LONGEST_QUERY } from '../limits.ts'
import { parseQuery } from '../query.ts'
import { parseCql, type SortKey } from './cql.ts'
import { Diagnostic, type DiagnosticMessage } from './diagnostics.ts'
import { orderOf, translate } from './translate.ts'

export type Version = '1.1' | '1.2' | '2.0'

export const DEFAULT_RECORDS = 10

export interface SearchRetrieve {
  expression: Expression
  order: Order
  /** The first record is 1. */
  start: number
  limit: number
  schema: string | undefined
}

const KNOWN_PARAMETERS = new Set(
  `operation version query queryType startRecord maximumRecords recordSchema recordPacking recordXMLEscaping
   sortKeys resultSetTTL httpAccept`.split(/\s+/),
)
const REFUSED_PARAMETERS = new Map<string, DiagnosticMessage>([
  ['recordXPath', 'XPath retrieval unsupported'],
  ['stylesheet', 'Stylesheets not supported'],
])

/** The version of the reply. SRU 2.0 has neither of the parameters `version` and `operation`. */
export function versionOf(parameters: URLSearchParams): Version {
  const asked = parameters.get('version')
  if (asked === '1.1' || asked === '1.2') return asked
  return (asked ? Number(asked) < 2 : parameters.has('operation')) ? '1.2' : '2.0'
}

export const operationOf = (parameters: URLSearchParams): string =>
  parameters.get('operation') ||
  (parameters.has('scanClause')
    ? 'scan'
    : /(?:^|&)(?:query|startRecord|maximumRecords)/.test(`${parameters}`)
      ? 'searchRetrieve'
      : 'explain')

/** Checks what all operations share. Returns whether records are to be written as escaped text. */
export function readCommon(parameters: URLSearchParams): { isEscaped: boolean } {
  const asked = parameters.get('version')
  if (asked && asked !== versionOf(parameters)) throw new Diagnostic('Unsupported version', '2.0')
  const operation = operationOf(parameters)
  if (operation !== 'explain' && operation !== 'searchRetrieve')
    throw new Diagnostic('Unsupported operation', operation)
  for (const [name, value] of parameters) {
    if (value && !KNOWN_PARAMETERS.has(name) && !name.startsWith('x-'))
      throw new Diagnostic(REFUSED_PARAMETERS.get(name) ?? 'Unsupported parameter', name)
  }
  // SRU 2.0 renamed recordPacking, and gave the old name another meaning.
  const packing = parameters.get('recordPacking')?.replace(/^(?:un)?packed$/, '')
  const escaping = parameters.get('recordXMLEscaping') || packing || 'xml'
  if (escaping !== 'xml' && escaping !== 'string') throw new Diagnostic('Unsupported record packing', escaping)
  return { isEscaped: escaping === 'string' }
}

function wholeNumber(parameters: URLSearchParams, name: string, fallback: number, least: number): number {
  const text = parameters.get(name) || String(fallback)
  if (!/^\d+$/.test(text) || Number(text) < least) throw new Diagnostic('Unsupported parameter value', name)
  return Number(text)
}

/** Each key is "path,schema,ascending", where ascending is 1 or 0. */
function readSortKeys(text: string): SortKey[] {
  return (text.match(/\S+/g) ?? []).map((sortKey) => {
    const [index = '', , ascending] = sortKey.toLowerCase().split(',')
    return { index, modifiers: ascending === '0' ? ['descending'] : [] }
  })
}

function readQuery(query: string, type: string): { expression: Expression; sortKeys: SortKey[] } {
  if (type === 'cql') {
    const { root, sortKeys } = parseCql(query)
    return { expression: translate(root), sortKeys }
  }
  if (type !== 'searchTerms') throw new Diagnostic('Unsupported parameter value', 'queryType')
  if (query.length > LONGEST_QUERY) throw new Diagnostic('Too many characters in query', LONGEST_QUERY)
  return { expression: parseQuery(query), sortKeys: [] }
}

export function readSearchRetrieve(parameters: URLSearchParams): SearchRetrieve {
  const query = parameters.get('query')
  if (!query) throw new Diagnostic('Mandatory parameter not supplied', 'query')
  const { expression, sortKeys } = readQuery(query, parameters.get('queryType') || 'cql')
  return {
    expression,
    order: orderOf(sortKeys.length > 0 ? sortKeys : readSortKeys(parameters.get('sortKeys') ?? '')),
    start: Math.min(wholeNumber(parameters, 'startRecord', 1, 1), LARGEST_OFFSET),
    limit: Math.min(wholeNumber(parameters, 'maximumRecords', DEFAULT_RECORDS, 0), LARGEST_PAGE),
    schema: parameters.get('recordSchema') || undefined,
  }
}
