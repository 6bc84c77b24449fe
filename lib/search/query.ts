import { type DcField, isDcField } from '../oai/dublin-core.ts'
import { and, EVERYTHING, type Expression, key, NOTHING, not, or, phrase } from './expression.ts'
import { parseYears, valueToken } from './keys.ts'
import { DEEPEST_GROUP } from './limits.ts'

/** A minus sign, a field, and then a quoted phrase (its end may be missing) or a word. */
const TERM = /(-?)(?:([a-z]+):(\s*))?(?:["“”„«»]([^"“”„«»]*)["“”„«»]?(\*?)|([^\s"“”„«»]+))/giy

/** A minus sign, a field, and a parenthesis that is not part of a word such as "(un)certain". */
const OPENING = /(-?)(?:([a-z]+):)?\((?![^\s()]*\)[\p{L}\p{N}])/iuy

const OTHER_NAMES = new Map<string, DcField>([
  ['author', 'creator'],
  ['abstract', 'description'],
  ['keyword', 'subject'],
  ['year', 'date'],
])

/** A record may spell the same DOI with another prefix, or with none. An address may have its slash encoded. */
export const withoutDoiPrefix = (text: string): string =>
  text
    .replace(/(?<=\b10\.\d{4,9})%2F/i, '/')
    .replace(/^(?:(?:https?:\/\/)?(?:dx\.)?doi\.org\/|doi:\s?|info:doi\/)(?=10\.)/i, '')

interface Term {
  kind: 'term'
  isOperator: boolean
  isNegated: boolean
  /** As typed before a colon. It need not be the name of a field. */
  label: string | undefined
  /** Whether a space follows the colon. */
  hasGap: boolean
  text: string
  isQuoted: boolean
  isPrefix: boolean
}

/** What stands in parentheses. */
interface Group {
  kind: 'group'
  isNegated: boolean
  /** The field of those of its terms that name none. */
  label: string | undefined
  parts: (Term | Group)[]
}

const fieldNamed = (name: string) => (isDcField(name) ? name : OTHER_NAMES.get(name))
const countOf = (text: string, sign: string) => text.split(sign).length - 1

function matchAt(pattern: RegExp, query: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at
  return pattern.exec(query)
}

/** A parenthesis without a partner, or one that is nested too deeply, is only punctuation. */
function readGroups(query: string): Group {
  const whole: Group = { kind: 'group', isNegated: false, label: undefined, parts: [] }
  const open: Group[] = []
  for (let at = 0; at < query.length; ) {
    const current = open.at(-1) ?? whole
    const [opening, sign, name] = matchAt(OPENING, query, at) ?? []
    if (opening && open.length < DEEPEST_GROUP && (!name || fieldNamed(name.toLowerCase()))) {
      const group: Group = { kind: 'group', isNegated: !!sign, label: name ?? current.label, parts: [] }
      current.parts.push(group)
      open.push(group)
      at += opening.length
      continue
    }
    const [term, minus, label = current.label, gap, quoted, star, word = ''] = matchAt(TERM, query, at) ?? []
    at += term?.length ?? 1
    if (!term) continue
    const closings = countOf(word, ')') - countOf(word, '(')
    const text = quoted ?? (closings > 0 ? word.replace(/\)[).,;:]*$/, '') : word)
    const [isQuoted, isPrefix] = [quoted !== undefined, !!star || text.endsWith('*')]
    const isOperator = !isQuoted && term === text && /^(?:OR|AND|NOT)$/.test(text)
    current.parts.push({ kind: 'term', isOperator, isNegated: !!minus, label, hasGap: !!gap, text, isQuoted, isPrefix })
    if (closings > 0) open.splice(-closings)
  }
  return whole
}

function expressionOfTerm(term: Term): Expression | undefined {
  const { label, hasGap, text, isQuoted, isPrefix } = term
  const name = label?.toLowerCase() ?? ''
  const field = fieldNamed(name)
  if (hasGap) {
    // "rights: a history" is more likely part of a pasted title than a search in a field. So both are tried.
    const asWords = and(...[phrase(name), phrase(text, undefined, isPrefix)].flatMap((it) => it ?? []))
    const asField = (field || name === 'doi') && expressionOfTerm({ ...term, hasGap: false })
    return asField ? or(asField, asWords) : asWords
  }
  const years = name === 'year' && parseYears(text)
  if (years) return years
  const whole = label && !field ? `${label}:${text}` : text
  const words = phrase(withoutDoiPrefix(whole), field, isPrefix)
  const mayBeIdentifier =
    (field ?? 'identifier') === 'identifier' && /^[a-z]+:\S+$/i.test(whole) && (isQuoted || !isPrefix)
  return words && mayBeIdentifier ? or(words, key(valueToken('identifier', whole))) : words
}

/** Nothing, if the group has no words. */
function expressionOfGroup({ parts }: Group): Expression | undefined {
  /** One of each list must match. */
  const lists: Expression[][] = []
  let operator: string | undefined
  for (const part of parts) {
    if (part.kind === 'term' && part.isOperator && parts.length > 1) {
      operator = part.text
      continue
    }
    const wanted = part.kind === 'term' ? expressionOfTerm(part) : expressionOfGroup(part)
    if (!wanted) continue
    const expression = part.isNegated || operator === 'NOT' ? not(wanted) : wanted
    const alternatives = operator === 'OR' ? lists.at(-1) : undefined
    if (alternatives) alternatives.push(expression)
    else lists.push([expression])
    operator = undefined
  }
  return lists.length > 0 ? and(...lists.map((list) => or(...list))) : undefined
}

/** Turns what people type into an expression. No input is an error: what has no meaning as syntax is read as words. */
export const parseQuery = (query: string): Expression =>
  /^\s*\*?\s*$/.test(query) ? EVERYTHING : (expressionOfGroup(readGroups(query)) ?? NOTHING)
