import { typeOf } from '../config/source-types.ts'
import { currentTime, DAY, toDatestamp, toTime } from '../oai/dates.ts'
import { isOaiError, type OaiError, SourceError } from '../oai/errors.ts'
import { DAYS, type MetadataFormat, NONE } from '../oai/model.ts'
import { documentsBelow } from '../store/paging.ts'
import { inferDeletions } from './audit.ts'
import { takeIn } from './intake.ts'
import { retryMissing, settleDeletions } from './loose-ends.ts'
import { CHECKPOINTS, type Checkpoint, Pass } from './pass.ts'
import { advance, doubtOf, newAgenda, type Terrain } from './recovery/agenda.ts'
import type { Route } from './recovery/route.ts'
import type { Session } from './session.ts'
import { type FormatState, formatStateOf, MISSING, type PassKind } from './state.ts'
import { stepOf, walk } from './walk.ts'

/** Covers sources that stamp in local time, or make a record visible some hours after they stamp it. */
const OVERLAP = DAY

/** The source lists a format and does not serve it. */
class NotServed extends Error {}

function kindFor({ writer: { plan }, options, state: source }: Session, state: FormatState): PassKind {
  const { type, auditEvery } = plan.source.config
  if (!state.syncedAt) return source.lastRun?.records ? 'audit' : 'full'
  const isDue = Date.now() - (state.auditedAt ?? 0) >= auditEvery
  // Files and folders report no deletions, and their datestamps need not move.
  return options.audit ||
    options.confirmDeletions ||
    isDue ||
    state.heldBack ||
    state.needsAudit ||
    !typeOf({ type }).isProvider
    ? 'audit'
    : 'incremental'
}

function newCheckpoint(session: Session, state: FormatState, kind: PassKind, version: string | undefined): Checkpoint {
  const { mirror, sets } = session.source.config
  const step = (session.identity?.granularity ?? DAYS) === DAYS ? DAY : 1
  // A source that has never sent a record may only have been unwell, so it is asked for everything again.
  const since = kind === 'incremental' && state.pageSize ? state.syncedAt : undefined
  const from = since ? Math.floor((toTime(since) - OVERLAP) / step) * step : undefined
  const whole = {
    verb: mirror ? ('ListRecords' as const) : ('ListIdentifiers' as const),
    from,
    set: sets[0],
  }
  const agenda = newAgenda(whole, kind === 'incremental' && state.needsSets ? session.sets : undefined)
  return { kind, startedAt: toDatestamp(currentTime()), hasFirstPage: false, version, agenda, chunks: 0 }
}

function terrainOf(pass: Pass): Terrain {
  const {
    identity,
    sets,
    writer: { plan },
  } = pass.session
  return {
    step: stepOf(pass),
    earliest: Math.max(0, toTime(identity?.earliestDatestamp ?? '1970-01-01')),
    now: currentTime(),
    sets,
    seen: pass.seenCount,
    pageSize: pass.state.pageSize ?? 0,
    isLocal: !typeOf(plan.source.config).isProvider,
    takesWholeLists: Object.values(pass.session.state.formats).some(
      (other) => other !== pass.state && other.pageSize && !other.needsSets,
    ),
  }
}

/** Looks at a fault before recovery spends requests on it. */
async function examine(pass: Pass, route: Route, error: OaiError | SourceError): Promise<void> {
  const { session, checkpoint, state } = pass
  const isFirstRoute = checkpoint.agenda.walked === 0
  if (isFirstRoute && route.pages === 0 && isOaiError(error, 'cannotDisseminateFormat')) throw new NotServed()
  // A token after the last record is a common slip. A full last page may instead be a cap on the list.
  if (route.distinct === route.declared && route.pages > 1 && route.lastPageSize < (state.pageSize ?? 0))
    route.fault = undefined
  // A source that is down fails every route. The checkpoint stays, and the next run goes on from it.
  if (route.fault && isFirstRoute && error instanceof SourceError && session.identity)
    await session.connection.quick.identify()
}

async function walkAll(pass: Pass): Promise<string | undefined> {
  const { agenda } = pass.checkpoint
  for (let [route] = agenda.routes; route; [route] = agenda.routes) {
    const walked = route
    await walk(pass, walked, async (error) => {
      if (error) await examine(pass, walked, error)
      advance(agenda, terrainOf(pass))
    })
  }
  const lacksSets = agenda.reliesOnSets && !pass.session.hasAllSets
  return (
    doubtOf(agenda, terrainOf(pass)) ?? (lacksSets ? 'it lists records only by set, and ListSets fails' : undefined)
  )
}

