import type { Element } from '../../xml/element.ts'
import { joined, type Statement, statement, type Term } from '../statements.ts'
import { recordIn } from './mapping.ts'

export interface Subfield {
  code: string
  text: string
}

export interface Field {
  tag: string
  indicator2: string
  subfields: Subfield[]
  /** An 880 that repeats another field in the original script. It has that field's tag. */
  isRepeat: boolean
}

export interface MarcRecord {
  leader: string
  /** Control field 008. */
  fixedData: string
  fields: Field[]
  /** MarcXchange names the dialect, such as "UNIMARC". */
  dialect: string
}

export type FieldValue = (field: Field) => string | string[]

/** One row of a MARC mapping table. */
export interface FieldRow {
  term: Term
  tags: RegExp
  value: FieldValue
  when?: ((field: Field, record: MarcRecord) => boolean) | undefined
}

/** Tags are separated by spaces, and X stands for any digit. */
export const fieldRow = (term: Term, tags: string, value: FieldValue, when?: FieldRow['when']): FieldRow => ({
  term,
  tags: new RegExp(`^(?:${tags.replaceAll(' ', '|').replaceAll('X', '\\d')})$`),
  value,
  when,
})

/** Control characters or angle brackets mark an article that sorting skips. */
const NON_SORTING_MARKS = /[\x88\x89\x98\x9c]|<<|>>/g

function fieldOf(element: Element): Field {
  const attributes = new Map(element.attributes.map(({ local, value }) => [local, value]))
  const subfields = element.children('subfield').map((it) => ({
    code: it.attribute('code') ?? it.attribute('label') ?? '',
    text: it.text.replace(NON_SORTING_MARKS, '').trim(),
  }))
  const tag = attributes.get('tag') ?? attributes.get('id') ?? ''
  const link = tag === '880' ? subfields.find(({ code }) => code === '6')?.text : undefined
  return {
    tag: link?.slice(0, 3) ?? tag,
    indicator2: attributes.get('ind2') ?? attributes.get('i2') ?? ' ',
    subfields: subfields.filter(({ code, text }) => code.length === 1 && text),
    // Occurrence number 00 means that there is no other field.
    isRepeat: link !== undefined && link.slice(4, 6) !== '00',
  }
}

/** Reads MARCXML, MarcXchange, or oai_marc, which has other names and puts control fields in quotes. */
export function parseMarc(root: Element): MarcRecord {
  const record = recordIn(root, 'MARC', 'record', 'oai_marc')
  const fixed = [...record.children('controlfield'), ...record.children('fixfield')].find(
    (field) => (field.attribute('tag') ?? field.attribute('id')) === '008',
  )
  const typeAndLevel = record.local === 'oai_marc' && (record.attribute('type') ?? ' ') + record.attribute('level')
  return {
    leader: typeAndLevel ? `      ${typeAndLevel}` : (record.child('leader')?.text ?? ''),
    fixedData: fixed?.text.replace(/^\s*"|"\s*$/g, '') ?? '',
    fields: [...record.children('datafield'), ...record.children('varfield')].map(fieldOf),
    dialect: record.attribute('format') ?? '',
  }
}

export function applyFieldRows(rows: readonly FieldRow[], record: MarcRecord, only?: ReadonlySet<Term>): Statement[] {
  const statements: Statement[] = []
  for (const { term, tags, value, when } of rows) {
    if (only && !only.has(term)) continue
    for (const field of record.fields) {
      if (!tags.test(field.tag) || (when && !when(field, record))) continue
      const fieldTerm = term === 'creator' && field.isRepeat ? 'creatorVariant' : term
      for (const text of [value(field)].flat()) statements.push(...statement(fieldTerm, text))
    }
  }
  return statements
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
    return groups.map((subfields) => phrase(codes, separator)({ ...field, subfields })).join(' -- ')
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
