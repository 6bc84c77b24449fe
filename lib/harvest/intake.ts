// Decides what becomes of each record that arrives. A worse copy never replaces the held one without confirmation.
import { typeOf } from '../config/source-types.ts'
import { type Change, hasSameContent, type RecordWriter } from '../ingest/record-writer.ts'
import type { PreparedRecord } from '../ingest/step.ts'
import { keepNewest, lostContent } from '../oai/duplicates.ts'
import { fingerprint } from '../oai/identifier-set.ts'
import { deletionOf, NONE, type OaiRecord, type SetAside } from '../oai/model.ts'
import { isAltered, newRepair } from '../oai/repairs.ts'
import { isInSet } from '../oai/syntax.ts'
import { keptBytes } from '../registry/repair-log.ts'
import { wantCopies } from '../resources/wanted.ts'
import type { Entry, Transaction } from '../store/model.ts'
import { DEFERRED, isRecent } from './checkpoint.ts'
import type { Pass } from './pass.ts'
import { commit } from './session.ts'
import { MISSING } from './state.ts'

export interface Arrival {
  records: readonly OaiRecord[]
  /** Records that do not belong in the mirror. A held copy of one is deleted. */
  excluded?: readonly { identifier: string }[] | undefined
  /** Records that are known by name and could not be had. */
  lost?: readonly SetAside[] | undefined
  /** Whether it comes from GetRecord or from the end of the list, so that it needs no confirmation. */
  isConfirmed?: boolean
  /** Whether a list in this pass's range has named it, so that the same list finds it again after an undo. */
  isListed?: boolean
  harvestDate?: string | undefined
}

/** Counts and names a record that shares its identifier with a different one. */
function reportSharedIdentifier({ session }: Pass, identifier: string): void {
  session.progress.repaired++
  session.repairLog.note(
    session.source.id,
    [newRepair('duplicate-identifier', identifier, '', 'identifier')],
    identifier,
  )
  session.report.note(`${identifier}: different records have this identifier, and only the latest is kept`)
}

/** Runs the pipeline. It needs no transaction, so it can be done while another page is being written. */
async function prepare(pass: Pass, { records, excluded = NONE, harvestDate }: Arrival) {
  const { session, format, checkpoint } = pass
  const { loops, writer, source } = session
  // A live and a deleted record under one identifier are both kept, so that GetRecord can decide.
  const newest = keepNewest(records, ({ identifier, deleted }) => (deleted ? ` ${identifier}` : identifier))
  const dropped = newest.dropped.length > 0 && source.config.mirror ? lostContent(newest) : NONE
  for (const { identifier, deleted } of dropped) if (!deleted) reportSharedIdentifier(pass, identifier)
  const looped = new Set(source.config.mirror ? newest.kept.filter((record) => loops.hasLooped(record)) : NONE)
  const wanted = source.config.mirror
    ? newest.kept.filter((record) => !looped.has(record)).map((record) => loops.withoutOwnSpecs(record))
    : newest.kept.map(({ identifier, datestamp, sets, deleted }) => ({
        identifier,
        datestamp,
        sets,
        deleted,
        about: NONE,
      }))
  const removals = [...looped, ...excluded].map(({ identifier }) =>
    deletionOf({ identifier, datestamp: '', sets: NONE }),
  )
  // A record that the pass has met before may be in a transaction that is not visible yet.
  const maySkip = checkpoint.kind === 'full' ? undefined : ({ identifier }: OaiRecord) => !pass.hasSeen(identifier)
  const page = await writer.prepare(format, removals.length > 0 ? [...wanted, ...removals] : wanted, {
    harvestDate,
    maySkip,
  })
  return { page, firstRemoval: wanted.length }
}

/** Why an arriving record must not be stored. */
function deficiencyOf(prepared: PreparedRecord, held: Entry | undefined): string | undefined {
  const { record, info } = prepared
  if (record.deleted) return undefined
  const isWholeHeld = held?.body !== undefined && !held.info?.isCutOff && !held.info?.isDamaged
  const kept = isWholeHeld ? ', so the copy from before is kept' : ''
  if (!record.metadata) return `it came without metadata${kept}`
  return info.isCutOff && isWholeHeld && !hasSameContent(held, prepared) ? `it came cut off${kept}` : undefined
}

class Intake {
  readonly #pass: Pass
  readonly #writer: RecordWriter
  readonly #transaction: Transaction
  /** Whether what contradicts a held copy must wait for confirmation. A file is its own confirmation. */
  readonly #defers: boolean

  constructor(pass: Pass, writer: RecordWriter, transaction: Transaction, { isConfirmed }: Arrival) {
    this.#pass = pass
    this.#writer = writer
    this.#transaction = transaction
    this.#defers = !isConfirmed && typeOf(pass.session.source.config).isProvider
  }

