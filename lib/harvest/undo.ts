import type { Config } from '../config/config.ts'
import { ConfigError } from '../config/messages.ts'
import {
  CHANGE_KINDS,
  CHANGED_RECORDS,
  type ChangedRecords,
  type ChangeKind,
  earlierSince,
  HISTORY,
  noChanges,
  numberKey,
  RUN_CHANGES,
  type RunChanges,
  type RunContext,
} from '../ingest/history.ts'
import { keptRuns, readableBodies, runsInEffect, versionBefore } from '../ingest/history-reader.ts'
import type { SourceWriter } from '../ingest/source-writer.ts'
import { toDatestamp } from '../oai/dates.ts'
import { fingerprint, IdentifierSet } from '../oai/identifier-set.ts'
import { type MetadataFormat, NONE } from '../oai/model.ts'
import { counted } from '../oai/numbers.ts'
import { countRecords } from '../registry/counts.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import { wantCopies } from '../resources/wanted.ts'
import { type RecordInfo, type Store, table } from '../store/model.ts'
import { documentsBelow } from '../store/paging.ts'
import type { Listed } from '../store/store.ts'
import { eraseCheckpoints } from './erase.ts'
import { noCounts, Report, storeRun } from './report.ts'
import { type Counts, nextRunNumber, type Run, requireAudit, type SourceState, updateState } from './state.ts'

const MOST_RUNS_NAMED = 30

/** By source: the first run of an undo that is under way. If it is interrupted, the next start finishes it. */
export const UNDOING = table<number>('undoing')

/** Older than any datestamp of the source, so that the source can send the record again. */
const NEVER_SENT: RecordInfo = { datestamp: toDatestamp(0) }

interface Undoing {
  store: Store
  writer: SourceWriter
  signal: AbortSignal
  /** The first run to undo. */
  first: number
  /** The undo's own run. */
  run: RunContext
  counts: Counts
  report: Report
}

/** The earliest change to a record among the runs that are undone. */
interface FirstChange {
  identifier: string
  kind: ChangeKind
}

type Restored = Omit<Listed, 'stamp'> & { info: RecordInfo | undefined }

/** The number for a run that is no harvest. A harvest that was killed has left changes under the next number. */
export async function freeRunNumber(store: Store, source: string): Promise<number> {
  const next = await nextRunNumber(store, source)
  const unfinished = await store.get(RUN_CHANGES, [source, numberKey(next)])
  return unfinished && !unfinished.undoes ? next + 1 : next
}

/** The run that `undo` starts from: the one asked for, or else the last that changed anything and is not undone. */
export async function runToUndo(
  { store, config }: { store: Store; config: Pick<Config, 'keepHistory'> },
  { id, config: { mirror } }: RegisteredSource,
  asked: number | undefined,
): Promise<number> {
  const runs = await keptRuns(store, id)
  const found = asked ? runs.find(({ run }) => run === asked) : runsInEffect(runs).at(-1)
  if (found) return found.run
  if (!mirror) throw new ConfigError(`"${id}" is not mirrored, so it has no history to undo`)
  if (config.keepHistory === 0) throw new ConfigError('Nothing can be undone, because "keepHistory" is 0s')
  const numbers = runs.map(({ run }) => run).slice(-MOST_RUNS_NAMED)
  const kept = runs.length > 0 ? `These runs can be given with --run: ${numbers.join(', ')}` : 'Its history is empty'
  const problem = asked
    ? `Run ${asked} of "${id}" does not exist, changed nothing, or is older than "keepHistory"`
    : `"${id}" has no run left to undo`
  throw new ConfigError(`${problem}. ${kept}`)
}

/** The state of each record before the run `first`. A record that was not there becomes a deletion. */
function earlierStates({ store, writer, first, counts, report }: Undoing, prefix: string, changes: FirstChange[]) {
  const paths = changes.map(({ identifier }) => [writer.plan.source.id, prefix, identifier])
  return store.read(async (snapshot) => {
    const histories = await snapshot.getAll(HISTORY, paths)
    const versions = histories.map((history) => versionBefore(history, first))
    const bodies = await readableBodies(snapshot, versions)
    const restored: Restored[] = []
    for (const [index, { identifier, kind }] of changes.entries()) {
      const [version, payloads] = [versions[index], bodies[index]]
      // A source may send a deletion for a record that the mirror never had.
      const wasAbsent = kind === 'new' || (kind === 'deleted' && (histories[index]?.incompleteAt ?? 0) < first)
      if (version && (payloads || !version.body))
        restored.push({ ...version, identifier, payloads, info: version.info })
      else if (!version && wasAbsent) restored.push({ identifier, sets: NONE, deleted: true, info: NEVER_SENT })
      else {
        counts.missing++
        const fault = version ? 'is damaged' : 'is no longer kept'
        report.name({ identifier, reason: `its ${prefix} version from before run ${first} ${fault}` })
      }
    }
    return restored
  })
}

