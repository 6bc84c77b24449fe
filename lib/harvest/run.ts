import { currentTime, toDatestamp } from '../oai/dates.ts'
import { messageOf, OaiError, SourceError } from '../oai/errors.ts'
import { countRecords } from '../registry/counts.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import { type CopyJob, copyResources } from '../resources/copier.ts'
import { publishCopies } from '../resources/publish.ts'
import type { Lease } from '../store/model.ts'
import { StoreError } from '../store/store.ts'
import type { RequestQueues } from '../upstream/request-queues.ts'
import type { HarvestDeps } from './dependencies.ts'
import { describe, dropSetsOfEchoes } from './describe.ts'
import { harvestFormat } from './format.ts'
import { LoopDetector } from './loop-detector.ts'
import { commit, type HarvestOptions, Report, type Session } from './session.ts'
import { newState, type PassKind, type Progress, RUNNING, RUNS, type Run, STATES } from './state.ts'
import { refile, startAfresh } from './upkeep.ts'

const KEPT_RUNS = 100

export interface Assignment {
  deps: HarvestDeps
  member: RegisteredSource
  lease: Lease
  options: HarvestOptions
  signal: AbortSignal
  /** Paces the hosts of resources, across sources. */
  resourceHosts: RequestQueues
}

async function openSession({ deps, member, lease, options, signal }: Assignment, report: Report, progress: Progress) {
  const { id, config } = member
  const loadState = async () => (await deps.store.get(STATES, [id])) ?? newState()
  const connection = await deps.connections.forHarvest(member, signal)
  const echoes = new LoopDetector(deps.baseUrl())
  const { plan, formats, ...described } = await describe({ deps, member, lease, report, echoes, ...connection })
  const filing = { deps, lease, plan, report, signal }
  if ((await loadState()).filedBy !== plan.signature) await refile(filing)

  const state = await loadState()
  const target = JSON.stringify([config.type, config.url ?? config.path, config.set, config.mirror, config.fixMojibake])
  if (state.target !== target) {
    await startAfresh(filing, id)
    Object.assign(state, { target, formats: {} })
  }
  const session: Session = { ...filing, ...connection, ...described, options, state, progress, echoes }
  return { session, formats }
}

async function harvestAll(
  assignment: Assignment,
  report: Report,
  progress: Progress,
  kinds: PassKind[],
): Promise<void> {
  const { config } = assignment.member
  const { session, formats } = await openSession(assignment, report, progress)
  for (const format of formats) {
    const kind = await harvestFormat(session, format)
    if (kind) kinds.push(kind)
  }
  await dropSetsOfEchoes(session)
  if (config.resources && config.mirror) {
    const { deps, plan } = session
    const publish: CopyJob['publish'] = (copied, alongside) =>
      commit(session, async (writer, transaction) => {
        await writer.load([copied])
        const sent = copied.sent.map((form) => ({
          ...form,
          entry: writer.find(form.entry.collection, copied.identifier) ?? form.entry,
        }))
        publishCopies(writer, plan, { ...copied, sent })
        return alongside(transaction)
      })
    await copyResources(
      { ...session, deps: { ...deps, waits: deps.connections.waits }, publish },
      config.resources,
      assignment.resourceHosts,
    )
  }
  if (session.memory?.movedTo) report.note(`It has moved permanently to ${session.memory.movedTo}; change its url`)
}

function record({ lease, signal }: Assignment, run: Run, gotNowhere: boolean, wasInterrupted: boolean): Promise<void> {
  return lease.write(async (transaction) => {
    const state = (await transaction.get(STATES, [run.source])) ?? newState()
    transaction.put(STATES, [run.source], {
      ...state,
      lastRun: run,
      lastVerdict: signal.aborted ? state.lastVerdict : run.status,
      failures: gotNowhere ? state.failures + 1 : 0,
      wasInterrupted,
    })
    transaction.delete(RUNNING, [run.source])
    const earlier = await transaction.scan(RUNS, [run.source], { reverse: true })
    for (const { path } of earlier.slice(KEPT_RUNS - 1)) transaction.delete(RUNS, path)
    const number = Number(earlier[0]?.path[1] ?? 0) + 1
    transaction.put(RUNS, [run.source, String(number).padStart(10, '0')], run)
  })
}

/** Harvests one source, and says honestly how it went. It throws only if the store does. */
export async function harvestSource(assignment: Assignment): Promise<Run> {
  const { deps, member, lease, signal } = assignment
  const report = new Report()
  const kinds: PassKind[] = []
  const counts = { fetched: 0, new: 0, changed: 0, deleted: 0, repaired: 0, missing: 0 }
  const progress: Progress = {
    ...counts,
    source: member.id,
    started: toDatestamp(currentTime()),
    step: 'Identify',
    done: 0,
    expected: undefined,
  }
  let stop: unknown
  try {
    await lease.write((transaction) => transaction.put(RUNNING, [member.id], progress))
    await harvestAll(assignment, report, progress, kinds)
  } catch (error) {
    if (error instanceof StoreError) throw error
    stop = error
    const isKnown = signal.aborted || error instanceof SourceError || error instanceof OaiError
    if (!isKnown) deps.log.error({ source: member.id, err: error }, 'harvest broke off')
    report.reasons.push(
      signal.aborted ? 'it was interrupted, and goes on from its checkpoint next time' : messageOf(error),
    )
  }
  const { step: _step, done: _done, expected: _expected, ...totals } = progress
  if (totals.missing > 0)
    report.reasons.push(
      `${totals.missing} ${totals.missing === 1 ? 'record is' : 'records are'} missing or incomplete, and will be tried again`,
    )
  const { live: records, total } = await countRecords(deps.store, member)
  const isWaiting = stop instanceof SourceError && stop.code === 'told-to-wait'
  const status = report.reasons.length === 0 ? 'complete' : total > 0 || isWaiting ? 'partial' : 'failed'
  const kind =
    (['full', 'audit'] as const).find((it) => kinds.includes(it)) ??
    (kinds.length > 0 || total > totals.new ? 'incremental' : 'full')
  const run: Run = { ...totals, ...report, kind, status, ended: toDatestamp(currentTime()), records }
  const gotNowhere =
    status !== 'complete' &&
    !signal.aborted &&
    !isWaiting &&
    totals.fetched === 0 &&
    (stop !== undefined || totals.missing === 0)
  await record(assignment, run, gotNowhere, signal.aborted || isWaiting)
  return run
}
