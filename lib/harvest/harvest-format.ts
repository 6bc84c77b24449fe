// Brings one format of a source up to date: it reads the lists of a pass, and acts on their verdict.

import { type Evidence, newRange } from '../completeness/evidence.ts'
import { describeDoubt, describeProof } from '../completeness/explain.ts'
import { ListReader } from '../completeness/list-reader.ts'
import { rangeTest } from '../completeness/pages.ts'
import { declaredSizeOf, type Proof, verdictOf } from '../completeness/verdict.ts'
import { typeOf } from '../config/source-types.ts'
import { type MetadataFormat, NONE } from '../oai/model.ts'
import { counted, isOrAre } from '../oai/numbers.ts'
import { isInSet } from '../oai/syntax.ts'
import { documentsBelow } from '../store/paging.ts'
import { inferDeletions } from './audit.ts'
import { CHECKPOINTS } from './checkpoint.ts'
import { settleDeferred } from './confirmation.ts'
import { takeIn } from './intake.ts'
import { retestHeaders, testHeaders, updateMembership } from './membership.ts'
import { FormatNotServed, MirrorHost } from './mirror-host.ts'
import { retryMissing } from './missing.ts'
import { holdingsOf, kindFor, newCheckpoint } from './new-pass.ts'
import { Pass } from './pass.ts'
import { findOmission, probeSets, type SetProbe } from './probes.ts'
import { doubtOfSelection } from './selection.ts'
import type { Session } from './session.ts'
import { type FormatState, formatStateOf, MISSING, type PassKind } from './state.ts'

/** What a pass has to report. */
interface Outcome {
  kind: PassKind
  proof: string[]
  doubts: string[]
}

/** Learns how the source must be asked. Each full pass finds that out anew, so one odd answer does not last. */
function learnFrom({ state, checkpoint }: Pass, evidence: Evidence, { kind }: Proof): void {
  const listsWhole = evidence.root.attempts.some(({ distinct }) => distinct > 0)
  if (!checkpoint.since) {
    state.needsSets = kind === 'by-set' || undefined
    state.needsDates = (kind === 'wider' && evidence.source.mayNeedDates && !listsWhole) || undefined
  } else if (state.needsSets && listsWhole) {
    // It lists without a set after all, so records in no set may have been missed.
    Object.assign(state, { needsSets: undefined, needsAudit: true })
  }
}

/** Whether a list leaves no room for a skipped record: it is a file's, or it met its size and no record is recent. */
function isExact(evidence: Evidence): boolean {
  const { source, root, identifiers, recentIdentifiers } = evidence
  return source.isFile || (declaredSizeOf(root, evidence) === identifiers && recentIdentifiers === 0)
}

const isInAll = (lists: Evidence[], datestamp: string) =>
  lists.every(({ root }) => rangeTest(root.range)({ datestamp, sets: NONE }))

async function readLists(pass: Pass, lists: Evidence[]): Promise<void> {
  for (const [index, evidence] of lists.entries()) {
    const host = new MirrorHost(pass, evidence, index)
    await new ListReader(evidence, host).read().finally(() => host.written())
  }
}

/** Tests a full pass with a few probes, and reads on if they show a record that it has omitted. */
async function probePass(pass: Pass, lists: Evidence[]): Promise<SetProbe[] | undefined> {
  const { session } = pass
  const probes = session.hasTestedSets ? undefined : await probeSets(pass)
  session.hasTestedSets = true
  for (const evidence of lists.filter((it) => verdictOf(it).isComplete)) {
    const omission = await findOmission(pass, evidence.root.range, probes ?? [])
    if (omission) evidence.root.samples = [...(evidence.root.samples ?? []), newRange(omission)]
  }
  if (lists.some(({ root }) => root.samples)) await readLists(pass, lists)
  return probes
}