async function restore(undoing: Undoing, format: MetadataFormat, changes: FirstChange[]): Promise<void> {
  const { writer: sourceWriter, run } = undoing
  const { id, config } = sourceWriter.plan.source
  const restored = await earlierStates(undoing, format.prefix, changes)
  const records = await sourceWriter.prepareStored(format, restored)
  for (const [index, prepared] of records.entries())
    prepared.info = { ...restored[index]?.info, isWithheld: prepared.info.isWithheld }
  await sourceWriter.commit(
    (writer, transaction) => {
      for (const prepared of records) {
        const { identifier } = prepared.record
        writer.write(format.prefix, prepared)
        // The history keeps no files, so the next harvest must look at this record's copies.
        if (config.resources) wantCopies(transaction, id, identifier)
      }
    },
    { page: { prefix: format.prefix, records }, run },
  )
}

async function restoreAll(undoing: Undoing, runs: RunChanges[]): Promise<void> {
  const { store, writer, signal, report } = undoing
  const done = new IdentifierSet()
  const firstChangesIn = (chunk: ChangedRecords): FirstChange[] =>
    CHANGE_KINDS.flatMap((kind) => chunk[kind].map((identifier) => ({ identifier, kind }))).filter(({ identifier }) =>
      done.add(fingerprint(`${chunk.prefix} ${identifier}`)),
    )
  for (const { run } of runs) {
    for await (const chunks of documentsBelow(store, CHANGED_RECORDS, [writer.plan.source.id, numberKey(run)], 10)) {
      for (const { value: chunk } of chunks) {
        signal.throwIfAborted()
        const format = writer.plan.formats.find(({ prefix }) => prefix === chunk.prefix)
        const changes = firstChangesIn(chunk)
        if (!format) report.note(`The format ${chunk.prefix} is not mirrored now, so it is not restored`)
        else if (changes.length > 0) await restore(undoing, format, changes)
      }
    }
  }
}

/** Makes the next harvest list again what these runs have read. */
function rewind(state: SourceState, runs: RunChanges[]): void {
  const since = runs.map((run) => run.since).reduce(earlierSince, runs[0]?.since ?? null)
  if (since === null) requireAudit(state)
  for (const format of Object.values(state.formats)) {
    if (since !== null && format.syncedAt && since < format.syncedAt) format.syncedAt = since
    format.version = undefined
  }
}

/** Takes the warning about mass changes off the dashboard, and says that the last harvest no longer holds. */
function markUndone(state: SourceState, first: number, undo: number): void {
  const { lastRun, flaggedRun } = state
  if ((flaggedRun?.number ?? 0) >= first) state.flaggedRun = undefined
  if (!lastRun?.number || lastRun.number < first) return
  lastRun.changedMost = undefined
  lastRun.notes = [
    `Run ${undo} has since put the source back as it was before run ${first}`,
    ...lastRun.notes.filter((note) => !/oai-relay undo|has since put the source back/.test(note)),
  ]
}

function saveUndo(undoing: Undoing, records: number): Promise<Run> {
  const { writer, first, run: context, counts, report } = undoing
  const { id } = writer.plan.source
  if (counts.missing > 0) report.reasons.push(`${counted(counts.missing, 'record')} could not be restored`)
  report.note(`Run ${context.number} has put the source back as it was before run ${first}`)
  return writer.lease.write(async (transaction) => {
    const path = [id, numberKey(context.number)]
    // The stored totals include what was restored before an interruption.
    const totals = (await transaction.get(RUN_CHANGES, path)) ?? noChanges(context)
    for (const kind of CHANGE_KINDS) counts[kind] = totals[kind]
    const run = report.toRun(counts, { source: id, number: context.number, kind: 'undo', records })
    transaction.put(RUN_CHANGES, path, { ...totals, at: transaction.stamp })
    transaction.delete(UNDOING, [id])
    await updateState(transaction, id, (state) => markUndone(state, first, context.number))
    await storeRun(transaction, run)
    return run
  })
}

/** Puts a source back as it was before the run `first`. The undo is a run of its own, and can be undone in turn. */
export async function undoRuns(store: Store, writer: SourceWriter, first: number, signal: AbortSignal): Promise<Run> {
  const { lease, plan } = writer
  const { id } = plan.source
  const kept = await keptRuns(store, id)
  const number = await freeRunNumber(store, id)
  const runs = kept.filter(({ run }) => run >= first && run < number)
  await lease.write(async (transaction) => {
    transaction.put(UNDOING, [id], first)
    await updateState(transaction, id, (state) => rewind(state, runs))
  })
  await eraseCheckpoints({ store, lease }, id)

  const run = { number, since: null, undoes: first }
  const undoing: Undoing = { store, writer, signal, first, run, counts: noCounts(), report: new Report() }
  await restoreAll(undoing, runs)
  return saveUndo(undoing, (await countRecords(store, plan.source)).live)
}
