import { ConfigError } from '../config/messages.ts'
import {
  CHANGED_RECORDS,
  type ChangedRecords,
  earlierSince,
  HISTORY,
  numberKey,
  RUN_CHANGES,
  type RunChanges,
} from '../ingest/history.ts'
import type { SourceWriter } from '../ingest/source-writer.ts'
import { toDatestamp } from '../oai/dates.ts'
import { fingerprint, IdentifierSet } from '../oai/identifier-set.ts'
import { type MetadataFormat, NONE } from '../oai/model.ts'
import { countRecords } from '../registry/counts.ts'
import { type RecordInfo, type Store, table } from '../store/model.ts'
import { deleteBelow, documentsBelow, readableBody } from '../store/paging.ts'
import type { Listed } from '../store/store.ts'
import { PASS_TABLES } from './checkpoint.ts'
import { counted, noCounts, Report, storeRun } from './report.ts'
import { type Counts, nextRunNumber, type Run, requireAudit, updateState } from './state.ts'

/** By source: the first run of an undo that is under way. If it is interrupted, the next start finishes it. */
export const UNDOING = table<number>('undoing')

/** Older than any datestamp of the source, so that the source can send the record again. */
const NEVER_SENT: RecordInfo = { datestamp: toDatestamp(0) }

interface Undoing {
  store: Store
  writer: SourceWriter
  signal: AbortSignal
  /** The first run to undo, and the number of the undo's own run. */
  first: number
  number: number
  counts: Counts
  report: Report
}

type Restored = Omit<Listed, 'stamp'> & { info: RecordInfo | undefined }

async function changesOf(store: Store, source: string): Promise<RunChanges[]> {
  return (await store.scan(RUN_CHANGES, [source])).map(({ value }) => value)
}

/** The run that `undo` starts from: the one asked for, or else the last that changed anything and is not undone. */
export async function runToUndo(store: Store, source: string, asked: number | undefined): Promise<number> {
  const runs = await changesOf(store, source)
  const found = runs.findLast(({ run, isUndo, undoneBy }) => (asked ? run === asked : !isUndo && !undoneBy))
  if (found) return found.run
  const numbers = runs.map(({ run }) => run).slice(-30)
  const kept =
    numbers.length > 0 ? `The history has the changes of these runs: ${numbers.join(', ')}` : 'Its history is empty'
  const problem = asked
    ? `Run ${asked} of "${source}" changed nothing, or is older than "keepHistory"`
    : `"${source}" has no run to undo`
  throw new ConfigError(`${problem}. ${kept}`)
}

/** The state of each record before the run `first`. A record that was not there becomes a deletion. */
async function earlierStates({ store, writer, first, counts, report }: Undoing, prefix: string, identifiers: string[]) {
  const paths = identifiers.map((identifier) => [writer.plan.source.id, prefix, identifier])
  return store.read(async (snapshot) => {
    const histories = await snapshot.getAll(HISTORY, paths)
    const restored: Restored[] = []
    for (const [index, identifier] of identifiers.entries()) {
      const { versions = [], incompleteAt = 0 } = histories[index] ?? {}
      const version = versions.find(({ info, replacedBy }) => replacedBy >= first && (info?.run ?? 0) < first)
      const payloads = version?.body ? await readableBody(snapshot, version.body) : undefined
      if (version && (payloads || !version.body))
        restored.push({ ...version, identifier, payloads, info: version.info })
      else if (!version && incompleteAt < first)
        restored.push({ identifier, sets: NONE, deleted: true, info: NEVER_SENT })
      else {
        counts.missing++
        report.name({ identifier, reason: `its version from before run ${first} is no longer kept` })
      }
    }
    return restored
  })
}

async function restore(undoing: Undoing, format: MetadataFormat, identifiers: string[]): Promise<void> {
  const { writer: sourceWriter, number, counts } = undoing
  const restored = await earlierStates(undoing, format.prefix, identifiers)
  const records = await sourceWriter.prepareStored(format, restored)
  for (const [index, prepared] of records.entries())
    prepared.info = { ...restored[index]?.info, isWithheld: prepared.info.isWithheld }
  await sourceWriter.commit(
    (writer) => {
      for (const prepared of records) {
        const change = writer.write(format.prefix, prepared)
        if (change !== 'moved' && change !== 'unchanged') counts[change]++
      }
    },
    { page: { prefix: format.prefix, records }, run: { number, since: null, isUndo: true } },
  )
}

async function restoreAll(undoing: Undoing, runs: RunChanges[]): Promise<void> {
  const { store, writer, signal } = undoing
  const done = new IdentifierSet()
  const identifiersIn = ({ prefix, ...changes }: ChangedRecords) =>
    Object.values(changes)
      .flat()
      .filter((identifier) => done.add(fingerprint(`${prefix} ${identifier}`)))
  for (const { run } of runs) {
    for await (const chunks of documentsBelow(store, CHANGED_RECORDS, [writer.plan.source.id, numberKey(run)], 10)) {
      for (const { value } of chunks) {
        signal.throwIfAborted()
        const format = writer.plan.formats.find(({ prefix }) => prefix === value.prefix)
        if (format) await restore(undoing, format, identifiersIn(value))
      }
    }
  }
}

/** Puts a source back as it was before the run `first`. The undo is a run of its own, and can be undone in turn. */
export async function undoRuns(store: Store, writer: SourceWriter, first: number, signal: AbortSignal): Promise<Run> {
  const { lease, plan } = writer
  const { id } = plan.source
  const all = await changesOf(store, id)
  const next = await nextRunNumber(store, id)
  // A harvest that was killed has changes under the next number, and the undo needs a number of its own.
  const number = all.some(({ run, isUndo }) => run === next && !isUndo) ? next + 1 : next
  const runs = all.filter(({ run }) => run >= first && run < number)
  const since = runs.map((run) => run.since).reduce(earlierSince, runs[0]?.since ?? null)
  await lease.write(async (transaction) => {
    transaction.put(UNDOING, [id], first)
    await updateState(transaction, id, (state) => {
      if (since === null) return requireAudit(state)
      for (const format of Object.values(state.formats))
        format.syncedAt &&= earlierSince(format.syncedAt, since) ?? since
    })
  })
  // A checkpoint would make the next harvest skip pages whose records are now undone.
  for (const passTable of PASS_TABLES) await deleteBelow(store, lease, passTable, [id])

  const undoing: Undoing = { store, writer, signal, first, number, counts: noCounts(), report: new Report() }
  await restoreAll(undoing, runs)
  const { counts, report } = undoing
  if (counts.missing > 0) report.reasons.push(`${counted(counts.missing, 'record')} could not be restored`)
  report.note(
    `The source is back as it was before run ${first}. It is paused; once resumed, it reads that period again`,
  )
  const records = (await countRecords(store, plan.source)).live
  const run = report.toRun(counts, { source: id, number, kind: 'undo', records })
  await lease.write(async (transaction) => {
    for (const changes of runs)
      transaction.put(RUN_CHANGES, [id, numberKey(changes.run)], { ...changes, undoneBy: number })
    transaction.delete(UNDOING, [id])
    await storeRun(transaction, run)
  })
  return run
}