function judgeLists(pass: Pass, lists: Evidence[]): Pick<Outcome, 'proof' | 'doubts'> {
  const [proof, doubts]: [string[], string[]] = [[], []]
  for (const evidence of lists) {
    const verdict = verdictOf(evidence)
    if (verdict.isComplete) proof.push(describeProof(verdict.proof, evidence))
    else doubts.push(describeDoubt(evidence))
    if (verdict.isComplete && verdict.proof.isOverstated)
      pass.session.report.note(`${pass.format.prefix}: it declares more records than it has`)
    if (verdict.isComplete && evidence.identifiers > 0) learnFrom(pass, evidence, verdict.proof)
  }
  const selectionDoubt = doubtOfSelection(pass.checkpoint)
  if (selectionDoubt) doubts.push(selectionDoubt)
  return { proof, doubts }
}

/**
 * An increment reads a source or a set whole if it has been empty so far. Once that has brought records, later
 * increments start from a date, so what this one has left open must be made up for.
 */
function followUpFirstRecords({ session, state }: Pass, lists: Evidence[], hasDoubts: boolean): void {
  if (!lists.some(({ source, identifiers }) => !source.isIncrement && identifiers > 0)) return
  if (hasDoubts || session.state.headersOmitSets) state.needsAudit = true
  else if (session.source.config.mirror) session.state.areSetsUntested = true
}

async function completePass(pass: Pass): Promise<Outcome> {
  const { checkpoint, state, session } = pass
  const { kind, lists = [] } = checkpoint
  const { config } = session.source
  // An audit that is in doubt, or is interrupted and cannot resume, must be made again.
  if (kind === 'audit') state.needsAudit = true
  await readLists(pass, lists)
  const asksForSets = lists.some(({ identifiers }) => identifiers > 0) && config.mirror && typeOf(config).isProvider
  const probes = asksForSets && kind !== 'incremental' ? await probePass(pass, lists) : undefined
  const { proof, doubts } = judgeLists(pass, lists)
  if (kind === 'incremental') followUpFirstRecords(pass, lists, doubts.length > 0)
  await settleDeferred(pass)
  if (probes) await testHeaders(pass, probes)
  const setDoubt = asksForSets
    ? await updateMembership(pass, lists[0]?.root.range ?? {}, probes !== undefined)
    : undefined
  if (kind === 'incremental' && session.state.areSetsUntested && !session.hasTestedSets) await retestHeaders(pass)
  // The records of a configured set that has vanished are not taken to be deleted.
  const hasConfiguredSets = !session.hasAllSets || config.sets.every((set) => isInSet(session.sets, set))
  const isUnlisted =
    doubts.length === 0 && kind !== 'incremental' && (hasConfiguredSets || session.options.confirmDeletions === true)
  const heldBack = isUnlisted && kind === 'audit' ? await inferDeletions(pass, lists.every(isExact)) : undefined
  await retryMissing(pass, {
    covers: (datestamp) => isUnlisted || (kind === 'incremental' && doubts.length === 0 && isInAll(lists, datestamp)),
    isExact: isUnlisted && lists.every(isExact),
    keepsCopies: heldBack?.needsOperator === true,
  })

  if (setDoubt) doubts.push(setDoubt)
  if (doubts.length === 0) state.syncedAt = checkpoint.startedAt
  if (isUnlisted && !setDoubt) {
    const version = heldBack ? undefined : checkpoint.version
    Object.assign(state, { auditedAt: Date.now(), needsAudit: undefined, heldBack: heldBack?.count, version })
  }
  state.duplicates = checkpoint.duplicates
  await takeIn(pass, { records: NONE }, (transaction) => transaction.delete(CHECKPOINTS, pass.path))
  await pass.clearSeen()
  return { kind, proof, doubts }
}

