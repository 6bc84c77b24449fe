import type { Feed } from '../aggregate/format-names.ts'
import type { MetadataFormat, OaiRecord } from '../oai/model.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import type { RecordInfo } from '../store/model.ts'

/** Something that is wrong with a record in one format of the aggregate. */
export interface Failure {
  /** The validation rule that failed. */
  rule: string
  message: string
  /** Whether the record stays out of the aggregate because of it. */
  withheld: boolean
}

export interface ConversionFailure {
  message: string
  /** Whether runs are partial because of it. */
  isMissing?: boolean | undefined
  /** Whether it was a timeout or a crash, so that the next run should try again. */
  wasInterrupted?: boolean | undefined
}

/** A record as one format of `/oai` and `/federation` shows it. */
export interface Output {
  format: string
  /** Whether a crosswalk made it. It is then stored beside the mirror, which keeps what the source sent. */
  isConverted: boolean
  /** Absent for a deleted record, and where a crosswalk failed or gave nothing. */
  metadata: Buffer | undefined
  /** Of converted metadata. */
  hash?: string | undefined
  /** The sets by rule that it belongs to. */
  rules?: string[] | undefined
  /** Why the crosswalk failed. */
  unconverted?: ConversionFailure | undefined
  /** The validation rules that it breaks. */
  failures?: Failure[] | undefined
  isWithheld?: boolean | undefined
}

/** A record on its way through the pipeline. Each step fills in its own fields. */
export interface PreparedRecord {
  /** As the source sent it. */
  record: OaiRecord
  info: RecordInfo
  /** The `about` containers to pass on: the provenance with this relay's hop, then the source's others. */
  about: readonly Buffer[]
  /** The DOIs, Handles and other identifiers inside the record. */
  links: readonly string[] | undefined
  /** One for each of the page's `feeds`. */
  outputs: Output[]
  /** The mirror has the same content already, so the later steps leave the record out. */
  isUnchanged: boolean
}

export interface PageContext {
  source: RegisteredSource
  /** The format in which the source sent the page. */
  format: MetadataFormat
  /** The formats of the aggregate to make from it. */
  feeds: readonly Feed[]
  /** `stored` records come from the mirror: they have their provenance and their `info` already. */
  use: 'harvest' | 'live' | 'stored'
  harvestDate: string
  /** Says for each record whether the mirror has the same content. */
  findUnchanged?: ((page: readonly PreparedRecord[]) => Promise<boolean[]>) | undefined
}

/** One step of the pipeline. It never runs inside a commit, so it may take its time. */
export interface Step {
  name: string
  /** A release raises it when the step's results change. Stored records are then derived again in the background. */
  version: number
  /** The configuration that its results depend on. When that changes, stored records are derived again at once. */
  settings?: unknown
  /** The uses that need it. */
  uses: readonly PageContext['use'][]
  /** Whether it costs so much that looking for unchanged records first is worth a read of the store. */
  isCostly?: boolean
  run(page: readonly PreparedRecord[], context: PageContext): Promise<void> | void
}

/** Keeps a record out of `/oai` and `/federation`, in every format. */
export function withhold({ info, outputs }: PreparedRecord): void {
  info.isWithheld = true
  for (const output of outputs) output.isWithheld = true
}