/** Returns what the pass leaves in doubt. */
async function complete(pass: Pass): Promise<string | undefined> {
  const { checkpoint, state, session, format } = pass
  const doubt = await walkAll(pass)
  const isProven = !doubt && checkpoint.kind !== 'incremental'
  await settleDeletions(pass)
  const heldBack = isProven && checkpoint.kind === 'audit' ? await inferDeletions(pass) : undefined
  await retryMissing(pass, isProven && !heldBack)

  const declared = checkpoint.agenda.first?.declared ?? 0
  if (!doubt && declared > pass.seenCount)
    session.report.note(
      `${format.prefix}: it declares ${declared} records, and every route agrees on ${pass.seenCount}`,
    )
  if (!doubt) state.syncedAt = checkpoint.startedAt
  if (!doubt && checkpoint.agenda.whole.from === undefined)
    state.needsSets = checkpoint.agenda.reliesOnSets && pass.seenCount > 0
  if (isProven)
    Object.assign(state, {
      needsAudit: undefined,
      auditedAt: Date.now(),
      heldBack,
      version: heldBack ? undefined : checkpoint.version,
    })
  await takeIn(pass, { records: NONE }, (transaction) => transaction.delete(CHECKPOINTS, pass.path))
  await pass.clearSeen()
  return doubt
}

async function runPasses(
  session: Session,
  format: MetadataFormat,
): Promise<{ kind: PassKind; doubt?: string | undefined }> {
  const {
    store,
    writer: { plan },
    options,
    connection: { patient: source },
  } = session
  const state = formatStateOf(session.state, format.prefix)
  const version = await source.version?.()
  const run = async (checkpoint: Checkpoint) => ({
    kind: checkpoint.kind,
    doubt: await complete(await Pass.open(session, format, checkpoint)),
  })

  const interrupted = await store.get(CHECKPOINTS, [plan.source.id, format.prefix])
  const resumed = interrupted && interrupted.version === version ? await run(interrupted) : undefined
  if (resumed?.doubt) return resumed
  // What changed while it was interrupted is still to fetch, but an audit that was just finished is not made again.
  const wasAudited =
    resumed && resumed.kind !== 'incremental' && typeOf(plan.source.config).isProvider && !options.confirmDeletions
  const kind = wasAudited ? 'incremental' : kindFor(session, state)
  if (version && version === state.version && !options.audit) return { kind: resumed?.kind ?? 'incremental' }
  const checkpoint = newCheckpoint(session, state, kind, version)
  const result = await run(checkpoint)
  // A source that takes no dates at all can still be harvested whole.
  const refusesDates = result.doubt && kind === 'incremental' && !checkpoint.hasFirstPage
  return refusesDates
    ? run(newCheckpoint(session, state, 'audit', version))
    : { ...result, kind: resumed?.kind ?? kind }
}

/** Brings one format of a source up to date, and reports what it could not. */
export async function harvestFormat(session: Session, format: MetadataFormat): Promise<PassKind | undefined> {
  const {
    store,
    writer: { plan },
    report,
    progress,
  } = session
  const { id, config } = plan.source
  const { prefix } = format
  const state = formatStateOf(session.state, prefix)
  Object.assign(progress, { step: prefix, done: 0, expected: undefined })
  try {
    const { kind, doubt } = await runPasses(session, format)
    if (doubt) report.reasons.push(`${prefix}: ${doubt}; no other route proves the list complete`)
    if (state.heldBack) {
      const mend = `if they are really gone, run: oai-relay harvest ${id} --confirm-deletions`
      report.reasons.push(
        `${prefix}: ${state.heldBack} records are no longer listed, and their deletion is held back; ${mend}`,
      )
    }
    return kind
  } catch (error) {
    if (!(error instanceof NotServed)) throw error
    const isNeeded = config.formats || state.pageSize || plan.formats.length <= 1
    ;(isNeeded ? report.reasons : report.notes).push(
      `${prefix}: it lists this format, and answers cannotDisseminateFormat`,
    )
    return undefined
  } finally {
    for await (const found of documentsBelow(store, MISSING, [id, prefix])) {
      progress.missing += found.length
      for (const { value } of found) report.name(value)
    }
  }
}