/** Finishes the pass that was interrupted, if there is one, and makes the pass that is due. */
async function runPasses(session: Session, format: MetadataFormat): Promise<Outcome> {
  const { store, source, options, connection } = session
  const state = formatStateOf(session.state, format.prefix)
  const version = await connection.patient.version?.()
  const interrupted = await store.get(CHECKPOINTS, [source.id, format.prefix])
  // A checkpoint of the first release has no evidence, so its pass starts again.
  const canResume = interrupted?.lists !== undefined && interrupted.version === version
  if (interrupted && !canResume && interrupted.kind !== 'incremental') state.needsAudit = true
  const resumed = canResume ? await completePass(await Pass.open(session, format, interrupted)) : undefined
  if (resumed?.doubts.length) return resumed
  if (version && version === state.version && !options.audit)
    return resumed ?? { kind: 'incremental', proof: ['the file has not changed since it was read whole'], doubts: [] }

  const holdings = await holdingsOf(session, format.prefix)
  // What changed during the interruption is still to fetch, but an audit that was just finished is not made again.
  const wasAudited =
    resumed && resumed.kind !== 'incremental' && typeOf(source.config).isProvider && !options.confirmDeletions
  const kind = wasAudited ? 'incremental' : kindFor(session, state, holdings.hasRecords)
  const start = async (next: PassKind) => {
    if (next === 'audit' && !session.hasRetestedQuirks) connection.memory?.retestQuirks()
    session.hasRetestedQuirks ||= next === 'audit'
    if (next !== 'incremental') state.newest = undefined
    const checkpoint = { ...newCheckpoint(session, state, next, holdings), version }
    session.hasStartedPass = true
    const pass = await Pass.open(session, format, checkpoint)
    // A pass that has not ended well may have left the mirror between two versions.
    if (!options.audit && !state.needsAudit) pass.heldVersion = state.version
    return completePass(pass)
  }
  const wasAuditDue = state.needsAudit
  const outcome = await start(kind)
  // The increment has shown that increments of this source cannot be trusted.
  if (kind === 'incremental' && state.needsAudit && !wasAuditDue && outcome.doubts.length === 0) return start('audit')
  return wasAudited ? { ...outcome, kind: resumed.kind, proof: [...resumed.proof, ...outcome.proof] } : outcome
}

async function reportMissing({ store, source, report, progress }: Session, prefix: string, state: FormatState) {
  for await (const found of documentsBelow(store, MISSING, [source.id, prefix])) {
    for (const { value } of found) progress.missing += Number(report.name(value))
  }
  const { count = 0, named = NONE } = state.duplicates ?? {}
  const isNew = named.filter((duplicate) => report.name(duplicate)).length > 0
  if (isNew) progress.missing += count
}

/** Harvests one format, and reports what it could not get. Returns the kind of pass, if there was one. */
export async function harvestFormat(session: Session, format: MetadataFormat): Promise<PassKind | undefined> {
  const { source, writer, report, progress } = session
  const { prefix } = format
  const state = formatStateOf(session.state, prefix)
  Object.assign(progress, { step: prefix, done: 0, expected: undefined })
  try {
    const { kind, proof, doubts } = await runPasses(session, format)
    report.proof.push(...proof.map((sentence) => `${prefix}: ${sentence}`))
    report.reasons.push(...doubts.map((doubt) => `${prefix}: ${doubt}`))
    if (state.heldBack) {
      const advice = `if they are really gone, run: oai-relay harvest ${source.id} --confirm-deletions`
      report.reasons.push(
        `${prefix}: ${counted(state.heldBack, 'record')} ${isOrAre(state.heldBack)} no longer listed, and the deletion is held back; ${advice}`,
      )
    }
    return kind
  } catch (error) {
    if (!(error instanceof FormatNotServed)) throw error
    const message = `${prefix}: it lists this format, and answers cannotDisseminateFormat`
    if (source.config.formats || state.pageSize || writer.plan.formats.length <= 1) report.reasons.push(message)
    else report.note(message)
    return undefined
  } finally {
    await reportMissing(session, prefix, state)
  }
}
