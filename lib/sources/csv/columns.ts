import { languageTagIn } from '../../formats/language-tags.ts'
import { FIELD_OF_TERM } from '../../formats/to-dc/qualified.ts'
import { type DcField, isDcField } from '../../oai/dublin-core.ts'

export type Column = { name: string } & (
  | { role: 'id' | 'sets' | 'datestamp' | 'deleted' | 'ignore' | 'unused' }
  | { role: 'field'; field: DcField; lang: string | undefined }
)

/** What the columns of a header row mean. */
export interface HeaderRow {
  columns: Column[]
  /** The positions of the columns that could give a row its id. A usable header has exactly one. */
  idPositions: number[]
  /** The relay wrote the file: its ids are whole identifiers, and its cells are escaped as cells.ts describes. */
  isExport: boolean
}

/** The setting `columns`. */
export type ColumnMap = Readonly<Record<string, string>>

const ROLES = new Map<string, 'id' | 'sets'>([
  ['id', 'id'],
  ['set', 'sets'],
  ['sets', 'sets'],
  ['setspec', 'sets'],
])
const TERMS = new Map([...FIELD_OF_TERM].map(([term, field]) => [term.toLowerCase(), field]))
const VOCABULARY_PREFIX = /^(?:dcterms|dct|dc|dublin ?core)\s*[:._ -]\s*/
const LANGUAGE_SUFFIX = /\s*(?:\[([^\]]*)\]|@([\w-]+))$/

/** Column names are compared without regard to case, spacing and invisible characters. */
export const comparable = (name: string): string =>
  name
    .normalize('NFKC')
    .replace(/\p{Cf}/gu, '')
    .replace(/\s+/g, ' ')
    .trim()
    .toLowerCase()

function fieldNamed(name: string): DcField | undefined {
  const hasPrefix = VOCABULARY_PREFIX.test(name)
  // "Creator 2" and "Subject(s)" are forms of the plain name.
  const plain = name.replace(VOCABULARY_PREFIX, '').replace(/(?:[ _.-]?\d{1,3}| ?\(s\))$/, '')
  const [element = '', qualifier] = hasPrefix ? plain.split(/[.:_]/) : [plain]
  // DSpace keeps authors under contributor, and private notes with e-mail addresses under provenance.
  if (element === 'contributor' && qualifier === 'author') return 'creator'
  if (qualifier === 'provenance') return undefined
  const field = [element, element.replace(/s$/, '')].find(isDcField)
  return field ?? (hasPrefix ? TERMS.get(element.replaceAll(' ', '')) : undefined)
}

/** `spelling` is the column's own name, or what the setting `columns` maps it to. */
function columnOf(name: string, spelling: string): Column {
  const [suffix = '', bracketed, tagged] = LANGUAGE_SUFFIX.exec(spelling.trim()) ?? []
  const base = comparable(spelling.trim().slice(0, suffix ? -suffix.length : undefined))
  const role = ROLES.get(base)
  if (role) return { name, role }
  const field = fieldNamed(base)
  return field ? { name, role: 'field', field, lang: languageTagIn(bracketed ?? tagged) } : { name, role: 'unused' }
}

export function readHeaderRow(cells: readonly string[], map: ColumnMap = {}): HeaderRow {
  const targets = new Map(Object.entries(map).map(([name, target]) => [comparable(name), target]))
  const names = cells.map(comparable)
  const isMappedToId = names.some((name) => targets.get(name) === 'id')
  const hasId = isMappedToId || (names.includes('id') && !targets.has('id'))
  const isExport =
    !hasId && names.includes('identifier') && (names.includes('datestamp') || names.includes('dc:identifier'))

  const columns = cells.map((cell, position): Column => {
    const [name, key = ''] = [cell.trim(), names[position]]
    const target = targets.get(key)
    if (target) return target === 'ignore' ? { name, role: 'ignore' } : columnOf(name, target)
    if (isExport && key === 'identifier') return { name, role: 'id' }
    if (isExport && (key === 'datestamp' || key === 'deleted')) return { name, role: key }
    return key === 'id' && isMappedToId ? { name, role: 'unused' } : columnOf(name, name)
  })
  const positionsOf = (test: (column: Column) => boolean) =>
    columns.flatMap((column, position) => (test(column) ? position : []))
  const ids = positionsOf(({ role }) => role === 'id')
  // Without an id column, a catalogue number in "Identifier" is the id as well.
  const idPositions =
    ids.length > 0 ? ids : positionsOf((column) => column.role === 'field' && column.field === 'identifier')
  return { columns, idPositions, isExport }
}
