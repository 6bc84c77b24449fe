import { type DcField, isDcField } from '../oai/dublin-core.ts'
import { and, EVERYTHING, type Expression, key, NOTHING, not, or, phrase } from './expression.ts'
import { parseYears, valueToken } from './keys.ts'

/** A minus sign, a field, and then a quoted phrase (its end may be missing) or a word. */
const TERM = /(-?)(?:([a-z]+):(\s*))?(?:["“”„«»]([^"“”„«»]*)["“”„«»]?(\*?)|([^\s"“”„«»]+))/giy

const OTHER_NAMES = new Map<string, DcField>([
  ['author', 'creator'],
  ['abstract', 'description'],
  ['keyword', 'subject'],
  ['year', 'date'],
])

/** A record may spell the same DOI with another prefix, or with none. */
export const withoutDoiPrefix = (text: string): string =>
  text.replace(/^(?:(?:https?:\/\/)?(?:dx\.)?doi\.org\/|doi:\s?|info:doi\/)(?=10\.)/i, '')

interface Term {
  isNegated: boolean
  /** As typed before a colon. It need not be the name of a field. */
  label: string | undefined
  /** Whether a space follows the colon. */
  hasGap: boolean
  text: string
  isQuoted: boolean
  isPrefix: boolean
}

function* termsOf(query: string): Generator<Term> {
  for (let at = 0; at < query.length; ) {
    TERM.lastIndex = at
    const match = TERM.exec(query)
    at += match?.[0].length ?? 1
    if (!match) continue
    const [, minus, label, gap, quoted, star, word = ''] = match
    const text = quoted ?? word
    yield {
      isNegated: !!minus,
      label,
      hasGap: !!gap,
      text,
      isQuoted: quoted !== undefined,
      isPrefix: !!star || text.endsWith('*'),
    }
  }
}

function expressionOf(term: Term): Expression | undefined {
  const { label, hasGap, text, isQuoted, isPrefix } = term
  const name = label?.toLowerCase() ?? ''
  const field = isDcField(name) ? name : OTHER_NAMES.get(name)
  if (hasGap) {
    // "rights: a history" is more likely part of a pasted title than a search in a field. So both are tried.
    const asWords = and(...[phrase(name), phrase(text, undefined, isPrefix)].flatMap((it) => it ?? []))
    const asField = (field || name === 'doi') && expressionOf({ ...term, hasGap: false })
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

/** Turns what people type into an expression. No input is an error: what has no meaning as syntax is read as words. */
export function parseQuery(query: string): Expression {
  if (/^\s*\*?\s*$/.test(query)) return EVERYTHING
  const terms = [...termsOf(query)]
  /** One of each group must match. */
  const groups: Expression[][] = []
  let operator: string | undefined
  for (const term of terms) {
    const isOperator = /^(?:OR|AND|NOT)$/.test(term.text) && !term.isQuoted && !term.label && !term.isNegated
    if (isOperator && terms.length > 1) {
      operator = term.text
      continue
    }
    const wanted = expressionOf(term)
    if (!wanted) continue
    const expression = term.isNegated || operator === 'NOT' ? not(wanted) : wanted
    const group = operator === 'OR' ? groups.at(-1) : undefined
    if (group) group.push(expression)
    else groups.push([expression])
    operator = undefined
  }
  return groups.length > 0 ? and(...groups.map((group) => or(...group))) : NOTHING
}
