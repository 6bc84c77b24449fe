import { parseSource } from '../config/config.ts'
import type { SourceConfig, SourceInput } from '../config/source.ts'
import { VERSION } from '../config/version.ts'
import { ProviderMemory } from '../sources/oai/memory.ts'
import { Provider } from '../sources/oai/provider.ts'
import type { RepairListener } from '../sources/source.ts'
import { LONGEST_HARVEST_WAIT, waitsInMemory } from '../upstream/retry.ts'
import { Upstream } from '../upstream/upstream.ts'

export const USER_AGENT = `oai-relay/${VERSION}`

export interface ClientOptions
  extends Pick<
    SourceInput,
    | 'timeout'
    | 'retries'
    | 'retryDelay'
    | 'headers'
    | 'ca'
    | 'fingerprint'
    | 'maxReplySize'
    | 'fixMojibake'
    | 'checkListSize'
  > {
  /** Goes out as the From header. */
  email?: string | undefined
  signal?: AbortSignal | undefined
}

export const standaloneSource = (url: string, settings: Partial<SourceInput>): SourceConfig =>
  parseSource({ ...settings, id: 'source', url }, { defaults: {}, folder: process.cwd() })

/** A provider that is read without a relay, a configuration or a store. Close `upstream` when done. */
export function openProvider(url: string, { email, signal, ...settings }: ClientOptions, onRepairs?: RepairListener) {
  const config = standaloneSource(url, settings)
  const upstream = new Upstream({ userAgent: USER_AGENT, from: email, allowPrivate: [] })
  const memory = new ProviderMemory()
  const policy = { retries: config.retries, retryDelay: config.retryDelay, longestWait: LONGEST_HARVEST_WAIT, signal }
  return {
    provider: new Provider({ config, upstream, memory, policy, waits: waitsInMemory(), onRepairs }),
    config,
    upstream,
    memory,
  }
}
