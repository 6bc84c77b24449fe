// Chooses the kind of a new pass, and the lists that it starts with.
import { type Evidence, newEvidence } from '../completeness/evidence.ts'
import { toRange, withDates } from '../completeness/queries.ts'
import { typeOf } from '../config/source-types.ts'
import { collectionOf } from '../ingest/source-writer.ts'
import { currentTime, DAY, toDatestamp, toTime } from '../oai/dates.ts'
import type { Checkpoint } from './checkpoint.ts'
import { windowStepOf } from './pass.ts'
import type { Session } from './session.ts'
import type { FormatState, PassKind } from './state.ts'

/** Covers sources that stamp in local time, or make a record visible some hours after they stamp it. */
const OVERLAP = DAY

export function kindFor({ source, options }: Session, state: FormatState, holdsRecords: boolean): PassKind {
  if (!state.syncedAt) return holdsRecords ? 'audit' : 'full'
  const isDue = Date.now() - (state.auditedAt ?? 0) >= source.config.auditEvery
  const isAsked = options.audit || options.confirmDeletions || state.needsAudit || state.heldBack
  // Files and folders report no deletions, and their datestamps need not move.
  return isAsked || isDue || !typeOf(source.config).isProvider ? 'audit' : 'incremental'
}

/** What the mirror holds of one format before a pass. */
interface Holdings {
  hasRecords: boolean
  /** The configured sets of which it has nothing. */
  emptySets: string[]
}

export function holdingsOf(session: Session, prefix: string): Promise<Holdings> {
  const { mirror, sets } = session.source.config
  const collection = collectionOf(session.source, prefix)
  return session.store.read(async (snapshot) => {
    const counts = await Promise.all([undefined, ...sets].map((set) => snapshot.count(collection, set)))
    const [whole, ...bySet] = counts
    return { hasRecords: Boolean(whole?.live), emptySets: sets.filter((_, index) => mirror && !bySet[index]?.total) }
  })
}

interface ListStart {
  set: string | undefined
  since: string | undefined
  hasRecords: boolean
  isFirstList: boolean
}

/** The evidence with which the list of one set, or of the whole source, starts. */
function newList(session: Session, state: FormatState, { set, since, hasRecords, isFirstList }: ListStart): Evidence {
  const { source, options, sets, hasAllSets } = session
  const step = windowStepOf(session)
  const asked = toRange(options)
  const from = since ? Math.max(Math.floor((toTime(since) - OVERLAP) / step) * step, asked.from ?? 0) : asked.from
  const range = { from: from === undefined ? undefined : Math.min(from, asked.until ?? from), until: asked.until, set }
  const others = Object.values(session.state.formats).filter((other) => other !== state && other.pageSize)
  // If another format is listed in the ordinary way, an empty list needs no other ways tried.
  const mayNeedMore = !since && !others.some((other) => !other.needsSets && !other.needsDates)
  return newEvidence(since && state.needsDates ? withDates(range) : range, {
    isFile: !typeOf(source.config).isProvider,
    step,
    pageSize: state.pageSize ?? 0,
    // One control request in a run is enough for its empty increments.
    hasRecords: hasRecords && !options.confirmDeletions && !(since && session.isKnownToList),
    isIncrement: since !== undefined,
    mayNeedSets:
      set === undefined && (sets.length > 0 || !hasAllSets) && (since ? state.needsSets === true : mayNeedMore),
    mayNeedDates: mayNeedMore && (range.from === undefined || range.until === undefined),
    hasAllSets,
    isFirstList,
  })
}

export function newCheckpoint(
  session: Session,
  state: FormatState,
  kind: PassKind,
  { hasRecords, emptySets }: Holdings,
): Checkpoint {
  const { sets } = session.source.config
  // A source or a set that has never sent a record may only have been down, so it is asked for everything again.
  const since = kind === 'incremental' && state.pageSize ? state.syncedAt : undefined
  const lists = (sets.length > 0 ? sets : [undefined]).map((set, index) =>
    newList(session, state, {
      set,
      since: set && emptySets.includes(set) ? undefined : since,
      hasRecords,
      isFirstList: index === 0 && !session.hasStartedPass,
    }),
  )
  return { kind, since, lists, startedAt: toDatestamp(currentTime()), chunks: 0 }
}
