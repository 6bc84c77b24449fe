import type { SourceConfig } from '../config/source.ts'
import { type Transaction, table } from '../store/model.ts'
import type { Documents } from '../store/store.ts'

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
  /** Counts a source's runs from 1. Absent in runs of the first release. */
  number?: number | undefined
  /** `undo` and `edit` change the mirror without a harvest. */
  kind: PassKind | 'undo' | 'edit'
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
  /** It changed or deleted most of the records that were held, which is often a fault of the source. */
  changedMost?: boolean | undefined
}

/** Records of a file that were left out because a different record has the same identifier. */
export interface Duplicates {
  count: number
  named: Missing[]
}

export interface FormatState {
  /** As of the last reading of the file. */
  duplicates?: Duplicates | undefined
  /** The source's time at the start of the last pass that was proved complete. The next one asks from there. */
  syncedAt?: string | undefined
  /** When the last full pass ended, in milliseconds since 1970. */
  auditedAt?: number | undefined
  /** The version of the file that the last complete pass read. */
  version?: string | undefined
  /** The longest page that the source has sent. */
  pageSize?: number | undefined
  /** The latest datestamp that the source has sent. */
  newest?: string | undefined
  /** It lists records only for one set at a time. */
  needsSets?: boolean | undefined
  /** It lists records only when it is given dates. */
  needsDates?: boolean | undefined
  /** The next pass must be an audit. It stays set until an audit is proved complete. */
  needsAudit?: boolean | undefined
  /** How many deletions wait for a second audit, or for the operator's confirmation. */
  heldBack?: number | undefined
}

export interface SourceState {
  /** What was being harvested. If that changes, the source is read from the start. */
  target?: string | undefined
  /** When the source that was last harvested had been registered. It differs after a removal. */
  registered?: number | undefined
  /** The id has come back for another repository, so the first audit may delete the old records however many. */
  replacesRecords?: boolean | undefined
  /** The signature of the plan by which all its records are derived. */
  filedBy?: string | undefined
  /** The versions of the steps by which all its records are derived. */
  stepVersions?: string | undefined
  /** How far deriving its records again has come. */
  rederiving?: { plan: string; prefix: string; after: string } | undefined
  /** Its headers leave out sets, so membership is taken from each set's own list. */
  headersOmitSets?: boolean | undefined
  /** The probes that test this have failed or have not been made, so the next run makes them. */
  areSetsUntested?: boolean | undefined
  formats: Record<string, FormatState>
  lastRun?: Run | undefined
  /** The latest run that changed most of the records, unless it has been undone. */
  flaggedRun?: Pick<Run, 'number' | 'ended'> | undefined
  /** The status of the last run that was not stopped by the operator. */
  lastVerdict?: RunStatus | undefined
  /** Runs in a row that failed without fetching anything. */
  failures: number
  wasInterrupted?: boolean | undefined
  wasToldOfConnections?: boolean | undefined
}

export interface Progress extends Counts {
  source: string
  started: string
  /** The format that is being harvested, or "resources". */
  step: string
  /** How far the step has come, and how far it says that it goes. */
  done: number
  expected: number | undefined
  /** The pause that the harvest is in, such as "HTTP 500, retry 2 of 5 in 4 s". */
  waitingFor?: string | undefined
}

export interface MissingRecord extends Missing {
  datestamp?: string | undefined
  attempts: number
  /** What the source sent in its place, in base64. */
  bytes?: string | undefined
}

/** The settings that decide which records a harvest gets. */
export const targetOf = (config: SourceConfig): string =>
  JSON.stringify([config.type, config.url ?? config.path, config.set, config.mirror, config.fixMojibake])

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

/** The number that the source's next run will have. A run that was killed leaves its number to the next. */
export async function nextRunNumber(documents: Documents, source: string): Promise<number> {
  const [last] = await documents.scan(RUNS, [source], { reverse: true, limit: 1 })
  const [, number = 0] = last?.path ?? []
  return Number(number) + 1
}

export async function updateState(transaction: Transaction, source: string, change: (state: SourceState) => void) {
  const state = (await transaction.get(STATES, [source])) ?? newState()
  change(state)
  transaction.put(STATES, [source], state)
}

/** Makes the next harvest of a source read all of it. */
export function requireAudit(state: SourceState): void {
  for (const format of Object.values(state.formats)) Object.assign(format, { needsAudit: true, version: undefined })
}
