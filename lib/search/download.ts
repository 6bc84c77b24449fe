import { mapInTurns } from '../followers/in-turns.ts'
import { DC_FIELDS, type DcField, type DublinCore } from '../oai/dublin-core.ts'
import { CSV_OUTPUT } from '../sources/csv/cells.ts'
import { dublinCoreOrEmpty, yearIn } from './document.ts'
import { readHits, type SearchDeps, type StoredHit } from './find.ts'
import { LARGEST_DOWNLOAD, LARGEST_PAGE } from './limits.ts'
import { expressionOf, type SearchRequest } from './request.ts'
import { findSorted } from './sorts.ts'

interface Row {
  identifier: string
  source: string
  url: string
  values: DublinCore
}

/** Excel holds 32,767 characters in a cell. */
const LONGEST_VALUE = 32_000

const shortened = (text: string) => text.slice(0, LONGEST_VALUE).toWellFormed()

async function asCsv(rows: Row[], isFirst: boolean): Promise<string> {
  const { stringify } = await import('csv-stringify/sync')
  const columns = ['identifier', 'source', 'year', 'url', ...DC_FIELDS.map((field) => `dc:${field}`)]
  const cells = rows.map(({ identifier, source, url, values }) => [
    identifier,
    source,
    yearIn(values),
    url,
    ...DC_FIELDS.map((field) => shortened(values[field]?.join(' | ') ?? '')),
  ])
  const options = { ...CSV_OUTPUT, escape_formulas: true, bom: isFirst }
  return stringify(isFirst ? [columns, ...cells] : cells, options)
}

const RIS_TAGS: [tag: string, field: DcField][] = [
  ['AU', 'creator'],
  ['A2', 'contributor'],
  ['KW', 'subject'],
  ['AB', 'description'],
  ['PB', 'publisher'],
  ['LA', 'language'],
]
const RIS_TYPES: [tag: string, pattern: RegExp][] = [
  ['THES', /thesis|dissertation/i],
  ['CPAPER', /conference/i],
  ['JOUR', /article/i],
  ['CHAP', /chapter|book ?part/i],
  ['BOOK', /book/i],
  ['RPRT', /report/i],
  ['DATA', /dataset/i],
]

/** RIS is the format that reference managers import. */
function risOf({ url, values }: Row): string {
  const lines: [tag: string, value: string | undefined][] = [
    ['TY', RIS_TYPES.find(([, pattern]) => values.type?.some((type) => pattern.test(type)))?.[0] ?? 'GEN'],
    ['TI', values.title?.[0]],
    ...RIS_TAGS.flatMap(([tag, field]) => (values[field] ?? []).map((value): [string, string] => [tag, value])),
    ['PY', yearIn(values)?.toString()],
    ['DO', values.identifier?.join(' ').match(/\b10\.\d{4,9}\/\S*[^\s.,;]/)?.[0]],
    ['UR', url],
  ]
  const written = lines.map(([tag, value]) => (value ? `${tag}  - ${shortened(value).replace(/\s+/g, ' ')}\r\n` : ''))
  return `${written.join('')}ER  - \r\n\r\n`
}

export const DOWNLOADS = {
  csv: { type: 'text/csv; charset=utf-8', write: asCsv },
  ris: { type: 'application/x-research-info-systems; charset=utf-8', write: (rows: Row[]) => rows.map(risOf).join('') },
}

/** The first hits of a search as a file. */
export async function download(
  deps: SearchDeps,
  request: SearchRequest,
  format: keyof typeof DOWNLOADS,
  urlOf: (hit: StoredHit) => string,
): Promise<string> {
  const query = { expression: expressionOf(request), offset: 0, limit: LARGEST_DOWNLOAD }
  const { identifiers } = await findSorted(deps, { ...query, withFacets: false }, request.sort)
  let text = ''
  // A page at a time, so that other requests are answered in between.
  for (let start = 0; start === 0 || start < identifiers.length; start += LARGEST_PAGE) {
    const hits = await readHits(deps.store, identifiers.slice(start, start + LARGEST_PAGE))
    const rows = await mapInTurns(hits, (hit) => ({ ...hit, url: urlOf(hit), values: dublinCoreOrEmpty(hit.metadata) }))
    text += await DOWNLOADS[format].write(rows, start === 0)
  }
  return text
}
