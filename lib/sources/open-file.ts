import type { SourceConfig } from '../config/source.ts'
import type { SourceTypeName } from '../config/source-types.ts'
import type { CrosswalkTable } from '../formats/crosswalks.ts'
import type { Store } from '../store/model.ts'
import type { Upstream } from '../upstream/upstream.ts'
import type { RepairListener, Source } from './source.ts'

export interface FileOptions {
  config: SourceConfig
  upstream: Upstream
  pageSize: number
  adminEmail: string
  baseUrl: string
  onRepairs: RepairListener
  /** Where a source keeps what it must remember between runs. Without it, nothing is kept. */
  store?: Store
  /** The crosswalks that apply to this source, by default the built-in ones. `version` changes when their results may. */
  crosswalks?: { table: CrosswalkTable; version: string }
}

/** Each reader is loaded when the first source of its type is opened. */
const READERS: Record<Exclude<SourceTypeName, 'oai'>, (options: FileOptions) => Promise<Source>> = {
  static: async (options) => (await import('./static/source.ts')).staticSource(options),
  tape: async ({ config, pageSize }) => (await import('./tape/source.ts')).tapeSource(config.path ?? '', pageSize),
  directory: async (options) => new (await import('./directory/source.ts')).DirectorySource(options),
  records: async (options) => new (await import('./records/source.ts')).RecordsSource(options),
  csv: async (options) => (await import('./csv/source.ts')).csvSource(options),
}

/** Opens a source that is a file or a folder. */
export const openFile = (options: FileOptions): Promise<Source> =>
  READERS[options.config.type as keyof typeof READERS](options)
