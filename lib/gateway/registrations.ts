import type { Validators } from '../sources/remote-file.ts'
import { table } from '../store/model.ts'

/** What the gateway knows of a file since it last fetched it. */
export interface FileVersion {
  url: string
  validators: Validators
  /** The hash of the file's bytes, valid or not. */
  version: string
  /** The relay's base URL and size limit when the file was validated. If either changes, it is validated again. */
  judgedBy: string
  /** Why that version must not be served. */
  fault?: string | undefined
}

export interface Registration extends FileVersion {
  key: string
  name: string
  records: number
  /** In seconds since 1970. */
  registered: number
  failingSince?: number | undefined
  /** A new random value each time the content is stored. It is the key of the manifest cache. */
  shelving?: string | undefined
}

/** By the key of the file's address. */
export const REGISTRATIONS = table<Registration>('gateway')
