import { readCalendarDate } from '../../formats/dates.ts'
import { DC_FIELDS, type DcField, isDcField } from '../../oai/dublin-core.ts'
import { facetValue } from '../document.ts'
import type { Order } from '../engine.ts'
import { and, EVERYTHING, type Expression, key, NOTHING, not, or, phrase } from '../expression.ts'
import { LAST_YEAR, valueToken, yearsBetween } from '../keys.ts'
import { withoutDoiPrefix } from '../query.ts'
import { filterExpression } from '../request.ts'
import type { Clause, CqlNode, SortKey } from './cql.ts'
import { Diagnostic } from './diagnostics.ts'

export const CONTEXT_SETS = {
  cql: 'info:srw/cql-context-set/1/cql-v1.2',
  dc: 'info:srw/cql-context-set/1/dc-v1.1',
  rec: 'info:srw/cql-context-set/2/rec-1.1',
}
type ContextSet = keyof typeof CONTEXT_SETS

export const INDEXES: Record<ContextSet, readonly string[]> = {
  cql: ['serverChoice', 'anywhere', 'allIndexes', 'anyIndexes', 'keywords', 'allRecords'],
  dc: DC_FIELDS,
  rec: ['identifier', 'collectionName'],
}

const SETS = Object.keys(CONTEXT_SETS) as ContextSet[]
/** Names that clients use although they are in no standard. */
const OTHER_NAMES = new Map([['author', 'creator']])
/** They ask for what this server does anyway. */
const HARMLESS_MODIFIERS = ['ignorecase', 'ignoreaccents', 'masked', 'relevant', 'word', 'isodate']

const withoutSet = (name: string) => name.replace(/^(?:cql|sort)\./, '')
const withoutVersion = (uri: string) => uri.replace(/-v?[\d.]+$/, '')
const unescaped = (term: string) => term.replace(/\\(.)/gs, '$1')

/** The index in lower case, under the prefix that this server gives its set. */
function resolveIndex({ index, prefixes }: Pick<Clause, 'index' | 'prefixes'>): string {
  const dot = index.indexOf('.')
  const [prefix, given] = [index.slice(0, Math.max(dot, 0)), index.slice(dot + 1)]
  const name = OTHER_NAMES.get(given) ?? given
  const uri = prefixes.get(prefix)
  const sets = SETS.filter((set) =>
    uri
      ? withoutVersion(CONTEXT_SETS[set]) === withoutVersion(uri)
      : ['', set].includes(prefix === 'srw' ? 'cql' : prefix),
  )
  if (sets.length === 0) throw new Diagnostic('Unsupported context set', uri ?? prefix)
  const found = sets.find((set) => INDEXES[set].some((known) => known.toLowerCase() === name))
  if (!found) throw new Diagnostic('Unsupported index', index)
  return `${found}.${name}`
}

/** The only masking is a star at the end. */
function maskedPhrase(term: string, field: DcField | undefined): Expression | undefined {
  const special = term.trim().replace(/\\./gs, '_')
  if (special.includes('?')) throw new Diagnostic('Masking character not supported', '?')
  if (special.includes('^')) throw new Diagnostic('Anchoring character not supported', '^')
  if (/\*./s.test(special)) throw new Diagnostic('Masking character in unsupported position', term)
  return special === '*' ? EVERYTHING : phrase(withoutDoiPrefix(unescaped(term)), field, special.endsWith('*'))
}

function textClause(field: DcField | undefined, relation: string, term: string): Expression {
  if (relation === 'any' || relation === 'all') {
    const words = term.split(/\s+/).flatMap((word) => maskedPhrase(word, field) ?? [])
    return words.length > 0 ? (relation === 'any' ? or : and)(...words) : NOTHING
  }
  if (relation === '<>') return not(textClause(field, '=', term))
  const isFacet = field === 'creator' || field === 'subject' || field === 'type' || field === 'language'
  if (relation === '==' && isFacet) return filterExpression({ facet: field, value: facetValue(unescaped(term)) })
  if (relation === '=' || relation === '==' || relation === 'adj') return maskedPhrase(term, field) ?? NOTHING
  throw new Diagnostic('Unsupported combination of relation and index', `${field ?? 'serverChoice'} ${relation}`)
}

