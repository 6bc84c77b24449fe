import { resolve } from 'node:path'
import type { z } from 'zod'
import { topSetOf } from '../oai/syntax.ts'
import { completeHubKeys, type HubConfig } from './hub.ts'
import { type Complaint, ConfigError, complaintsOf, type KeyPath, keyName, wording } from './messages.ts'
import { schema } from './schema.ts'
import { completeSource, type SourceConfig, type SourceInput, source } from './source.ts'

const MOST_NAMED_MISTAKES = 50

/** The configuration with every default filled in. Durations are in milliseconds, sizes in bytes, paths absolute. */
export interface Config extends Omit<z.output<typeof schema>, 'sources' | 'resourceDir' | keyof HubConfig>, HubConfig {
  /** What relative paths start from. */
  folder: string
  /** The file that it was read from, if any. */
  file?: string | undefined
  resourceDir: string
  /** As written, since they are stored and compared in that form. `parseSource` completes one. */
  sources: SourceInput[]
}

/** Says where a key is, such as "proxy.config.json, line 4". */
export type Locate = (path: KeyPath) => string

export function refuse(complaints: Complaint[], locate?: Locate): never {
  const lines = complaints
    .slice(0, MOST_NAMED_MISTAKES)
    .map(({ path, message }) => `${locate ? `${locate(path)}: ` : ''}${keyName(path)} ${message}`)
  if (complaints.length > lines.length) lines.push(`and ${complaints.length - lines.length} more mistakes`)
  throw new ConfigError(lines.join('\n'))
}

function* clashes({ sources, sets }: z.output<typeof schema>): Generator<Complaint> {
  const ids = new Set<string>()
  for (const [index, { id }] of sources.entries()) {
    if (ids.has(id)) yield { path: ['sources', index, 'id'], message: `repeats "${id}"; each source needs its own` }
    ids.add(id)
  }
  for (const [index, { spec }] of sets.entries()) {
    const path = ['sets', index, 'spec']
    if (ids.has(topSetOf(spec))) yield { path, message: 'is also the id of a source, which is a set too' }
    if (sets.findIndex((rule) => rule.spec === spec) < index) yield { path, message: `repeats "${spec}"` }
  }
}

export function parseConfig(input: unknown, folder: string, locate?: Locate): Config {
  // The schema is used once, so compiling it would only delay the start.
  const result = schema.safeParse(input, { error: wording, jitless: true })
  if (!result.success) refuse(complaintsOf(result.error.issues), locate)
  const parsed = result.data
  const complaints = [...clashes(parsed)]
  if (complaints.length > 0) refuse(complaints, locate)
  const dataDir = resolve(folder, parsed.dataDir)
  return {
    ...parsed,
    folder,
    dataDir,
    baseUrl: parsed.baseUrl && new URL(parsed.baseUrl).href.replace(/\/+$/, ''),
    resourceDir: parsed.resourceDir ? resolve(folder, parsed.resourceDir) : resolve(dataDir, 'resources'),
    ...completeHubKeys(parsed, folder),
    sources: (input as { sources?: SourceInput[] }).sources ?? [],
  }
}

/** Throws a `ConfigError` that names each fault, with `name` at the start of its key. */
export function parseOrRefuse<Type extends z.ZodType>(type: Type, input: unknown, name: string): z.output<Type> {
  const result = type.safeParse(input, { error: wording })
  return result.success ? result.data : refuse(complaintsOf(result.error.issues, [name]))
}

export function parseSource(input: unknown, { defaults, folder }: Pick<Config, 'defaults' | 'folder'>): SourceConfig {
  return completeSource(parseOrRefuse(source, input, 'source'), defaults, folder)
}

export function baseUrlOf({ baseUrl, host, port }: Pick<Config, 'baseUrl' | 'host' | 'port'>): string {
  return baseUrl ?? `http://${host.includes(':') ? `[${host}]` : host}:${port}`
}
