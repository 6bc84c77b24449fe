import { readCalendarDate } from '../dates.ts'
import { withScheme } from '../identifier-schemes.ts'
import { joined, type Statement, statement, textsOf } from '../statements.ts'
import type { Reader } from './mapping.ts'
import {
  each,
  has,
  heading,
  LETTERS,
  phrase,
  sentence,
  subfieldsOf,
  title,
  verbatim,
  withoutIsbdMark,
} from './marc-fields.ts'
import { type Field, type MarcRecord, parseMarc } from './marc-record.ts'
import { FieldTable, fieldRow as row } from './marc-table.ts'
import { isCreator, isCreatorAsMainEntry } from './roles.ts'
import { isUnimarc, UNIMARC } from './unimarc.ts'

/** By position 6 of the leader, as terms of the DCMI Type Vocabulary. */
const TYPES: Record<string, string> = {
  a: 'Text',
  t: 'Text',
  c: 'Text',
  d: 'Text',
  e: 'Image',
  f: 'Image',
  g: 'MovingImage',
  k: 'StillImage',
  i: 'Sound',
  j: 'Sound',
  m: 'Software',
  o: 'Collection',
  p: 'Collection',
  r: 'PhysicalObject',
}

const NAMES = '100 110 700 710 720'
const MEETINGS = '111 711'
const LINKS = '76X 77X 780 785 787'
const NOTES_MAPPED_ELSEWHERE = new Set(['502', '506', '520', '522', '530', '534', '540', '542', '546'])

const fullTitle = title({ a: '; ', b: ': ', f: ', ', g: ', ', k: ': ', n: '. ', p: '. ', s: '. ' })
const uniformTitle = phrase('adfgklmnoprs')
/** $e and $4 hold a role, and $u an affiliation. */
const subject = heading(LETTERS.replace(/[eu]/g, ''), 'vxyz')
const link = phrase('iastpbcdghkmnv', ', ')

function name(field: Field): string {
  if (field.tag.endsWith('00')) return phrase('abcdq', ', ')(field).replace(/^([^,]+), ([IVX]+\b)/, '$1 $2')
  return field.tag.endsWith('11') ? phrase('acdenq')(field) : phrase('abcdn', '. ')(field)
}

/** An added entry with a title names another work, not someone who had a part in this one. */
const namesWork = (field: Field) => field.tag.startsWith('7') && has(field, 't')

function namesCreator(field: Field, record: MarcRecord): boolean {
  const roles = subfieldsOf(field, field.tag.endsWith('11') ? 'j4' : 'e4')
  if (field.tag.startsWith('1')) return isCreatorAsMainEntry(roles)
  // Open Journal Systems lists the authors in 720 when there are several, and then has no main entry.
  if (field.tag === '720' && roles.length === 0) return !record.fields.some(({ tag }) => /^1[01]/.test(tag))
  return !namesWork(field) && isCreator(roles)
}

const namesContributor = (field: Field, record: MarcRecord) => !namesWork(field) && !namesCreator(field, record)

/** "Place: Publisher" for each publisher in the field. */
function imprints({ subfields }: Field): string[] {
  let places: string[] = []
  return subfields.flatMap(({ code, text }, index) => {
    if (code === 'a') places = [...(subfields[index - 1]?.code === 'a' ? places : []), withoutIsbdMark(text)]
    return code === 'b' ? joined([places.join('; '), withoutIsbdMark(text)], ': ') : []
  })
}

/** Older records run codes together, as in "engspa". Others list them, as in "eng, spa". */
const languageCodes = (field: Field) =>
  subfieldsOf(field, 'adj')
    .flatMap((list) => list.split(/[\s,;.]+/))
    .flatMap((codes) =>
      /^(?:[a-z]{3})+$|^(?:[A-Z]{3})+$/.test(codes) ? (codes.toLowerCase().match(/.../g) ?? []) : codes,
    )

const numberIn = (scheme: string, codes: string) => (field: Field) =>
  each(codes)(field).map((number) => withScheme(scheme, number))
const numberInSchemeAt = (code: string) => (field: Field) =>
  subfieldsOf(field, 'a').map((number) => withScheme(subfieldsOf(field, code)[0], number))

const indicator = (values: string) => (field: Field) => values.includes(field.indicator2 || ' ')
const isPublication = (field: Field) => field.tag !== '264' || !indicator('0234')(field)
const isLanguageCode = (field: Field) => /^[a-z]{2,3}(?:[-_][A-Z]{2})?$/.test(sentence('a')(field))
const isOtherNote = ({ tag }: Field) => !NOTES_MAPPED_ELSEWHERE.has(tag)
const isPartOfSerial = (_: Field, { leader }: MarcRecord) => leader[7] === 'b'
/** Invenio has the journal in $p, the volume in $v, the issue in $n and the pages in $c. */
const isInvenioJournal = (field: Field) => has(field, 'p') && (field.tag === '773' || has(field, 'vnc'))
/** Invenio has a related identifier in $a, its scheme in $n and the kind of relation in $i. */
const isInvenioIdentifier = (field: Field) =>
  field.tag === '773' &&
  !has(field, 'tp') &&
  /^\S+ (?:doi|url|urn|handle|arxiv|ark|purl|pmid|is[sb]n)$/i.test(`${sentence('a')(field)} ${sentence('n')(field)}`)
const linksElsewhere = (field: Field) =>
  field.indicator2 === '2' ||
  /table of contents|\bcover\b|publisher description|biographical|\breview|inhaltsverzeichnis/i.test(
    sentence('3')(field),
  )

