/** In characters, for queries and for CQL. */
export const LONGEST_QUERY = 1000
/** Of parentheses in a query. */
export const DEEPEST_GROUP = 5
export const MOST_FILTERS = 20
export const LARGEST_PAGE = 100
export const LARGEST_OFFSET = 10_000_000
export const LARGEST_DOWNLOAD = 1000

/** In milliseconds. */
export const QUERY_TIMEOUT = 10_000
export const MOST_WAITING_QUERIES = 100

/** Up to this many hits, all are ranked and counted in the facets. */
export const MOST_EXAMINED_HITS = 10_000
