import { existsSync } from 'node:fs'
import { join, resolve, sep } from 'node:path'
import type { Command } from 'commander'
import { ConfigError } from '../../config/messages.ts'
import { counted, number } from '../../oai/numbers.ts'
import type { Call } from '../../operations/calls.ts'
import { isLocked } from '../../store/errors.ts'
import { type CommonOptions, withConfig, withJson } from '../flags.ts'
import { print, printJson } from '../output.ts'

interface Copied {
  bytes: number
  /** The number of resource files, if they were copied. */
  resources?: number
}

interface BackupOptions extends CommonOptions {
  resources?: boolean
}

/** Opens only the store, without a relay: a copy must not change its source to suit a configuration. */
async function copy(source: string, target: string): Promise<Copied> {
  const { copyStore, isPostgresUrl, storeLocation } = await import('../../store/open.ts')
  function absolute(location: string): string {
    if (isPostgresUrl(location)) return location
    // A mistyped URL must not become a folder, with the password in its name.
    if (/^\w{2,}:\//.test(location)) throw new ConfigError('A store is a folder, or a URL that starts with postgres://')
    return resolve(location)
  }
  const [from, to] = [absolute(source), absolute(target)]
  if (!isPostgresUrl(from) && !existsSync(storeLocation(from)))
    throw new ConfigError(`${from} is not a data folder: it holds no store`)
  if (from === to) throw new ConfigError('A store cannot be copied onto itself')
  if (`${to}${sep}`.startsWith(`${storeLocation(from)}${sep}`))
    throw new ConfigError(`${to} is inside the store; choose another folder`)
  try {
    return { bytes: await copyStore(storeLocation(from), storeLocation(to)) }
  } catch (error) {
    if (!isLocked(error)) throw error
    // A running relay has the store open, so that relay makes the copy.
    const { callControl } = await import('../../http/control.ts')
    const context = { emit: () => {}, signal: new AbortController().signal }
    const done = await callControl<Call>(from, { name: 'copyStore', request: { to } }, context, { anyVersion: true })
    if (!done) throw error
    return done.result as Copied
  }
}

async function backUp(folder: string, options: BackupOptions): Promise<Copied> {
  const [{ readConfigOnly }, { configuredStore, isPostgresUrl, storeLocation }, { backUpResources }] =
    await Promise.all([
      import('../configuration.ts'),
      import('../../store/open.ts'),
      import('../../store/backup-resources.ts'),
    ])
  const config = await readConfigOnly(options.config)
  const source = configuredStore(config)
  if (!options.resources) return copy(source, folder)
  if (isPostgresUrl(folder)) throw new ConfigError('--resources needs a folder as the target')
  if (existsSync(storeLocation(folder)))
    throw new ConfigError(`${folder} holds a store already; choose an empty folder`)
  // A harvest may delete or add files meanwhile, so they are copied both before and after the store.
  const copyResources = () => backUpResources(config.resourceDir, join(folder, 'resources'))
  const before = await copyResources()
  const { bytes } = await copy(source, folder)
  return { bytes, resources: before + (await copyResources()) }
}

function report(result: Copied, { json }: CommonOptions): void {
  const { bytes, resources } = result
  if (json) printJson(result)
  else if (resources !== undefined) print(`Copied ${number(bytes)} bytes, and ${counted(resources, 'resource file')}.`)
  else
    print(`Copied ${number(bytes)} bytes. Resource files are not included; "store backup --resources" includes them.`)
}

export function store(program: Command): void {
  const group = program.command('store').description('copy and back up the store')

  withJson(withConfig(group.command('copy')))
    .description('copy a store with its datestamps and tokens, between LevelDB and PostgreSQL in either direction')
    .argument('<from>', 'a data folder or a postgres:// URL')
    .argument('<to>', 'a data folder or a postgres:// URL that holds no store yet')
    .action(async (from: string, to: string, options: CommonOptions) => report(await copy(from, to), options))

  withJson(withConfig(group.command('backup')))
    .description('take a consistent copy of the configured store, also while it serves')
    .argument('<folder>', 'becomes a data folder of its own')
    .option('--resources', 'include the copied resources')
    .action(async (folder: string, options: BackupOptions) => report(await backUp(folder, options), options))
}
