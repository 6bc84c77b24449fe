/** What a type of source can do. Code asks this table, and never compares type names. */
export interface SourceType {
  /** The keys that may say where the source is. Exactly one of them must be given. */
  locatedBy: readonly ('url' | 'path')[]
  /**
   * It is a remote OAI-PMH server: it has a base URL of its own, reports changes by date, and a list that fails can be
   * asked for in other ways. All other types are listed whole at each harvest.
   */
  isProvider: boolean
  /** Its records never change, unless the whole file is replaced. */
  isImmutable: boolean
  /** Its records describe files in its folder, which the relay serves. */
  servesFiles: boolean
  /** It is a folder with a file for each record. Files can be attached to the records, and the editor can work on it. */
  hasRecordFiles: boolean
  /** The keys that only some types take. */
  ownKeys: readonly string[]
}

const BASIC = { isProvider: false, isImmutable: false, servesFiles: false, hasRecordFiles: false, ownKeys: [] } as const

export const SOURCE_TYPES = {
  oai: { ...BASIC, locatedBy: ['url'], isProvider: true },
  static: { ...BASIC, locatedBy: ['path', 'url'] },
  tape: { ...BASIC, locatedBy: ['path'], isImmutable: true },
  directory: { ...BASIC, locatedBy: ['path'], servesFiles: true },
  records: {
    ...BASIC,
    locatedBy: ['path'],
    hasRecordFiles: true,
    ownKeys: ['repositoryIdentifier', 'editable', 'maxUploadSize', 'columns', 'encoding'],
  },
  csv: { ...BASIC, locatedBy: ['path', 'url'], ownKeys: ['repositoryIdentifier', 'columns', 'encoding', 'delimiter'] },
} as const satisfies Record<string, SourceType>

export type SourceTypeName = keyof typeof SOURCE_TYPES

export const SOURCE_TYPE_NAMES = Object.keys(SOURCE_TYPES) as [SourceTypeName, ...SourceTypeName[]]

export const typeOf = ({ type }: { type: SourceTypeName }): SourceType => SOURCE_TYPES[type]
