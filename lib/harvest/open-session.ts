import type { Logger } from 'pino'
import { currentTime, toDatestamp } from '../oai/dates.ts'
import type { Connections } from '../registry/connections.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import type { RepairLog } from '../registry/repair-log.ts'
import type { Copies } from '../resources/copies.ts'
import type { Lease, Store } from '../store/model.ts'
import type { RequestQueues } from '../upstream/request-queues.ts'
import { describeWait } from '../upstream/retry.ts'
import type { Upstream } from '../upstream/upstream.ts'
import { describeSource } from './describe-source.ts'
import { eraseCheckpoints, eraseProgress } from './erase.ts'
import { LoopDetector } from './loop-detector.ts'
import type { Maintainer } from './maintainer.ts'
import { noCounts, Report } from './report.ts'
import type { HarvestOptions, Session } from './session.ts'
import { newState, nextRunNumber, type Progress, requireAudit, type SourceState, STATES, targetOf } from './state.ts'

export interface RunDeps {
  baseUrl(): string
  log: Logger
  store: Store
  upstream: Upstream
  connections: Connections
  repairLog: RepairLog
  copies: Copies
}

/** The right to harvest one source. */
export interface Assignment {
  deps: RunDeps
  maintainer: Maintainer
  source: RegisteredSource
  lease: Lease
  options: HarvestOptions
  signal: AbortSignal
  /** Paces the hosts of resources, across sources. */
  resourceHosts: RequestQueues
}

export function newProgress({ id }: RegisteredSource): Progress {
  const started = toDatestamp(currentTime())
  return { ...noCounts(), source: id, started, step: 'Identify', done: 0, expected: undefined }
}

/** Loads the state, and starts it anew if the source now names other records than those that were harvested. */
async function loadState({ deps: { store }, source, lease }: Assignment): Promise<SourceState> {
  const { id, config, registered, hasReturned } = source
  const state = (await store.get(STATES, [id])) ?? newState()
  const target = targetOf(config)
  const hasJustReturned = hasReturned && state.registered !== registered
  if (state.target !== target) {
    await eraseProgress({ store, lease }, id)
    Object.assign(state, {
      target,
      formats: {},
      headersOmitSets: undefined,
      areSetsUntested: undefined,
      replacesRecords: hasJustReturned || undefined,
    })
  } else if (hasJustReturned) {
    // A pass from before the removal has seen records that may have gone since.
    await eraseCheckpoints({ store, lease }, id)
    requireAudit(state)
  }
  return { ...state, registered }
}

/** Asks the source about itself, and gets all ready that its harvest needs. */
export async function openSession(
  assignment: Assignment,
  report = new Report(),
  progress = newProgress(assignment.source),
) {
  const { deps, maintainer, source, lease, options, signal } = assignment
  const { store, repairLog } = deps
  const connection = await deps.connections.forHarvest(source, signal, (wait) => {
    progress.waitingFor = wait && describeWait(wait)
    options.onProgress?.({ ...progress })
  })
  connection.memory?.oversized.clear()
  const opening = { store, source, connection, report, loops: new LoopDetector(deps.baseUrl()) }
  const { formats, ...described } = await describeSource({ ...opening, lease })
  const writer = await maintainer.writerFor(source, lease, signal)
  const [state, run] = [await loadState(assignment), await nextRunNumber(store, source.id)]
  const announce = (text: string) => {
    if (!report.note(text)) return
    deps.log.warn({ source: source.id }, text)
    options.onFault?.(text)
  }
  const session: Session = {
    ...opening,
    ...described,
    repairLog,
    writer,
    options,
    signal,
    run,
    state,
    progress,
    announce,
  }
  return { session, formats }
}
