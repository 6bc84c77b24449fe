import { table } from '../store/model.ts'

/** By source. */
export const LEARNED_QUIRKS = table<string[]>('quirks')
/** By host and port: until when it has asked to be left alone, in milliseconds since 1970. */
export const WAITS = table<number>('waits')
/**
 * By source: whether its URL has ever answered as a repository. `joined` is when it first did, after answering as
 * something else.
 */
export const FIRST_ANSWERS = table<{ url: string; isRepository: boolean; joined?: number | undefined }>('first-answers')
