import { type Filter, type SearchRequest, writeRequest } from '../../search/request.ts'
import type { SearchResult } from '../../search/search.ts'
import { type Html, html } from '../html.ts'
import { href, type Site } from '../layout.ts'
import type { LabelOf } from './labels.ts'

/** What the parts of the search page are made from. */
export interface SearchView {
  site: Site
  request: SearchRequest
  result: SearchResult
  labelOf: LabelOf
}

/** The URL of the same search with some changes, from its first page unless they say otherwise. */
export const linkTo = ({ site, request }: SearchView, changes: Partial<SearchRequest>): string =>
  `${href(site, '/search')}?${writeRequest({ ...request, offset: 0, ...changes })}`

export const isSameFilter = (a: Filter, b: Filter): boolean => a.facet === b.facet && a.value === b.value

/** A record has one year, so a filter by year replaces the one before it. */
export function linkWith(view: SearchView, added: Filter): string {
  const kept = view.request.filters.filter(({ facet }) => facet !== 'year' || added.facet !== 'year')
  return linkTo(view, { filters: [...kept, added] })
}

export const linkWithout = (view: SearchView, removed: Filter): string =>
  linkTo(view, { filters: view.request.filters.filter((filter) => !isSameFilter(filter, removed)) })

/** Carries the rest of a search through a form that has an input of its own for one parameter. */
export const hiddenInputs = (request: SearchRequest, except: string): Html[] =>
  [...writeRequest({ ...request, offset: 0 })]
    .filter(([name]) => name !== except)
    .map(([name, value]) => html`<input type="hidden" name="${name}" value="${value}">`)
