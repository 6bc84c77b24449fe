import { table } from '../store/model.ts'

/** By source. */
export const LEARNED_QUIRKS = table<string[]>('quirks')
/** By host and port: until when it has asked to be left alone, in milliseconds since 1970. */
export const WAITS = table<number>('waits')
