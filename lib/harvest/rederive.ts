import { FAILURES, UNCONVERTED } from '../ingest/failures.ts'
import { numberKey, RUN_CHANGES } from '../ingest/history.ts'
import type { IngestPlan } from '../ingest/plan.ts'
import type { SourceWriter } from '../ingest/source-writer.ts'
import type { MetadataFormat } from '../oai/model.ts'
import { countRecords } from '../registry/counts.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import { wantCopies } from '../resources/wanted.ts'
import { collections, kindOf, nativePrefixOf } from '../store/model.ts'
import { deleteBelow, readablePage } from '../store/paging.ts'
import { eraseCollection, eraseCopiesIfUnmirrored, eraseProgress, type Maintenance } from './erase.ts'
import { noCounts, Report, storeRun } from './report.ts'
import { type SourceState, STATES, updateState } from './state.ts'
import { freeRunNumber } from './undo.ts'

/** Why a source's stored records must be derived again: a changed configuration, or a new release. */
export function reasonToRederive(state: SourceState | undefined, { signature, versions }: IngestPlan) {
  if (state?.filedBy !== undefined && (state.stepVersions ?? '') !== versions) return 'release'
  return state?.filedBy === signature ? undefined : 'configuration'
}

/** The erasure is stored as a run, so that it can be undone once the setting is corrected. */
async function eraseAsRun(maintenance: Maintenance, source: RegisteredSource, unplanned: string[]): Promise<void> {
  const { store, lease } = maintenance
  const { id } = source
  const number = await freeRunNumber(store, id)
  const report = new Report()
  for (const collection of unplanned) await eraseCollection(maintenance, collection, { number, since: null })
  const totals = await store.get(RUN_CHANGES, [id, numberKey(number)])
  if (!totals) return
  const prefixes = unplanned.flatMap((collection) => nativePrefixOf({ collection }) ?? [])
  const note =
    `These formats are no longer mirrored: ${prefixes.join(', ')}. ` +
    `To get their records back, mirror them again and run: oai-relay undo ${id} --run ${number}`
  report.note(note)
  maintenance.onNotice(`${id}: ${note}`)
  const records = (await countRecords(store, source)).live
  const run = report.toRun({ ...noCounts(), deleted: totals.deleted }, { source: id, number, kind: 'edit', records })
  await lease.write((transaction) => storeRun(transaction, run))
}

/** Erases the collections that the plan no longer has. */
async function eraseUnplanned(maintenance: Maintenance, { source, formats, feeds }: IngestPlan): Promise<void> {
  const { store, lease } = maintenance
  const { id, config } = source
  const conversions = feeds.filter(({ chain }) => chain).map(({ format }) => collections.converted(id, format))
  const planned = config.mirror
    ? [...formats.map(({ prefix }) => collections.mirror(id, prefix)), ...conversions]
    : [collections.identifiers(id)]
  // A format that the source does not have is probably a typing error, and no reason to erase the others.
  const hasUnknownFormat = config.mirror && config.formats?.some((it) => !formats.some(({ prefix }) => prefix === it))
  const held = hasUnknownFormat ? [] : await store.read((snapshot) => snapshot.collections(`${id}/`))
  const unplanned = held.filter((name) => !planned.includes(name))
  if (unplanned.some((name) => kindOf(name) !== 'converted')) await eraseProgress(maintenance, id)
  if (unplanned.length > 0) await eraseAsRun(maintenance, source, unplanned)
  for (const table of [UNCONVERTED, FAILURES]) await deleteBelow(store, lease, table, [id])
  // With only `resources` switched off, the copies stay: they may be the last ones that exist.
  await eraseCopiesIfUnmirrored(maintenance, source)
}

async function rederiveFormat(
  { store, signal }: Maintenance,
  sourceWriter: SourceWriter,
  format: MetadataFormat,
  { plan, start, checksCopies }: { plan: string; start: string | undefined; checksCopies: boolean },
): Promise<void> {
  const { id } = sourceWriter.plan.source
  const { prefix } = format
  let after = start
  do {
    signal.throwIfAborted()
    const { entries, next, last } = await readablePage(store, collections.mirror(id, prefix), after)
    if (last === undefined) return
    const records = await sourceWriter.prepareStored(format, entries)
    await sourceWriter.commit(async (writer, transaction) => {
      await writer.load(entries)
      for (const prepared of records) writer.rederive(prefix, prepared)
      for (const { identifier, deleted } of checksCopies ? entries : [])
        if (!deleted) wantCopies(transaction, id, identifier)
      await updateState(transaction, id, (state) => {
        state.rederiving = { plan, prefix, after: last }
      })
    })
    after = next
  } while (after !== undefined)
}

/**
 * Runs the pipeline again on a source's stored records, if its plan has changed. Only what differs gets a new
 * datestamp. After an interruption it goes on from its last page.
 */
export async function rederiveIfNeeded(maintenance: Maintenance, sourceWriter: SourceWriter): Promise<void> {
  const { store, lease } = maintenance
  const { source, formats, signature, versions } = sourceWriter.plan
  const state = await store.get(STATES, [source.id])
  const reason = reasonToRederive(state, sourceWriter.plan)
  // A plan that was changed and changed back may have been applied to some records.
  if (!reason && !state?.rederiving) return
  const plan = `${signature} ${versions}`
  const resumed = state?.rederiving?.plan === plan ? state.rederiving : undefined
  if (!resumed) await eraseUnplanned(maintenance, sourceWriter.plan)
  const checksCopies = source.config.resources !== undefined && reason !== 'release'
  const first = Math.max(
    0,
    formats.findIndex(({ prefix }) => prefix === resumed?.prefix),
  )
  for (const format of formats.slice(first)) {
    const start = format.prefix === resumed?.prefix ? resumed.after : undefined
    await rederiveFormat(maintenance, sourceWriter, format, { plan, start, checksCopies })
  }
  await lease.write((transaction) =>
    updateState(transaction, source.id, (current) => {
      Object.assign(current, { filedBy: signature, stepVersions: versions, rederiving: undefined })
    }),
  )
}