/** Dates are compared by their years. A bound inside a year includes that year, so that no hit is lost. */
function dateClause(relation: string, term: string): Expression {
  const invalid = () => new Diagnostic('Term in invalid format for index or relation', term)
  function year(text: string): number {
    const found = /^\d{1,4}$/.test(text) ? Number(text) : readCalendarDate(text)?.year
    if (found === undefined) throw invalid()
    return found
  }
  const isWholeYear = /^\d{1,4}$/.test(term)
  if (relation === 'within') {
    const [first, last, ...more] = term.split(/[\s/]+/)
    if (!first || !last || more.length > 0) throw invalid()
    return yearsBetween(year(first), year(last))
  }
  if (relation === '<' || relation === '<=')
    return yearsBetween(0, year(term) - Number(relation === '<' && isWholeYear))
  if (relation === '>' || relation === '>=')
    return yearsBetween(year(term) + Number(relation === '>' && isWholeYear), LAST_YEAR)
  if (!isWholeYear) return textClause('date', relation, term)
  const inYear = yearsBetween(year(term), year(term))
  return relation === '<>' ? not(inYear) : inYear
}

const RELATIONS = ['=', '==', '<>', '<', '<=', '>', '>=', 'adj', 'any', 'all', 'within']
/** The names of CQL 1.1. */
const OLD_RELATIONS = new Map([
  ['exact', '=='],
  ['scr', '='],
])

function translateClause(clause: Clause): Expression {
  const index = resolveIndex(clause)
  if (index === 'cql.allrecords') return EVERYTHING
  const relation = OLD_RELATIONS.get(withoutSet(clause.relation)) ?? withoutSet(clause.relation)
  if (!RELATIONS.includes(relation)) throw new Diagnostic('Unsupported relation', clause.relation)
  const modifier = clause.modifiers.find((name) => !HARMLESS_MODIFIERS.includes(withoutSet(name)))
  if (modifier !== undefined) throw new Diagnostic('Unsupported relation modifier', modifier)
  const term = clause.term.trim()
  if (!term) throw new Diagnostic('Empty term unsupported')
  if (index.startsWith('rec.')) {
    if (!/^==?$/.test(relation))
      throw new Diagnostic('Unsupported combination of relation and index', `${index} ${relation}`)
    const value = unescaped(term)
    return index === 'rec.identifier' ? key(valueToken('identifier', value)) : filterExpression({ facet: 'set', value })
  }
  const field = index.replace('dc.', '')
  return field === 'date'
    ? dateClause(relation, term)
    : textClause(isDcField(field) ? field : undefined, relation, term)
}

/** Throws `Diagnostic` for what is valid CQL but not supported. */
export function translate(node: CqlNode): Expression {
  if (node.kind === 'clause') return translateClause(node)
  if (node.operator === 'prox') throw new Diagnostic('Proximity not supported')
  if (node.modifiers.length > 0) throw new Diagnostic('Unsupported boolean modifier', node.modifiers[0])
  const [left, right] = [translate(node.left), translate(node.right)]
  return node.operator === 'or' ? or(left, right) : and(left, node.operator === 'not' ? not(right) : right)
}

export function orderOf([sortKey, ...more]: SortKey[]): Order {
  if (!sortKey) return 'relevance'
  if (more.length > 0) throw new Diagnostic('Too many sort keys to sort', 1)
  if (!/^(?:dc\.)?date$/.test(sortKey.index)) throw new Diagnostic('Unsupported path for sort', sortKey.index)
  const modifiers = sortKey.modifiers.map(withoutSet)
  const unknown = modifiers.find((name) => name !== 'ascending' && name !== 'descending')
  if (unknown !== undefined) throw new Diagnostic('Unsupported sort sequence', unknown)
  return modifiers.includes('descending') ? 'newest' : 'oldest'
}
