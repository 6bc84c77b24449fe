export const PAGE_SIZE = 500
/** The members of the set "small", however large the repository. */
export const SMALL_SET = 100
/** How long a slow member takes over each answer, in milliseconds. */
export const SLOW_MEMBER = 500
/** The slow provider's pages: how many records, and how many milliseconds each takes. */
export const SLOW_PAGE = { size: 100, delay: 200 }

/** Scattered, so that the order of identifiers is not the order of the list. */
export const identifierOf = (n, name) => `oai:${name}.example.org:${(n * 7919) % 100_000_007}`
