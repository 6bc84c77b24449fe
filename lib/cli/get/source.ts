import { parseSource } from '../../config/config.ts'
import { ConfigError } from '../../config/messages.ts'
import { type SourceConfig, type SourceInput, selectionInUrl, suggestId } from '../../config/source.ts'
import { isFileUrl } from '../../config/urls.ts'
import { OAI_DC } from '../../oai/namespaces.ts'
import { locateRepository, withWorkingScheme } from '../../operations/locate-repository.ts'
import type { ClientOptions } from '../../operations/standalone.ts'
import { warn } from '../output.ts'
import { endDate, startDate } from '../selection.ts'
import type { GetOptions } from './options.ts'
import { complaintsAboutFlags } from './wording.ts'

/** A URL and the flags beside it, as a source. */
export interface Wanted {
  input: SourceInput
  config: SourceConfig & { url: string }
  prefix: string
  from: string | undefined
  until: string | undefined
  client: ClientOptions
}

function parseFlags(input: SourceInput): SourceConfig {
  try {
    return parseSource(input, { defaults: {}, folder: process.cwd() })
  } catch (error) {
    throw error instanceof ConfigError ? new ConfigError(complaintsAboutFlags(error.message)) : error
  }
}

function dateInUrl(url: string, name: string, read: (text: string) => string): string | undefined {
  const text = new URL(url).searchParams.get(name)
  try {
    return text ? read(text) : undefined
  } catch {
    throw new ConfigError(`The URL has ${name}=${text}, which is not a date such as 2024-03-31`)
  }
}

/** Flags win over the arguments of a request that was pasted as the URL. */
export async function wantedBy(text: string, options: GetOptions, signal: AbortSignal): Promise<Wanted> {
  const { header: headers, retries, timeout, ca, fingerprint, maxReplySize, email, delay, connections, set } = options
  const access = { headers, retries, timeout, ca, fingerprint, maxReplySize }
  parseFlags({ ...access, id: 'flags', url: 'http://localhost/' })
  const client = { ...access, email, signal }
  const url = await withWorkingScheme(text, client)
  const unused = ['identifier', 'resumptionToken'].find((name) => new URL(url).searchParams.has(name))
  if (unused && !options.list) warn(`Note: the ${unused} in the URL is not used; the whole list is fetched`)
  const id = suggestId(url, () => false)
  const inUrl = selectionInUrl({ id, url })
  const prefix = options.prefix ?? inUrl.formats?.[0] ?? OAI_DC.prefix
  const input = { ...access, id, url, delay, connections, set: set ?? inUrl.set, formats: [prefix], every: 'manual' }
  return {
    input,
    config: parseFlags(input) as Wanted['config'],
    prefix,
    from: options.from ?? dateInUrl(url, 'from', startDate),
    until: options.until ?? dateInUrl(url, 'until', endDate),
    client,
  }
}

/** Throws at once if the URL is a web page, where a harvest would go through all its retries first. */
export async function requireRepository({ input, client }: Wanted): Promise<SourceInput> {
  const { url, kind, problem } = await locateRepository(input.url ?? '', client)
  if (kind !== 'not-a-repository') return input
  if (isFileUrl(url)) return { ...input, type: 'static' }
  throw new Error(problem)
}
