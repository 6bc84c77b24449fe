import { ConfigError } from '../config/messages.ts'
import { typeOf } from '../config/source-types.ts'
import { UNCONVERTED } from '../ingest/failures.ts'
import { retryInterrupted } from '../ingest/retry.ts'
import { currentTime, toTime } from '../oai/dates.ts'
import { messageOf, OaiError, SourceError } from '../oai/errors.ts'
import { counted, isOrAre } from '../oai/numbers.ts'
import { countRecords } from '../registry/counts.ts'
import { type CopyJob, copyResources } from '../resources/copier.ts'
import { prepareCopies } from '../resources/publish.ts'
import { collections } from '../store/model.ts'
import { documentsBelow } from '../store/paging.ts'
import { StoreError } from '../store/store.ts'
import { dropLoopedSets } from './describe-source.ts'
import { harvestFormat } from './harvest-format.ts'
import { type Assignment, newProgress, openSession } from './open-session.ts'
import { Report, storeRun } from './report.ts'
import { commit, type Session } from './session.ts'
import { nextRunNumber, type PassKind, type Progress, RUNNING, type Run, updateState } from './state.ts'

/** A run is flagged if it changes or deletes more than half of the records, and at least this many. */
const FEWEST_FLAGGED_CHANGES = 5
/** In seconds. */
const LONG_HARVEST = 60
const CONNECTIONS_ADVICE =
  'It was read one request at a time. If the provider allows more, "connections": 4 (or --connections 4) is faster'

function copyFiles({ deps, resourceHosts }: Assignment, session: Session): Promise<void> | undefined {
  const { resources, mirror } = session.source.config
  const publish: CopyJob['publish'] = async (copied, alongside) => {
    const write = await prepareCopies(session.writer, copied)
    return commit(session, { since: null }, (writer, transaction) => write(writer).then(() => alongside(transaction)))
  }
  const job = { ...session, plan: session.writer.plan, deps: { ...deps, waits: deps.connections.waits }, publish }
  return resources && mirror ? copyResources(job, resources, resourceHosts) : undefined
}

/** Names the records on which a crosswalk has failed, in this run or before. */
async function reportUnconverted({ store, source, report, progress }: Session): Promise<void> {
  for await (const found of documentsBelow(store, UNCONVERTED, [source.id])) {
    for (const { value } of found) {
      if (value.isMissing) {
        progress.missing++
        report.name(value)
      } else report.note(`${value.identifier}: ${value.reason}`)
    }
  }
}

/** Said once for each source, after a harvest that spent long on one connection. */
function suggestConnections({ source, state, report, progress }: Session): void {
  const isLong = currentTime() - toTime(report.started) >= LONG_HARVEST && progress.fetched > 0
  if (!isLong || state.wasToldOfConnections || source.config.connections > 1 || !typeOf(source.config).isProvider)
    return
  report.note(CONNECTIONS_ADVICE)
}

async function harvestAll(assignment: Assignment, report: Report, progress: Progress, kinds: PassKind[]) {
  const { session, formats } = await openSession(assignment, report, progress)
  await retryInterrupted(session.store, session.writer)
  for (const format of formats) {
    const kind = await harvestFormat(session, format)
    if (kind) kinds.push(kind)
  }
  await dropLoopedSets(session)
  await copyFiles(assignment, session)
  await reportUnconverted(session)
  suggestConnections(session)
  const movedTo = session.connection.memory?.movedTo
  if (movedTo) report.note(`It has moved permanently to ${movedTo}; change its url`)
}

/** The live records of a source, counted once for each format, as a run counts its changes. */
function countForms({ deps: { store }, source }: Assignment): Promise<number> {
  return store.read(async (snapshot) => {
    const names = await snapshot.collections(collections.mirror(source.id, ''))
    const converted = collections.converted(source.id, '')
    const counts = await Promise.all(names.filter((it) => !it.startsWith(converted)).map((it) => snapshot.count(it)))
    return counts.reduce((sum, { live }) => sum + live, 0)
  })
}

function saveRun({ lease, signal }: Assignment, run: Run, failure: unknown): Promise<void> {
  const isWaiting = isToldToWait(failure)
  const wasInterrupted = signal.aborted || isWaiting
  const fetchedNothing = run.fetched === 0 && (failure !== undefined || run.missing === 0)
  return lease.write(async (transaction) => {
    await updateState(transaction, run.source, (state) => {
      const failures = run.status !== 'complete' && !wasInterrupted && fetchedNothing ? state.failures + 1 : 0
      const lastVerdict = signal.aborted ? state.lastVerdict : run.status
      Object.assign(state, { lastRun: run, lastVerdict, failures, wasInterrupted })
      if (run.changedMost) state.flaggedRun = { number: run.number, ended: run.ended }
      if (run.notes.includes(CONNECTIONS_ADVICE)) state.wasToldOfConnections = true
      if (run.status === 'complete') state.replacesRecords = undefined
    })
    transaction.delete(RUNNING, [run.source])
    await storeRun(transaction, run)
  })
}

const isToldToWait = (failure: unknown) => failure instanceof SourceError && failure.code === 'told-to-wait'

/** Harvests one source, and reports how it went. It throws only for a fault of the store or the configuration. */
export async function harvestSource(assignment: Assignment): Promise<Run> {
  const { deps, source, lease, signal } = assignment
  const [report, progress] = [new Report(), newProgress(source)]
  const kinds: PassKind[] = []
  const formsBefore = await countForms(assignment)
  let failure: unknown
  try {
    await lease.write((transaction) => transaction.put(RUNNING, [source.id], progress))
    await harvestAll(assignment, report, progress, kinds)
  } catch (error) {
    if (error instanceof StoreError) throw error
    failure = error
    const isKnown = signal.aborted || [SourceError, OaiError, ConfigError].some((kind) => error instanceof kind)
    if (!isKnown) deps.log.error({ source: source.id, err: error }, 'harvest failed unexpectedly')
    report.reasons.push(
      signal.aborted ? 'it was interrupted, and goes on from its checkpoint next time' : messageOf(error),
    )
  }
  if (progress.missing > 0) {
    report.reasons.push(
      `${counted(progress.missing, 'record')} ${isOrAre(progress.missing)} missing or incomplete, and will be tried again`,
    )
  }
  const { live: records, total } = await countRecords(deps.store, source)
  const kind =
    (['full', 'audit'] as const).find((it) => kinds.includes(it)) ??
    (kinds.length > 0 || total > progress.new ? 'incremental' : 'full')
  const run = report.toRun(progress, {
    source: source.id,
    number: await nextRunNumber(deps.store, source.id),
    kind,
    records,
  })
  if (run.status === 'partial' && total === 0 && !isToldToWait(failure)) run.status = 'failed'
  const replaced = run.changed + run.deleted
  if (formsBefore > 0 && replaced >= FEWEST_FLAGGED_CHANGES && replaced > formsBefore / 2) {
    run.changedMost = true
    report.note(
      `It changed or deleted most of the records; if that is wrong, run: oai-relay undo ${source.id} --run ${run.number}`,
    )
  }
  await saveRun(assignment, run, failure)
  if (failure instanceof ConfigError) throw failure
  return run
}
