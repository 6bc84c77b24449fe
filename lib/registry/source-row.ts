import type { SourceConfig, SourceInput } from '../config/source.ts'

export type SourceOrigin = 'config' | 'added' | 'gateway'

/** What the store keeps of a source, also after its removal. */
export interface SourceRow {
  id: string
  origin: SourceOrigin
  /** Left out for a source in the configuration file, so that its secrets stay there, unless the store is shared. */
  definition?: SourceInput | undefined
  /** The hash of its entry in the configuration file, when that was last applied. */
  entryHash?: string | undefined
  type: SourceConfig['type']
  /** A hash of the settings that select its records. When they change, it gets a new registration time. */
  scope: string
  /** Absent for a file or folder, whose base URL is at this relay. */
  url?: string | undefined
  registered: number
  removed?: number | undefined
  /** Whether the records of a removed source have left the aggregate. */
  isWithdrawn?: boolean | undefined
  /** Erasing the records of a removed source has begun, and must be finished even if it is interrupted. */
  isPurging?: boolean | undefined
  /** Whether the records of a removed source are erased. */
  isPurged?: boolean | undefined
  isPaused?: boolean | undefined
  /** It was removed, and registered again while its records were still kept. */
  hasReturned?: boolean | undefined
  /** Set by a command or button. It holds until `publish` changes from the value `instead` in the configuration. */
  published?: { value: boolean; instead: boolean } | undefined
  /** The `set` and `metadataPrefix` in its URL count. The first release dropped them, and its sources go on so. */
  usesUrlSelection?: boolean | undefined
  /** The base URLs that it has had before, and when it gave each up. */
  formerly?: Record<string, number> | undefined
}

/** A source that is in use, with its settings complete. */
export interface RegisteredSource {
  id: string
  config: SourceConfig
  origin: SourceOrigin
  /** Where it is harvested from; for a file or folder, its live view here. */
  baseURL: string
  registered: number
  isPaused: boolean
  /** Whether `/oai`, `/federation` and all that is made from them show it. */
  isPublished: boolean
  hasReturned: boolean
  /** What its URL selects and the relay ignores, because the source was stored by a release that did so. */
  ignoredSelection: Pick<SourceInput, 'set' | 'formats'>
}
