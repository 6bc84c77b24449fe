import { type Config, parseSource } from '../config/config.ts'
import { ConfigError } from '../config/messages.ts'
import { type SourceInput, suggestId } from '../config/source.ts'
import { addressOf } from '../gateway/address.ts'
import type { Gateway } from '../gateway/gateway.ts'
import type { Harvester } from '../harvest/harvester.ts'
import type { SourceRegistry } from '../registry/registry.ts'
import { describeRemoval, type RemovedSource } from '../registry/removed.ts'
import type { CallContext } from './context.ts'
import { discover } from './discover.ts'
import { withWorkingScheme } from './locate-repository.ts'
import { type SourceStatus, type StatusDeps, statusOfOne, statusOfSelected } from './status.ts'
import { clientOptionsOf, warnOfProblems } from './try-source.ts'

interface SourcesDeps extends StatusDeps {
  config: Config
  registry: SourceRegistry
  harvester: Harvester
  gateway: Gateway | undefined
}

/** A source to add. Without an id, it gets one made from its URL. */
export type NewSource = Omit<SourceInput, 'id'> & { id?: string | undefined }

/** Gives a source the id that it lacks, and its URL the scheme that it lacks. */
export async function completeNewSource(
  { registry, config }: Pick<SourcesDeps, 'registry' | 'config'>,
  source: NewSource,
  { signal }: Pick<CallContext, 'signal'>,
): Promise<SourceInput> {
  const known = await registry.all()
  const parsed = parseSource({ ...source, id: source.id ?? 'new' }, config)
  const id = source.id ?? (parsed.url && suggestId(parsed.url, (candidate) => known.has(candidate)))
  if (!id) throw new ConfigError('A source with a path needs an id: oai-relay source add ID PATH --type TYPE')
  return {
    ...source,
    id,
    ...(source.url && { url: await withWorkingScheme(source.url, clientOptionsOf(parsed, config, signal)) }),
  }
}

async function register(deps: SourcesDeps, input: SourceInput): Promise<SourceStatus> {
  // Finishes the removal of an earlier source with this id.
  await deps.harvester.applyConfiguration()
  await deps.registry.add([input])
  // Brings back the records that are kept for it.
  await deps.harvester.applyConfiguration(input.id)
  return statusOfOne(deps, input.id)
}

export async function addSource(deps: SourcesDeps, source: NewSource, context: CallContext): Promise<SourceStatus> {
  return register(deps, await completeNewSource(deps, source, context))
}

/** Adds a source whatever it answers, and warns of what is wrong with it. */
export async function addAndTrySource(
  deps: SourcesDeps,
  source: NewSource,
  context: CallContext,
): Promise<SourceStatus> {
  const input = await completeNewSource(deps, source, context)
  const added = await register(deps, input)
  await warnOfProblems(deps, input, context)
  return added
}

/** Adds the sources that another relay's index or an Identify's friends name, except those that are here already. */
export async function addDiscovered(
  deps: SourcesDeps,
  { url, settings }: { url: string; settings: Omit<NewSource, 'id' | 'url'> },
  { signal, emit }: CallContext,
): Promise<SourceStatus[]> {
  const { registry, config, harvester, baseUrl } = deps
  const found = await discover(url, { email: config.adminEmail, retries: 1, signal }, ({ identifier, reason }) =>
    emit({ type: 'warning', text: `${identifier || 'An entry'} is not added: ${reason}` }),
  )
  if (found.length === 0)
    throw new Error(`${url} lists no sources: it is not a Repository Index, and its Identify names no friends`)
  const known = [...(await registry.all()).values()]
  const [ids, urls] = [new Set(known.map(({ id }) => id)), new Set(known.map(({ baseURL }) => baseURL))]
  const added: SourceInput[] = []
  for (const friend of found) {
    const baseURL = parseSource({ id: 'new', url: friend.url }, config).url ?? ''
    if (urls.has(baseURL) || baseURL.startsWith(`${baseUrl()}/`)) continue
    const id = friend.id && !ids.has(friend.id) ? friend.id : suggestId(baseURL, (candidate) => ids.has(candidate))
    ids.add(id)
    urls.add(baseURL)
    added.push({ ...settings, id, url: baseURL })
  }
  await harvester.applyConfiguration()
  await registry.add(added)
  await harvester.applyConfiguration()
  return added.length > 0 ? statusOfSelected(deps, { sources: added.map(({ id }) => id) }) : []
}

/** The source's last status; or, for `purge` of a source that was removed earlier, what was kept of it. */
export async function removeSource(
  deps: SourcesDeps,
  { source: id, purge = false }: { source: string; purge?: boolean | undefined },
  { emit }: CallContext,
): Promise<SourceStatus | RemovedSource> {
  const { registry, harvester, gateway } = deps
  const findKept = async () => (await registry.removed()).find((removed) => removed.id === id)
  const before = (purge && (await findKept())) || (await statusOfOne(deps, id))
  const source = (await registry.all()).get(id)
  const file = source?.origin === 'gateway' && addressOf(source.config.url ?? '')
  if (file) await gateway?.drop(file.key)
  await harvester.remove(id, { purge })
  const kept = await findKept()
  if (kept) await emit({ type: 'warning', text: describeRemoval(kept, 'is removed') })
  return before
}

export async function pauseSource(
  deps: SourcesDeps,
  { source, paused }: { source: string; paused: boolean },
): Promise<SourceStatus> {
  await deps.registry.require(source)
  await deps.registry.setPaused(source, paused)
  if (paused) deps.harvester.interrupt(source)
  return statusOfOne(deps, source)
}
