import { withScheme } from '../identifier-schemes.ts'
import { each, heading, phrase, sentence, subfieldsOf, title, verbatim } from './marc-fields.ts'
import type { Field, MarcRecord } from './marc-record.ts'
import { FieldTable, fieldRow as row } from './marc-table.ts'
import { isCreator } from './roles.ts'

/** MARC 21 has its title in 245 and no field 200. */
export function isUnimarc({ dialect, fields }: MarcRecord): boolean {
  const hasTag = (wanted: string) => fields.some(({ tag }) => tag === wanted)
  return /unimarc/i.test(dialect) || (hasTag('200') && !hasTag('245'))
}

const fullTitle = title({ a: '; ', d: ' = ', e: ': ', h: '. ', i: '. ' })
const name = phrase('abcdf', ', ')
const subject = heading('abcdfjtxyz', 'jxyz', ', ')
const namesCreator = (field: Field) => field.tag.endsWith('0') || isCreator(subfieldsOf(field, '4'))
const numberIn = (scheme?: string) => (field: Field) =>
  subfieldsOf(field, 'a').map((number) => withScheme(scheme ?? subfieldsOf(field, '2')[0], number))

/** MarcXchange also carries UNIMARC, whose tags mean other things than those of MARC 21. */
export const UNIMARC = new FieldTable([
  row('title', '200', fullTitle),
  row('alternative', '500 51X 53X 54X', fullTitle),
  row('creator', '700 701 710 711 720 721', name, namesCreator),
  row('contributor', '701 711 721', name, (field) => !namesCreator(field)),
  row('contributor', '702 712 722', name),
  row('subject', '600 601 602 604 605 606', subject),
  row('subject', '610 675 676 680 686', each('a')),
  row('coverage', '607', subject),
  row('abstract', '330', sentence('a')),
  row('description', '205 30X 31X 32X', sentence('a')),
  row('publisher', '210 214', each('c')),
  row('issued', '210 214', each('d')),
  row('type', '608', subject),
  row('format', '215', phrase('acde', ', ')),
  row('format', '856', verbatim('q')),
  row('identifier', '010', numberIn('isbn')),
  row('identifier', '011', numberIn('issn')),
  row('identifier', '017', numberIn()),
  row('identifier', '856', verbatim('u')),
  row('language', '101', each('a')),
  row('host', '461 463', each('t')),
  row('relation', '225', phrase('aev', ', ')),
  row('relation', '41X 42X 43X 44X 45X 464 47X 48X', phrase('atv', ', ')),
  row('rights', '371', sentence('abcd')),
  row('isbn', '010', each('a')),
  row('issn', '461', each('x')),
  row('numbering', '461 463', each('v')),
])
