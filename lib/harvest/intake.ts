import { Arrival, Prepared } from '../ingest/prepare.ts'
import type { Change, RecordWriter } from '../ingest/record-writer.ts'
import { currentTime, toDatestamp } from '../oai/dates.ts'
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

/** Of two versions of a record on one page, the newer counts. Live and deleted are both kept, to be looked into. */
function withoutOutdated(records: readonly OaiRecord[]): readonly OaiRecord[] {
  const newest = new Map<string, OaiRecord>()
  for (const record of records) {
    const key = record.deleted ? ` ${record.identifier}` : record.identifier
    const earlier = newest.get(key)
    if (!earlier || (earlier.datestamp <= record.datestamp && (record.metadata || !earlier.metadata)))
      newest.set(key, record)
  }
  return newest.size === records.length ? records : [...newest.values()]
}

/** Does the work that needs no transaction. In a first pass every record is new, so that is nearly all of it. */
export function prepare(
  { session, format, checkpoint }: Pass,
  records: readonly OaiRecord[],
  harvestDate = toDatestamp(currentTime()),
): Prepared[] {
  const { baseURL, config } = session.plan.source
  const arrival = new Arrival(baseURL, format.namespace, harvestDate)
  // Of a source that is not mirrored, only headers are kept.
  const kept = config.mirror
    ? withoutOutdated(records)
    : records.map(({ identifier, datestamp, sets, deleted }) => ({ identifier, datestamp, sets, deleted, about: NONE }))
  const prepared = kept.map((record) => new Prepared(record, arrival))
  if (checkpoint.kind === 'full') for (const it of prepared) it.content()
  return prepared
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
    if (session.plan.source.config.resources && session.plan.source.config.mirror) {
      this.#transaction.put(WANTED, [path[0], identifier], { identifier, reason: '', attempts: 0 })
    }
    if (change === 'moved') return undefined
    session.progress[change]++
    if (isAltered(arrived)) session.progress.repaired++
    session.deps.repairLog.repaired(path[0], arrived)
    return undefined
  }

  async lose(lost: SetAside): Promise<void> {
    const { session, path, missing } = this.#pass
    const { identifier, datestamp, reason, original } = lost
    session.deps.repairLog.setAside(path[0], lost)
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

  #file(prepared: Prepared): Change {
    const arrived = prepared.record
    const { session, format, collection, path, disputed, repeats } = this.#pass
    const { identifier, datestamp, sets } = arrived
    if (!session.plan.source.config.mirror) return this.#writer.locate(arrived)
    const isEcho = session.echoes.isEcho(arrived)
    const held = isEcho || !this.#isFinal ? this.#writer.find(collection, identifier) : undefined
    if (isEcho) {
      // What the source had of its own under this identifier has given way to what it got from here.
      return held && !held.deleted
        ? this.#writer.hold(format.prefix, prepared.as(deletionOf({ identifier, datestamp, sets: NONE })))
        : 'unchanged'
    }
    if (held && held.deleted !== arrived.deleted) {
      // A deletion waits for the end of the list. A live record is revived at once, unless it has been disputed before.
      const print = fingerprint(identifier)
      const waits = arrived.deleted || disputed.has(print)
      if (waits || repeats.has(print))
        this.#transaction.put(DEFERRED, [...path, identifier], { identifier, datestamp, sets })
      if (waits) return 'unchanged'
    }
    const isOutdated = held?.body && (held.info?.datestamp ?? '') > datestamp && repeats.has(fingerprint(identifier))
    if (isOutdated) return 'unchanged'
    return this.#writer.hold(format.prefix, prepared.as(session.echoes.cleaned(arrived)))
  }
}

/** Commits records, with all that follows from them. `alongside` adds the checkpoint to the same batch. */
export function takeIn(pass: Pass, batch: Batch, alongside?: (transaction: Transaction) => void): Promise<void> {
  const { records } = batch
  return commit(pass.session, async (writer, transaction) => {
    await writer.load(records.map(({ record }) => record))
    const intake = new Intake(pass, writer, transaction, batch)
    for (const lost of batch.lost ?? []) await intake.lose(lost)
    for (const record of records) {
      const lost = intake.take(record)
      if (lost) await intake.lose(lost)
    }
    alongside?.(transaction)
  })
}
