import { hash } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { pathToFileURL } from 'node:url'
import * as z from 'zod'
import { uri } from '../config/hub.ts'
import { ConfigError, complaintsOf, keyName, wording } from '../config/messages.ts'
import { messageOf } from '../oai/errors.ts'
import { isPrefix } from '../oai/syntax.ts'
import { BUILT_IN_CROSSWALKS } from './built-in.ts'
import { type Crosswalk, CrosswalkTable } from './crosswalks.ts'

const crosswalk = z.object({
  from: z.string().min(1),
  to: z.object({ prefix: z.string().refine(isPrefix, 'must be a metadata prefix'), schema: uri, namespace: uri }),
  convert: z.custom<Crosswalk['convert']>((value) => typeof value === 'function', 'must be a function'),
})

async function loadModule(file: string): Promise<Crosswalk[]> {
  const loaded: { default?: unknown } = await import(pathToFileURL(file).href).catch((error) => {
    throw new ConfigError(`crosswalks: ${file} cannot be loaded: ${messageOf(error)}`)
  })
  const result = z.array(crosswalk).safeParse([loaded.default].flat(), { error: wording })
  if (result.success) return result.data
  const faults = complaintsOf(result.error.issues, ['default']).map(
    ({ path, message }) => `${keyName(path)} ${message}`,
  )
  throw new ConfigError(`crosswalks: in the exports of ${file}, ${faults.join('; ')}`)
}

/** The operator's crosswalks come before the built-in ones. `version` changes when any of their files does. */
export async function loadCrosswalks(files: readonly string[]): Promise<{ table: CrosswalkTable; version: string }> {
  const own = await Promise.all(files.map(loadModule))
  const contents = await Promise.all(files.map((file) => readFile(file)))
  return {
    table: new CrosswalkTable([...own.flat(), ...BUILT_IN_CROSSWALKS]),
    version: hash('sha256', Buffer.concat(contents)),
  }
}
