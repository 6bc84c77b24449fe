// The ways in which the subfields of a MARC field become values.
import { joined } from '../statements.ts'
import type { Subfield } from './marc-record.ts'

interface Field {
  subfields: readonly Subfield[]
}

const ENDS_IN_ABBREVIATION =
  /(?:(?:^|[\s.(-])(?:\p{L}\p{M}*|Inc|Co|Corp|Ltd|Bros|Dept|Univ|Jr|Sr|St|etc|eds?|al|ill|in|cent|Ph\.D)|\.\.)\.$/u

/** ISBD ends a subfield with the mark that introduces the next, and a field with a full stop. */
export function withoutIsbdMark(text: string): string {
  const bare = text.replace(/\s{0,3}[/:;,=]$| \+$/, '')
  return bare.endsWith('.') && !ENDS_IN_ABBREVIATION.test(bare.slice(-12)) ? bare.slice(0, -1).trimEnd() : bare
}

export const LETTERS = 'abcdefghijklmnopqrstuvwxyz'

export const subfieldsOf = ({ subfields }: Field, codes: string): string[] =>
  subfields.filter(({ code }) => codes.includes(code)).map(({ text }) => text)

export const has = (field: Field, codes: string): boolean => field.subfields.some(({ code }) => codes.includes(code))

/** Each subfield is a value, exactly as written. */
export const verbatim = (codes: string) => (field: Field) => subfieldsOf(field, codes)

/** Each subfield is a value. */
export const each = (codes: string) => (field: Field) => subfieldsOf(field, codes).map(withoutIsbdMark)

/** The subfields form one sentence, which keeps its punctuation. */
export const sentence = (codes: string) => (field: Field) => subfieldsOf(field, codes).join(' ')

/** The subfields form one value. `separator` is put where the cataloguer left no punctuation. */
export const phrase =
  (codes: string, separator = ' ') =>
  (field: Field) =>
    withoutIsbdMark(
      subfieldsOf(field, codes).reduce(
        (text, part) => joined([text, part], /[.,:;/=]$/.test(text) || part.startsWith('(') ? ' ' : separator),
        '',
      ),
    )

/** A subject heading: all of `codes`, with " -- " before each subdivision. */
export const heading =
  (codes: string, subdivisions: string, separator = ' ') =>
  (field: Field) => {
    const groups: Subfield[][] = []
    for (const subfield of field.subfields.filter(({ code }) => codes.includes(code))) {
      const current = groups.at(-1)
      if (current && subfield.code !== 'a' && !subdivisions.includes(subfield.code)) current.push(subfield)
      else groups.push([subfield])
    }
    return groups.map((subfields) => phrase(codes, separator)({ subfields })).join(' -- ')
  }

/** A title: `separators` gives the mark before each subfield. The cataloguer's "=" and ";" are kept. */
export const title = (separators: Record<string, string>) => (field: Field) => {
  let text = ''
  let previous = ''
  for (const { code, text: part } of field.subfields) {
    const usual = separators[code]
    const separator = previous.endsWith('=') ? ' = ' : previous.endsWith(';') ? '; ' : usual
    if (usual)
      text = joined([text, withoutIsbdMark(part)], separator === '. ' && /[.?!]$/.test(text) ? ' ' : (separator ?? ''))
    previous = part
  }
  return text
}
