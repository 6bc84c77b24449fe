import { type Expression, key, keyToken, or } from './expression.ts'

export const FACETS = ['source', 'set', 'year', 'type', 'language', 'subject', 'creator'] as const
export type Facet = (typeof FACETS)[number]

export const LAST_YEAR = 2999

/** Large results are estimated from one record in so many. */
export const SAMPLE_RATES = [4, 16, 64, 256, 1024] as const

/** Two multiplicative hashes of 32 bits each. A cryptographic hash would take a third of the time of indexing. */
function hashOf(text: string): { high: number; low: number } {
  let high = 0x811c9dc5
  let low = text.length
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index)
    high = Math.imul(high ^ code, 0x01000193)
    low = Math.imul(low ^ code, 0x5bd1e995)
    low ^= low >>> 15
  }
  return { high: high >>> 2, low: low >>> 2 }
}

/** The key of an exact value. It is a hash, so that it is one short token whatever the value holds. */
export function valueToken(name: Exclude<Facet, 'year'> | 'identifier', value: string): string {
  const { high, low } = hashOf(`${name} ${value}`)
  return keyToken(`v${high.toString(32)}${low.toString(32).padStart(6, '0')}`)
}

/** A record has a key for its year, its decade and its century, so that any range of years is a few keys. */
const YEAR_SPANS = [100, 10, 1]
const spanToken = (year: number, span: number) => keyToken(`y${year - (year % span)}x${span}`)

export const yearTokens = (year: number): string[] => YEAR_SPANS.map((span) => spanToken(year, span))

export function yearsBetween(first: number, last: number): Expression {
  const keys: Expression[] = []
  const end = Math.min(last, LAST_YEAR) + 1
  for (let year = Math.max(first, 0); year < end; ) {
    const span = YEAR_SPANS.find((length) => year % length === 0 && year + length <= end) ?? 1
    keys.push(key(spanToken(year, span)))
    year += span
  }
  return or(...keys)
}

/** Reads "1982", "1980-1989", "1980..1989", "1980-" and "..1989". */
export function parseYears(text: string): Expression | undefined {
  const [, first, range, last] = /^(\d{1,4})?(-|–|\.\.)?(\d{1,4})?$/.exec(text) ?? []
  if (!range) return first && !last ? yearsBetween(Number(first), Number(first)) : undefined
  return first || last ? yearsBetween(Number(first ?? 0), Number(last ?? LAST_YEAR)) : undefined
}

export const sampleToken = (rate: number): string => keyToken(`s${rate}`)

export function sampleTokens(identifier: string): string[] {
  const { low } = hashOf(identifier)
  return SAMPLE_RATES.filter((rate) => low % rate === 0).map(sampleToken)
}