  /** Returns what is missing, if the record is no use. */
  take(prepared: PreparedRecord): SetAside | undefined {
    const { session, format } = this.#pass
    const { identifier, datestamp, damage } = prepared.record
    if (!session.source.config.mirror) return void this.#count(this.#writer.locate(prepared.record), prepared.record)
    const held = this.#writer.find(format.prefix, identifier)
    const reason = held || !prepared.record.metadata ? deficiencyOf(prepared, held) : undefined
    if (reason) return { identifier, datestamp, reason, original: damage?.original }
    if (held && session.state.headersOmitSets) this.#keepSets(prepared, held)
    if (held && this.#defers && this.#mustWait(prepared, held)) return undefined
    return void this.#count(this.#writer.write(format.prefix, prepared), prepared.record)
  }

  /** Deletes the held copy of a record that does not belong in the mirror. */
  exclude(deletion: PreparedRecord): void {
    const { format } = this.#pass
    const held = this.#writer.find(format.prefix, deletion.record.identifier)
    this.#count(held ? this.#writer.write(format.prefix, deletion) : 'unchanged', deletion.record)
  }

  async lose(lost: SetAside): Promise<void> {
    const { session, path, missing } = this.#pass
    const { identifier, datestamp, reason, original } = lost
    session.repairLog.setAside(session.source.id, lost)
    if (!identifier) return
    const known = missing.add(fingerprint(identifier))
      ? undefined
      : await this.#transaction.get(MISSING, [...path, identifier])
    const [attempts, bytes] = [(known?.attempts ?? 0) + 1, keptBytes(original) ?? known?.bytes]
    this.#transaction.put(MISSING, [...path, identifier], { identifier, datestamp, reason, attempts, bytes })
  }

  /** Sets are taken away only after the sets' own lists have been read. */
  #keepSets(prepared: PreparedRecord, held: Entry): void {
    const { record } = prepared
    if (held.sets.some((spec) => !isInSet(record.sets, spec))) this.#pass.checkpoint.hasAddedSets = true
    prepared.record = { ...record, sets: [...held.sets, ...record.sets.filter((spec) => !isInSet(held.sets, spec))] }
  }

  /** Defers a record that contradicts the held copy. Returns whether the record is not to be written now. */
  #mustWait(prepared: PreparedRecord, held: Entry): boolean {
    const pass = this.#pass
    const { identifier, datestamp, sets, deleted } = prepared.record
    const heldDatestamp = held.info?.datestamp ?? ''
    const [print, path] = [fingerprint(identifier), [...pass.path, identifier]]
    const defer = () => {
      pass.deferred.add(print)
      this.#transaction.put(DEFERRED, path, { identifier, datestamp, sets, isLive: !deleted || undefined })
      return true
    }
    // The rest of the list may still show a deleted record as live.
    if (deleted) return !held.deleted && defer()
    if (held.deleted) return (datestamp <= heldDatestamp || pass.disputed.has(print)) && defer()
    if (hasSameContent(held, prepared) || held.info?.isDamaged) return false
    const isSecondCopy = pass.hasSeenLive(identifier) && !pass.deferred.has(print) && !pass.missing.has(print)
    if (isSecondCopy && !isRecent(datestamp, pass.checkpoint) && held.info?.hash !== prepared.info.hash)
      reportSharedIdentifier(pass, identifier)
    // An older version may come from a cached page.
    return datestamp < heldDatestamp && (isSecondCopy || defer())
  }

  #count(change: Change, record: OaiRecord): void {
    const { session, path, missing } = this.#pass
    const { id, config } = session.source
    const { identifier } = record
    if (missing.size > 0 && missing.has(fingerprint(identifier)))
      this.#transaction.delete(MISSING, [...path, identifier])
    if (change === 'unchanged') return
    if (config.resources && config.mirror) wantCopies(this.#transaction, id, identifier)
    if (change === 'moved') return
    session.progress[change]++
    if (isAltered(record)) session.progress.repaired++
    session.repairLog.repaired(id, record)
  }
}

/** Runs in the transaction that commits the records. */
type Alongside = (transaction: Transaction) => Promise<void> | void

/** Prepares records, and returns the function that commits them. */
export async function prepareIntake(pass: Pass, arrival: Arrival) {
  const { page, firstRemoval } = await prepare(pass, arrival)
  const since = (arrival.isListed && pass.checkpoint.since) || null
  return (alongside?: Alongside): Promise<void> =>
    commit(
      pass.session,
      { since, page: { prefix: pass.format.prefix, records: page } },
      async (writer, transaction) => {
        const intake = new Intake(pass, writer, transaction, arrival)
        for (const lost of arrival.lost ?? NONE) await intake.lose(lost)
        for (const [index, prepared] of page.entries()) {
          if (index >= firstRemoval) intake.exclude(prepared)
          const lost = index < firstRemoval && intake.take(prepared)
          if (lost) await intake.lose(lost)
        }
        await alongside?.(transaction)
      },
    )
}

export async function takeIn(pass: Pass, arrival: Arrival, alongside?: Alongside): Promise<void> {
  await (await prepareIntake(pass, arrival))(alongside)
}
