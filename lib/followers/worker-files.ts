import { extname } from 'node:path'

const EXTENSION = extname(import.meta.url)

/** The files that the indexes run as processes of their own. Nothing else knows where they are. */
export const WORKER_FILES = {
  search: new URL(`../search/worker${EXTENSION}`, import.meta.url),
  pdf: new URL(`../citations/pdf/worker${EXTENSION}`, import.meta.url),
}
