import type { DcField } from '../oai/dublin-core.ts'
import { wordsOf } from './words.ts'

/** Folded words that follow one another in one value of a field, or of any field. */
export interface Phrase {
  kind: 'phrase'
  words: string[]
  field: DcField | undefined
  /** Whether the last word may go on. */
  isPrefix: boolean
}

/** What queries, CQL and filters are turned into, and what the engines evaluate. */
export type Expression =
  | Phrase
  | { kind: 'key'; token: string }
  | { kind: 'and' | 'or'; parts: Expression[] }
  | { kind: 'not'; part: Expression }

/** Keys are tokens that stand for facts about a record. No folded word has this sign, so no query can type a key. */
export const keyToken = (name: string): string => `_${name}`

export const key = (token: string): Expression => ({ kind: 'key', token })

/** Every record has the first key, and no record has the second. */
export const EVERY_RECORD = keyToken('all')
export const EVERYTHING = key(EVERY_RECORD)
export const NOTHING = key(keyToken('none'))

function combine(kind: 'and' | 'or', given: Expression[], neutral: Expression): Expression {
  const all = given.flatMap((part) => (part.kind === kind ? part.parts : part)).filter((part) => part !== neutral)
  // The engines would look up a repeated word each time.
  const parts = [...new Map(all.map((part) => [JSON.stringify(part), part])).values()]
  return parts.length > 1 ? { kind, parts } : (parts[0] ?? neutral)
}

export const and = (...parts: Expression[]): Expression => combine('and', parts, EVERYTHING)
export const or = (...parts: Expression[]): Expression => combine('or', parts, NOTHING)
export const not = (part: Expression): Expression => (part.kind === 'not' ? part.part : { kind: 'not', part })

/** Nothing, if the text has no words. */
export function phrase(text: string, field?: DcField, isPrefix = false): Phrase | undefined {
  const words = wordsOf(text)
  return words.length > 0 ? { kind: 'phrase', words, field, isPrefix } : undefined
}

/** The phrases that a hit may contain: those that rank it and are highlighted. */
export function wantedPhrases(expression: Expression): Phrase[] {
  if (expression.kind === 'phrase') return [expression]
  return 'parts' in expression ? expression.parts.flatMap(wantedPhrases) : []
}

/** Splits a conjunction for engines whose NOT needs something to subtract from. */
export function splitNegations(expression: Expression): { wanted: Expression[]; unwanted: Expression[] } {
  const parts = expression.kind === 'and' ? expression.parts : [expression]
  const wanted = parts.filter(({ kind }) => kind !== 'not')
  const unwanted = parts.flatMap((part) => (part.kind === 'not' ? part.part : []))
  return { wanted: wanted.length > 0 ? wanted : [EVERYTHING], unwanted }
}