/** After the Library of Congress's "MARC to Dublin Core Crosswalk". A field 880 counts as the field that it repeats. */
const MARC21 = new FieldTable([
  row('title', '245', fullTitle),
  row('alternative', '242 246 247', fullTitle),
  row('alternative', '130 210 222 240 243', uniformTitle),
  row('alternative', '730 740', uniformTitle, (field) => field.indicator2 !== '2'),

  row('creator', NAMES, name, namesCreator),
  row('meeting', MEETINGS, name, namesCreator),
  row('contributor', `${NAMES} ${MEETINGS}`, name, namesContributor),
  row('contributor', '536', phrase('a')),

  row('subject', '600 610 630 647 650 654 656 657 658 69X', subject),
  row('subject', '611', heading(LETTERS.replace(/[ju]/g, ''), 'vxyz')),
  row('subject', '653 080 082 083 084 092', each('a')),
  row('subject', '050 055 060 070 090 096', phrase('ab')),
  row('subject', '688', each('a')),
  row('coverage', '648 651', subject),
  row('coverage', '662 751 752', heading('abcdfgh', 'bcdfgh')),
  row('coverage', '255 522', phrase('abcdefg')),

  row('abstract', '520', sentence('abc')),
  row('description', '5XX', sentence(`3${LETTERS}`), isOtherNote),
  row('degree', '502', sentence('abcdgo')),
  row('description', '546', sentence('3ab'), (field) => !isLanguageCode(field)),
  row('description', '250 310 321 362', sentence('ab')),

  row('publisher', '260 264', imprints),
  row('publisherName', '260 264', each('b'), isPublication),
  row('institution', '502', each('c')),
  row('issued', '260 264 269', each('c'), isPublication),
  row('copyrighted', '264', each('c'), indicator('4')),
  row('created', '264', each('c'), indicator('0')),
  row('otherDate', '264', each('c'), indicator('23')),
  row('otherDate', '260', each('g')),

  row('type', '655', subject),
  row('format', '856', verbatim('q')),
  row('format', '300', phrase('abcefg')),
  row('format', '340', phrase('abcde')),
  row('language', '041', languageCodes),
  row('language', '546', verbatim('a'), isLanguageCode),

  row('identifier', '020', numberIn('isbn', 'a')),
  row('identifier', '022', numberIn('issn', 'a')),
  row('identifier', '024', numberInSchemeAt('2')),
  row('identifier', '010', numberIn('lccn', 'a')),
  row('identifier', '027 037 088', verbatim('a')),
  row('identifier', '856', verbatim('ug'), (field) => !linksElsewhere(field)),

  row('source', '534', phrase('patbcefklmn')),
  row('source', '786', link),
  row('source', '786', verbatim('o')),
  row('relation', '440 490 800 810 811 830', phrase('abcdqtnpv', ', ')),
  row('relation', '700 710 711', phrase('abcdqtklmnoprs'), namesWork),
  row('relation', '730 740', uniformTitle, indicator('2')),
  row('relation', '530', phrase('3abcd')),
  row('relation', LINKS, link, (field) => !isInvenioIdentifier(field)),
  row('relation', '773', numberInSchemeAt('n'), isInvenioIdentifier),
  row('relation', `530 ${LINKS}`, verbatim('ou')),
  row('relation', LINKS, numberIn('issn', 'x')),
  row('relation', LINKS, numberIn('isbn', 'z')),
  row('relation', '856', verbatim('u'), linksElsewhere),

  row('rights', '506 540 542', sentence('3abcdefgln')),
  row('rights', '506 540 542', verbatim('u')),

  row('journal', '773', each('t'), isPartOfSerial),
  row('hostTitle', '773', each('t')),
  row('journal', '773 909', each('p'), (field) => isInvenioJournal(field) && !has(field, 't')),
  row('volume', '773 909', each('v'), isInvenioJournal),
  row('issue', '773 909', each('n'), isInvenioJournal),
  row('pages', '773 909', each('c'), isInvenioJournal),
  row('numbering', '773', phrase('g', ', ')),
  row('numbering', '773', verbatim('q')),
  row('issn', '022', each('a')),
  row('issn', '773', each('x')),
  row('isbn', '020', each('a')),
  row('isbn', '773', each('z')),
  row('reportNumber', '027 088', each('a')),
])

/** The year and language in control field 008, where the other fields give none. */
function fromFixedData({ fixedData }: MarcRecord, found: Statement[]): Statement[] {
  const hasDate = textsOf(found, 'issued').some(readCalendarDate)
  const hasLanguage = textsOf(found, 'language').length > 0
  return [
    ...statement('issued', hasDate ? '' : /^(?!0000|9999)\d{4}/.exec(fixedData.slice(7))?.[0]),
    ...statement('language', hasLanguage ? '' : /^[a-z]{3}/.exec(fixedData.slice(35))?.[0]),
  ]
}

export const readMarc: Reader = (root, only) => {
  const record = parseMarc(root)
  const types = [TYPES[record.leader.charAt(6)], record.leader[7] === 'c' ? 'Collection' : undefined]
  const fromLeader = types.flatMap((type) => statement('type', type))
  if (isUnimarc(record)) return [...fromLeader, ...UNIMARC.apply(record, only)]
  const found = MARC21.apply(record, only)
  return [...fromLeader, ...found, ...fromFixedData(record, found)]
}
