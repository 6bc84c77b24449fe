import { publicationDateAmong } from '../formats/dates.ts'
import { DC_FIELDS, type DcField, type DublinCore, readDublinCore } from '../oai/dublin-core.ts'
import { withAncestors } from '../oai/syntax.ts'
import { parseDocument } from '../xml/document.ts'
import { EVERY_RECORD } from './expression.ts'
import { FACETS, type Facet, sampleTokens, valueToken, yearTokens } from './keys.ts'
import { fold, tokensOf } from './words.ts'

/** A record as the engines index it. */
export interface SearchDocument {
  identifier: string
  year: number | undefined
  /** The tokens of each field, with `VALUE_BREAK` between its values. */
  fields: Partial<Record<DcField, string>>
  /** With spaces between them. */
  keys: string
  /** A line for each value: the facet's place in `FACETS` as one digit, then the value. */
  facets: string
}

/** A token that no query can have, so that a phrase cannot run from one value into the next. */
export const VALUE_BREAK = '_'

/** In characters. */
const LONGEST_FIELD = 20_000
const LONGEST_RECORD = 40_000
const LONGEST_FACET_VALUE = 200
const MOST_FACET_VALUES = 200

/** If a record is too long, it is the description that is cut. */
const FIELD_ORDER: DcField[] = [...DC_FIELDS.filter((field) => field !== 'description'), 'description']

/** Empty for a record without metadata, or with metadata that is nested too deeply to read. */
export function dublinCoreOrEmpty(metadata: Buffer | undefined): DublinCore {
  try {
    return metadata ? readDublinCore(parseDocument(metadata)) : {}
  } catch {
    return {}
  }
}

export const yearIn = ({ date = [] }: DublinCore): number | undefined => publicationDateAmong(date)?.year

const cut = (text: string, length: number) => (text.length > length ? text.slice(0, length).toWellFormed() : text)

/** How a value is shown in a facet, and how a filter must spell it. */
export const facetValue = (text: string): string =>
  cut(/[^\S ]| {2}/.test(text) ? text.replace(/\s+/g, ' ') : text, LONGEST_FACET_VALUE).trim()

function fieldsOf(values: DublinCore): SearchDocument['fields'] {
  const fields: SearchDocument['fields'] = {}
  let room = LONGEST_RECORD
  for (const field of FIELD_ORDER) {
    const folded = values[field]?.map((value) => fold(cut(value, LONGEST_FIELD))).join(` ${VALUE_BREAK} `)
    if (!folded) continue
    const kept = cut(folded, Math.min(room, LONGEST_FIELD))
    room -= kept.length
    fields[field] = tokensOf(kept)
  }
  return fields
}

/** The first part of a setSpec in the aggregate names a source, unless it is one of `ruleSets`. */
export function documentOf(
  { identifier, sets, metadata }: { identifier: string; sets: readonly string[]; metadata: Buffer | undefined },
  ruleSets: readonly string[],
): SearchDocument {
  const values = dublinCoreOrEmpty(metadata)
  const year = yearIn(values)
  const specs = withAncestors(sets)
  const isSource = (spec: string) => !spec.includes(':') && !ruleSets.includes(spec)
  const valuesOf = (facet: Exclude<Facet, 'year'>) =>
    facet === 'source' || facet === 'set'
      ? specs.filter((spec) => isSource(spec) === (facet === 'source'))
      : values[facet]

  const keys = [EVERY_RECORD, valueToken('identifier', identifier), ...sampleTokens(identifier)]
  const lines: string[] = []
  for (const [place, facet] of FACETS.entries()) {
    if (facet !== 'year') {
      for (const value of new Set(valuesOf(facet)?.slice(0, MOST_FACET_VALUES).map(facetValue))) {
        keys.push(valueToken(facet, value))
        lines.push(place + value)
      }
    } else if (year !== undefined) {
      keys.push(...yearTokens(year))
      lines.push(`${place}${year}`)
    }
  }
  return { identifier, year, fields: fieldsOf(values), keys: keys.join(' '), facets: lines.join('\n') }
}
