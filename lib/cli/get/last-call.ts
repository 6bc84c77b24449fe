import { hash } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { currentTime } from '../../oai/dates.ts'
import { writeAtomically } from '../../sources/atomic-file.ts'

const FILE_NAME = 'last-call.json'

/** The first call that used a cache, or the last one that brought it up to date. */
export interface LastCall {
  /** In seconds since 1970. */
  startedAt: number
  /** Shows a change of the headers or the password. It is too short to give them away. */
  credentials: string
}

export const callWith = (headers: Record<string, string>): LastCall => ({
  startedAt: currentTime(),
  credentials: hash('sha256', JSON.stringify(Object.entries(headers).sort())).slice(0, 4),
})

export const readLastCall = (cache: string): Promise<LastCall | undefined> =>
  readFile(join(cache, FILE_NAME), 'utf8')
    .then(JSON.parse)
    .catch(() => undefined)

export const writeLastCall = (cache: string, call: LastCall): Promise<void> =>
  writeAtomically(join(cache, FILE_NAME), [Buffer.from(JSON.stringify(call))])
