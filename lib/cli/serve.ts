import { once } from 'node:events'
import type { Config } from '../config/config.ts'
import { parseSource } from '../config/config.ts'
import { ConfigError } from '../config/messages.ts'
import { type SourceInput, selectionInUrl } from '../config/source.ts'
import { candidateUrls, isFileUrl } from '../config/urls.ts'
import type { CallContext } from '../operations/context.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import type { Runtime } from '../relay.ts'
import { createLogger } from './logger.ts'
import { openWhenFree } from './open.ts'
import { print, printTable, warn } from './output.ts'
import { stopSignal } from './signals.ts'

const MOST_LISTED = 20
/** A short command may have the data folder for a moment. */
const LOCK_TIMEOUT = 5000

function sourcesAt(text: string): SourceInput[] {
  const urls = candidateUrls(text)
  if (urls.length === 0) throw new ConfigError(`"${text}" is not an http or https URL`)
  return urls.map((url) => ({ id: 'new', url, type: isFileUrl(url) ? 'static' : 'oai' }))
}

function isSameSource(input: SourceInput, { config: known }: RegisteredSource, config: Config): boolean {
  const given = parseSource({ ...input, ...selectionInUrl(input) }, config)
  const [a, b] = [given, known].map(({ url, sets, formats }) => JSON.stringify([url, sets, formats]))
  return a === b
}

/** Adds the URLs that no earlier call has added. Returns the new sources. */
async function addUrls({ registry, operations, config }: Runtime, urls: string[], context: CallContext) {
  const added: SourceInput[] = []
  for (const url of urls) {
    const candidates = sourcesAt(url)
    const known = [...(await registry.all()).values()]
    if (candidates.some((input) => known.some((source) => isSameSource(input, source, config)))) continue
    const { id } = await operations.addSource({ url, type: candidates[0]?.type }, context)
    added.push({
      id,
      url: candidates.length > 1 ? (await registry.require(id)).config.url : url,
      type: candidates[0]?.type,
    })
  }
  return added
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

/** Runs a relay until it is stopped by a signal. `urls` join its sources, and stay for later calls. */
export async function runServer(config: Config, urls: string[]): Promise<void> {
  urls.forEach(sourcesAt)
  const log = await createLogger(config.logLevel)
  const signal = stopSignal()
  const context: CallContext = { signal, emit: (event) => void (event.type === 'warning' && warn(event.text)) }
  let runtime: Runtime | undefined
  try {
    runtime = await openWhenFree(config, log, { signal, timeout: LOCK_TIMEOUT })
    const added = await addUrls(runtime, urls, context)
    await runtime.listen()
    await announce(runtime)
    for (const input of added) await runtime.operations.warnOfProblems(input, context)
    if (!signal.aborted) await once(signal, 'abort')
    log.info('closing')
  } catch (error) {
    if (!signal.aborted) throw error
  } finally {
    await runtime?.close()
  }
}
