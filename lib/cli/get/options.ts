import type { SourceInput } from '../../config/source.ts'
import type { SelectionOptions } from '../selection.ts'

/** The flags of `get`. */
export interface GetOptions
  extends SelectionOptions,
    Pick<SourceInput, 'connections' | 'retries' | 'delay' | 'timeout' | 'ca' | 'fingerprint' | 'maxReplySize'> {
  list?: 'sets' | 'formats'
  prefix?: string
  header?: Record<string, string>
  email?: string
  cache?: string
  audit?: boolean
  confirmDeletions?: boolean
  json?: boolean
}
