import { table } from '../store/model.ts'

export type RunStatus = 'complete' | 'partial' | 'failed'
export type PassKind = 'full' | 'incremental' | 'audit'

export interface Counts {
  fetched: number
  new: number
  changed: number
  deleted: number
  repaired: number
  missing: number
}

/** A record, or a file of one, that is known by name and not held as its source has it. */
export interface Missing {
  identifier: string
  reason: string
}

export interface Run extends Counts {
  source: string
  kind: PassKind
  status: RunStatus
  /** Why it is not complete. */
  reasons: string[]
  /** Why each list counts as complete, in a sentence. Absent in runs of the first release. */
  proof?: string[] | undefined
  /** What else the operator should know. */
  notes: string[]
  /** The first of those that are missing. */
  named: Missing[]
  started: string
  ended: string
  /** The live records that are held after it. */
  records: number
}

export interface FormatState {
  /** The source's time when the last pass began that left nothing unknown. */
  syncedAt?: string | undefined
  /** When the last full pass ended, in milliseconds since 1970. */
  auditedAt?: number | undefined
  /** The version of the file that the last complete pass read. */
  version?: string | undefined
  /** The longest page that the source has sent. */
  pageSize?: number | undefined
  /** Whether it answers lists only for one set at a time. */
  needsSets?: boolean | undefined
  /** How many deletions wait for the operator's word. */
  heldBack?: number | undefined
}

export interface SourceState {
  /** What was being harvested. If that changes, nothing that is known about progress holds any more. */
  target?: string | undefined
  /** The signature of the plan that all its records are filed by. */
  filedBy?: string | undefined
  formats: Record<string, FormatState>
  lastRun?: Run | undefined
  /** The status of the last run that was not stopped by the operator. */
  lastVerdict?: RunStatus | undefined
  /** Runs in a row that got nowhere. */
  failures: number
  wasInterrupted?: boolean | undefined
}

export interface Progress extends Counts {
  source: string
  started: string
  /** The format that is being harvested, or "resources". */
  step: string
  /** How far the step has come, and how far it says that it goes. */
  done: number
  expected: number | undefined
}

export interface MissingRecord extends Missing {
  datestamp?: string | undefined
  attempts: number
  /** What the source sent in its place, in base64. */
  bytes?: string | undefined
}

export const newState = (): SourceState => ({ formats: {}, failures: 0 })

/** The colon keeps a prefix such as "constructor" from meaning anything to JavaScript. */
const formatKey = (prefix: string): string => `:${prefix}`

export function formatStateOf({ formats }: SourceState, prefix: string): FormatState {
  const state = formats[formatKey(prefix)] ?? {}
  formats[formatKey(prefix)] = state
  return state
}

/** By source. */
export const STATES = table<SourceState>('states')
export const RUNNING = table<Progress>('running')
/** By source and number. */
export const RUNS = table<Run>('runs')
/** By source, prefix and identifier. */
export const MISSING = table<MissingRecord>('missing')
