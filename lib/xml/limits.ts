/** Bounds that keep time and memory linear on hostile input. Real records stay far below each. */
export const MAX_DEPTH = 200
export const MAX_ATTRIBUTES = 250
export const MAX_NAMESPACES = 500
export const MAX_ELEMENTS = 2_000_000

/** Input exceeds a limit, whether or not it is well-formed. */
export class LimitExceeded extends Error {}

export const tooDeep = () => new LimitExceeded(`elements are nested more than ${MAX_DEPTH} deep`)
export const tooManyElements = () => new LimitExceeded(`there are more than ${MAX_ELEMENTS} elements`)
export const tooManyAttributes = () => new LimitExceeded(`a tag has more than ${MAX_ATTRIBUTES} attributes`)
