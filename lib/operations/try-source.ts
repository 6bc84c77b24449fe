import { type Config, parseSource } from '../config/config.ts'
import { type SourceConfig, type SourceInput, selectionInUrl } from '../config/source.ts'
import { typeOf } from '../config/source-types.ts'
import { messageOf } from '../oai/errors.ts'
import { type MetadataFormat, pagesOf, type Repository } from '../oai/model.ts'
import { withAncestors } from '../oai/syntax.ts'
import { openFile } from '../sources/open-file.ts'
import { Upstream } from '../upstream/upstream.ts'
import type { CallContext } from './context.ts'
import { locateRepository, ONE_QUICK_TRY } from './locate-repository.ts'
import { type ClientOptions, openProvider, USER_AGENT } from './standalone.ts'

/** A user is waiting, so a longer list of sets is not read to its end. */
const SETS_LIMIT = { count: 5000, time: 15_000 }

/** What a source said when it was tried. */
export interface SourceTrial {
  /** Whether it answered as a repository. */
  answers: boolean
  name?: string | undefined
  formats: MetadataFormat[]
  sets: { spec: string; name: string }[]
  hasAllSets: boolean
  /** What will go wrong when it is harvested, as sentences. */
  warnings: string[]
  /** A base URL to use in place of the one that was given. */
  suggestion?: string | undefined
}

const NO_ANSWER = { answers: false, formats: [], sets: [], hasAllSets: false }

export const clientOptionsOf = (
  { headers, ca, fingerprint }: SourceConfig,
  { adminEmail }: Config,
  signal?: AbortSignal,
): ClientOptions => ({ headers, ca, fingerprint, email: adminEmail, signal })

async function readSets(repository: Repository): Promise<Pick<SourceTrial, 'sets' | 'hasAllSets'>> {
  const sets: SourceTrial['sets'] = []
  const deadline = Date.now() + SETS_LIMIT.time
  for await (const { items, next } of pagesOf((cursor) => repository.listSets(cursor))) {
    for (const { spec, name } of items) sets.push({ spec, name })
    if (next && (sets.length >= SETS_LIMIT.count || Date.now() > deadline)) return { sets, hasAllSets: false }
  }
  return { sets, hasAllSets: true }
}

async function examine(repository: Repository, source: SourceConfig): Promise<SourceTrial> {
  const warnings: string[] = []
  const failed = (verb: string) => (error: unknown) => void warnings.push(`${verb} fails: ${messageOf(error)}`)
  const { repositoryName: name } = await repository.identify()
  const formats = await repository.listMetadataFormats().catch(failed('ListMetadataFormats'))
  const { sets = [], hasAllSets = false } = (await readSets(repository).catch(failed('ListSets'))) ?? {}
  const prefixes = formats?.map(({ prefix }) => prefix)
  for (const prefix of source.formats ?? []) {
    if (prefixes?.includes(prefix) === false) warnings.push(`It has no format "${prefix}", only ${prefixes.join(', ')}`)
  }
  const specs = withAncestors(sets.map(({ spec }) => spec))
  const known =
    specs.length > 0 ? `; its sets are ${specs.slice(0, 10).join(', ')}${specs.length > 10 ? ' and more' : ''}` : ''
  for (const spec of source.sets)
    if (hasAllSets && !specs.includes(spec)) warnings.push(`It has no set "${spec}"${known}`)
  return { answers: true, name, formats: formats ?? [], sets, hasAllSets, warnings }
}

async function tryProvider(source: SourceConfig, options: ClientOptions): Promise<SourceTrial> {
  const { url, problem, suggestion } = await locateRepository(source.url ?? '', options)
  if (problem) return { ...NO_ANSWER, warnings: [problem], suggestion }
  const { provider, upstream } = openProvider(url, { ...options, ...ONE_QUICK_TRY })
  return examine(provider, source).finally(() => upstream.close())
}

async function tryFile(source: SourceConfig, config: Config, baseUrl: string): Promise<SourceTrial> {
  const { adminEmail, pageSize, allowPrivate } = config
  const upstream = new Upstream({ userAgent: USER_AGENT, from: adminEmail, allowPrivate })
  try {
    return await examine(
      await openFile({ config: source, upstream, pageSize, adminEmail, baseUrl, onRepairs: () => {} }),
      source,
    )
  } finally {
    await upstream.close()
  }
}

/** Asks a source, which need not be registered, for its name, formats and sets, and compares them with its settings. */
export async function trySource(
  { config, baseUrl }: { config: Config; baseUrl(): string },
  input: SourceInput,
  { signal }: Pick<CallContext, 'signal'>,
): Promise<SourceTrial> {
  const source = parseSource({ ...input, ...selectionInUrl(input) }, config)
  try {
    return await (typeOf(source).isProvider
      ? tryProvider(source, clientOptionsOf(source, config, signal))
      : tryFile(source, config, baseUrl()))
  } catch (error) {
    signal.throwIfAborted()
    return { ...NO_ANSWER, warnings: [`It cannot be read: ${messageOf(error)}`] }
  }
}

export async function warnOfProblems(
  deps: { config: Config; baseUrl(): string },
  input: SourceInput,
  context: CallContext,
): Promise<void> {
  const { warnings, suggestion } = await trySource(deps, input, context)
  const advice = suggestion ? [`To use that: oai-relay source edit ${input.id} --url ${suggestion}`] : []
  for (const text of [...warnings.map((it) => `Warning: ${input.id}: ${it}`), ...advice])
    await context.emit({ type: 'warning', text })
}
