import { type Config, parseSource } from '../config/config.ts'
import { ConfigError } from '../config/messages.ts'
import { type SourceInput, selectionInUrl, source } from '../config/source.ts'
import { completeUrl } from '../config/urls.ts'
import type { Harvester } from '../harvest/harvester.ts'
import type { SourceRegistry } from '../registry/registry.ts'
import type { CallContext } from './context.ts'
import { withWorkingScheme } from './locate-repository.ts'
import { type SourceStatus, type StatusDeps, statusOfOne } from './status.ts'
import { clientOptionsOf, warnOfProblems } from './try-source.ts'

interface EditDeps extends StatusDeps {
  config: Config
  registry: SourceRegistry
  harvester: Harvester
}

/** New values for a source's keys. `null` removes a key, so that its default holds again. */
export type SourceChanges = { [Key in Exclude<keyof SourceInput, 'id'>]?: SourceInput[Key] | null }

export interface EditRequest {
  source: string
  changes: SourceChanges
  /** Try the source afterwards, and warn of what is wrong with it. */
  isTried?: boolean | undefined
}

/** Settings that were given for one host, and must not reach another. */
const FOR_ONE_HOST = ['headers', 'fingerprint'] as const
/** A change to one of these changes which records a harvest fetches. */
const SELECTING = ['url', 'path', 'type', 'set', 'formats', 'mirror'] as const

const hostOf = (url: string | undefined) => URL.parse(completeUrl(url ?? '') ?? '')?.host

/** `dropped` are the keys that were removed because the source has moved to another host. */
export function applyChanges(current: SourceInput, changes: SourceChanges): { input: SourceInput; dropped: string[] } {
  const stated = Object.fromEntries(Object.entries(changes).filter(([, value]) => value !== undefined))
  if ('id' in stated && stated.id !== current.id) throw new ConfigError("A source's id cannot be changed")
  const { url, path } = changes
  const hasLeftHost = Boolean(url) && hostOf(url ?? '') !== hostOf(current.url)
  const dropped = hasLeftHost ? FOR_ONE_HOST.filter((key) => current[key] && !(key in stated)) : []
  const merged = {
    ...current,
    ...Object.fromEntries(dropped.map((key) => [key, null])),
    ...(url && { path: null, ...selectionInUrl({ id: current.id, type: changes.type ?? current.type, url }) }),
    ...(path && { url: null }),
    ...stated,
  }
  const unknown = Object.keys(stated).find((key) => stated[key] === null && !Object.hasOwn(source.shape, key))
  if (unknown) throw new ConfigError(`A source has no key "${unknown}"`)
  const input = Object.fromEntries(Object.entries(merged).filter(([, value]) => value !== null)) as SourceInput
  // A selection that is removed must not come back from a request that was pasted as the URL.
  const pasted = input.url && (changes.set === null || changes.formats === null) && URL.parse(input.url)
  if (pasted) {
    pasted.search = pasted.search
      .slice(1)
      .split('&')
      .filter((it) => !/^(?:set|metadataPrefix)=/.test(it))
      .join('&')
    input.url = pasted.href
  }
  return { input, dropped }
}

/** Changes a source's settings. It keeps its records and their datestamps. */
export async function editSource(
  deps: EditDeps,
  { source: id, changes, isTried }: EditRequest,
  context: CallContext,
): Promise<SourceStatus> {
  const { registry, config, harvester } = deps
  const warn = (text: string) => context.emit({ type: 'warning', text })
  const { origin } = await registry.require(id)
  const { input, dropped } = applyChanges(await registry.definitionOf(id), changes)
  const parsed = parseSource(input, config)
  if (changes.url && input.url)
    input.url = await withWorkingScheme(input.url, clientOptionsOf(parsed, config, context.signal))
  await registry.edit(id, input)
  const selectsAnew = SELECTING.some((key) => changes[key] !== undefined)
  if (selectsAnew) harvester.interrupt(id)
  await harvester.applyConfiguration(id)
  for (const key of dropped)
    await warn(
      `${id} has moved to another host, so its "${key}" setting was removed; give it again if that host needs it`,
    )
  if (origin === 'config')
    await warn(`${id} is in the configuration file, which is not changed. The edit holds until its entry there changes`)
  if (isTried && selectsAnew) await warnOfProblems(deps, input, context)
  return statusOfOne(deps, id)
}
