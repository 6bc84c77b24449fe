import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { type Command, InvalidArgumentError } from 'commander'
import type { Logger } from 'pino'
import { type Config, parseConfig } from '../../config/config.ts'
import { loadConfig } from '../../config/load.ts'
import { ConfigError } from '../../config/messages.ts'
import { type SourceInput, suggestId } from '../../config/source.ts'
import { httpUrl } from '../../config/units.ts'
import { Runtime } from '../../relay.ts'
import { type CommonOptions, isLocked, withConfig } from '../connect.ts'
import { createLogger } from '../logger.ts'
import { print, printTable } from '../output.ts'
import { stopSignal } from '../signals.ts'

const MOST_LISTED = 20
const LOCK_PATIENCE = 5000
/** Not the default folder: there, these sources would count as the only ones, and the others as removed. */
const FOLDER_WITHOUT_FILE = 'data-adhoc'

interface ServeOptions extends CommonOptions {
  host?: string
  port?: number
}

function port(text: string): number {
  if (!/^\d{1,5}$/.test(text) || Number(text) > 65_535)
    throw new InvalidArgumentError('It must be a number from 0 to 65535.')
  return Number(text)
}

async function configure(urls: string[], options: ServeOptions, hasFile: boolean): Promise<Config> {
  const base = hasFile ? await loadConfig(options.config) : parseConfig({ dataDir: FOLDER_WITHOUT_FILE }, process.cwd())
  const sources: SourceInput[] = [...base.sources]
  for (const url of new Set(urls)) {
    if (!httpUrl.safeParse(url).success)
      throw new ConfigError(`"${url}" is no URL that starts with http:// or https://`)
    const type = /\.xml(?:\.gz)?$/.test(new URL(url).pathname) ? 'static' : 'oai'
    sources.push({ id: suggestId(url, (id) => sources.some((source) => source.id === id)), url, type })
  }
  const file = urls.length === 0 ? base.file : undefined
  return { ...base, file, sources, host: options.host ?? base.host, port: options.port ?? base.port }
}

/** A short command may have the store for a moment. */
async function open(config: Config, log: Logger, signal: AbortSignal): Promise<Runtime | undefined> {
  for (const began = Date.now(); ; await sleep(100)) {
    const runtime = await Runtime.open(config, log, { waitUntil: signal }).catch((error) =>
      signal.aborted || (isLocked(error) && Date.now() - began < LOCK_PATIENCE) ? undefined : Promise.reject(error),
    )
    if (runtime || signal.aborted) return runtime
  }
}

async function announce({ baseUrl, registry }: Runtime): Promise<void> {
  const all = [...(await registry.all()).values()]
  const rows = all
    .slice(0, MOST_LISTED)
    .map(({ id, config }) => [id, `${baseUrl()}/proxy/${id}`, config.mirror ? `${baseUrl()}/oai/${id}` : ''])
  print(`oai-relay is at ${baseUrl()}/`, 'Point your harvester at one of these base URLs:', '')
  printTable(['source', 'live', 'mirrored'], [...rows, ['(all)', `${baseUrl()}/federation`, `${baseUrl()}/oai`]])
  if (all.length > MOST_LISTED) print(`and ${all.length - MOST_LISTED} more, which "oai-relay source list" shows`)
}

export function serve(program: Command): void {
  withConfig(program.command('serve'))
    .description('run the relay; with URLs, in front of those providers and without a configuration file')
    .argument('[url...]', 'base URLs of providers')
    .option('--host <address>', 'the address to listen on')
    .option('--port <number>', 'the port to listen on', port)
    .action(async (urls: string[], options: ServeOptions, command: Command) => {
      const config = await configure(
        urls,
        options,
        urls.length === 0 || command.getOptionValueSource('config') === 'cli',
      )
      const log = await createLogger(config.logLevel)
      const signal = stopSignal()
      const runtime = await open(config, log, signal)
      if (!runtime) return
      try {
        await runtime.listen()
        await announce(runtime)
        if (!signal.aborted) await once(signal, 'abort')
        log.info('closing')
      } finally {
        await runtime.close()
      }
    })
}
