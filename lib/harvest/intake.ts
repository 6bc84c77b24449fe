import type { Change, RecordWriter } from '../ingest/record-writer.ts'
import type { PreparedRecord as Prepared } from '../ingest/step.ts'
import { keepNewest } from '../oai/duplicates.ts'
import { fingerprint } from '../oai/identifier-set.ts'
import { deletionOf, NONE, type OaiRecord, type SetAside } from '../oai/model.ts'
import { isAltered } from '../oai/repairs.ts'
import { keptBytes } from '../registry/repair-log.ts'
import { WANTED } from '../resources/wanted.ts'
import type { Transaction } from '../store/model.ts'
import { DEFERRED, type Pass } from './pass.ts'
import { commit } from './session.ts'
import { MISSING } from './state.ts'

export interface Batch {
  records: readonly Prepared[]
  /** Records that are known by name and could not be had. */
  lost?: readonly SetAside[] | undefined
  /** Whether its deletions need no second look: they come from GetRecord, or from the end of the list. */
  isFinal?: boolean
}

export function prepare({ session, format }: Pass, records: readonly OaiRecord[], harvestDate?: string) {
  const kept = session.source.config.mirror
    ? keepNewest(records, (r) => (r.deleted ? ' ' : '') + r.identifier).kept.map((r) =>
        session.loops.withoutOwnSpecs(r),
      )
    : records.map(({ identifier, datestamp, sets, deleted }) => ({ identifier, datestamp, sets, deleted, about: NONE }))
  return session.writer.prepare(
    format,
    kept.map((r) => (session.loops.hasLooped(r) ? { ...deletionOf({ ...r, sets: NONE }), datestamp: '~' } : r)),
    { harvestDate },
  )
}

class Intake {
  readonly #pass: Pass
  readonly #writer: RecordWriter
  readonly #transaction: Transaction
  readonly #isFinal: boolean

  constructor(pass: Pass, writer: RecordWriter, transaction: Transaction, { isFinal }: Batch) {
    this.#pass = pass
    this.#writer = writer
    this.#transaction = transaction
    this.#isFinal = isFinal ?? false
  }

  /** Returns what is missing, if the record is no use. */
  take(prepared: Prepared): SetAside | undefined {
    const { session, path } = this.#pass
    const arrived = prepared.record
    const { identifier, datestamp } = arrived
    const change = this.#file(prepared)
    if (change === 'kept')
      return { identifier, datestamp, reason: 'it came without metadata, so the copy from before is kept' }
    if (this.#pass.missing.size > 0 && this.#pass.missing.has(fingerprint(identifier)))
      this.#transaction.delete(MISSING, [...path, identifier])
    if (change === 'unchanged') return undefined
    if (session.source.config.resources && session.source.config.mirror) {
      this.#transaction.put(WANTED, [path[0], identifier], { identifier, reason: '', attempts: 0 })
    }
    if (change === 'moved') return undefined
    session.progress[change]++
    if (isAltered(arrived)) session.progress.repaired++
    session.repairLog.repaired(path[0], arrived)
    return undefined
  }

  async lose(lost: SetAside): Promise<void> {
    const { session, path, missing } = this.#pass
    const { identifier, datestamp, reason, original } = lost
    session.repairLog.setAside(path[0], lost)
    if (!identifier) return
    const known = missing.add(fingerprint(identifier))
      ? undefined
      : await this.#transaction.get(MISSING, [...path, identifier])
    const row = {
      identifier,
      datestamp,
      reason,
      attempts: (known?.attempts ?? 0) + 1,
      bytes: keptBytes(original) ?? known?.bytes,
    }
    this.#transaction.put(MISSING, [...path, identifier], row)
  }

  #file(prepared: Prepared): Change | 'kept' {
    const arrived = prepared.record
    const { session, format, path, disputed, repeats } = this.#pass
    const { identifier, datestamp, sets } = arrived
    if (!session.source.config.mirror) return this.#writer.locate(arrived)
    const isEcho = datestamp === '~'
    const held = this.#writer.find(format.prefix, identifier)
    if (isEcho) {
      // What the source had of its own under this identifier has given way to what it got from here.
      return held && !held.deleted ? this.#writer.write(format.prefix, { ...prepared, info: {} }) : 'unchanged'
    }
    if (!this.#isFinal && held && held.deleted !== arrived.deleted) {
      // A deletion waits for the end of the list. A live record is revived at once, unless it has been disputed before.
      const print = fingerprint(identifier)
      const waits = arrived.deleted || disputed.has(print)
      if (waits || repeats.has(print))
        this.#transaction.put(DEFERRED, [...path, identifier], { identifier, datestamp, sets })
      if (waits) return 'unchanged'
    }
    const isOutdated =
      !this.#isFinal && held?.body && (held.info?.datestamp ?? '') > datestamp && repeats.has(fingerprint(identifier))
    if (isOutdated) return 'unchanged'
    if (!arrived.deleted && !arrived.metadata && held?.body) return 'kept'
    return this.#writer.write(format.prefix, prepared)
  }
}

/** Commits records, with all that follows from them. `alongside` adds the checkpoint to the same batch. */
export function takeIn(pass: Pass, batch: Batch, alongside?: (transaction: Transaction) => void): Promise<void> {
  const { records } = batch
  return commit(
    pass.session,
    { since: null, page: { prefix: pass.format.prefix, records } },
    async (writer, transaction) => {
      await writer.load(records.map(({ record }) => record))
      const intake = new Intake(pass, writer, transaction, batch)
      for (const lost of batch.lost ?? []) await intake.lose(lost)
      for (const record of records) {
        const lost = intake.take(record)
        if (lost) await intake.lose(lost)
      }
      alongside?.(transaction)
    },
  )
}
