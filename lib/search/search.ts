import { mapInTurns } from '../followers/in-turns.ts'
import type { DublinCore } from '../oai/dublin-core.ts'
import { dublinCoreOrEmpty, yearIn } from './document.ts'
import { type Phrase, wantedPhrases } from './expression.ts'
import { type Found, readHits, type SearchDeps, type StoredHit } from './find.ts'
import { type Highlighted, highlight, snippetOf } from './highlight.ts'
import { expressionOf, type SearchRequest } from './request.ts'
import { findSorted, sortsOf } from './sorts.ts'

export interface Hit extends Omit<StoredHit, 'metadata'> {
  values: DublinCore
  year: number | undefined
  title: Highlighted | undefined
  snippet: Highlighted
}

export interface SearchResult extends Omit<Found, 'identifiers'> {
  hits: Hit[]
  /** What to highlight in further fields. */
  phrases: Phrase[]
  /** The labels of the orders on offer. */
  sorts: Record<string, string>
}

export async function search(deps: SearchDeps, request: SearchRequest): Promise<SearchResult> {
  const { sort, offset, limit } = request
  const expression = expressionOf(request)
  const { identifiers, ...found } = await findSorted(deps, { expression, offset, limit, withFacets: true }, sort)
  const phrases = wantedPhrases(expression)
  const hits = await mapInTurns(await readHits(deps.store, identifiers), ({ metadata, ...hit }) => {
    const values = dublinCoreOrEmpty(metadata)
    const title = values.title?.[0] === undefined ? undefined : highlight(values.title[0], 'title', phrases)
    return { ...hit, values, year: yearIn(values), title, snippet: snippetOf(values, phrases) }
  })
  return { ...found, hits, phrases, sorts: sortsOf(deps) }
}
