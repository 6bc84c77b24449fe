import type { Range } from '../completeness/evidence.ts'
import { rangeAt, stepOf, toQuery } from '../completeness/queries.ts'
import { collectionOf } from '../ingest/source-writer.ts'
import { DAY } from '../oai/dates.ts'
import { fingerprint, IdentifierSet } from '../oai/identifier-set.ts'
import type { ListQuery, MetadataFormat } from '../oai/model.ts'
import type { Transaction } from '../store/model.ts'
import { deleteBelow, documentsBelow } from '../store/paging.ts'
import type { Table } from '../store/store.ts'
import { CHECKPOINTS, type Checkpoint, DEFERRED, DISPUTED, SEEN, type SeenChunk } from './checkpoint.ts'
import type { Session } from './session.ts'
import { type FormatState, formatStateOf, MISSING } from './state.ts'

const CHUNKS_PER_READ = 200

/** The smallest window that a source can be asked for, in seconds. */
export const windowStepOf = ({ identity, connection }: Session): number =>
  connection.memory?.quirks.has('day-dates') ? DAY : stepOf(identity)

export const momentOf = (session: Session, datestamp: string, set?: string): Range =>
  rangeAt(datestamp, windowStepOf(session), set)

/** One reading of a source's records in one format, with the identifiers that it has met so far. */
export class Pass {
  readonly session: Session
  readonly format: MetadataFormat
  readonly checkpoint: Checkpoint
  /** The source and the prefix. */
  readonly path: readonly string[]
  readonly collection: string
  /** Fingerprints of the records that have an entry in MISSING, DEFERRED and DISPUTED. */
  readonly missing = new IdentifierSet()
  readonly deferred = new IdentifierSet()
  readonly disputed = new IdentifierSet()
  /** The version of the file that the mirror holds, if the pass need not read what is unchanged since. */
  heldVersion: string | undefined
  readonly #seen = new IdentifierSet()
  readonly #live = new IdentifierSet()
  #unsaved: number[] = []

  private constructor(session: Session, format: MetadataFormat, checkpoint: Checkpoint) {
    this.session = session
    this.format = format
    this.checkpoint = checkpoint
    this.path = [session.source.id, format.prefix]
    this.collection = collectionOf(session.source, format.prefix)
  }

  static async open(session: Session, format: MetadataFormat, checkpoint: Checkpoint): Promise<Pass> {
    const pass = new Pass(session, format, checkpoint)
    await pass.#load(MISSING, pass.missing)
    await pass.#load(DEFERRED, pass.deferred)
    await pass.#load(DISPUTED, pass.disputed)
    await pass.forEachSeen(
      () => true,
      (print, isLive) => pass.#add(print, isLive),
    )
    return pass
  }

  get state(): FormatState {
    return formatStateOf(this.session.state, this.format.prefix)
  }

  get seenCount(): number {
    return this.#seen.size
  }

  queryOf(range: Range): ListQuery {
    return toQuery(this.format.prefix, range, this.session.identity?.granularity)
  }

  /** How many records the mirror has in each set, in this format. */
  setCounts() {
    return this.session.store.read((snapshot) => snapshot.setCounts(this.collection))
  }

  hasSeen(identifier: string): boolean {
    return this.#seen.has(fingerprint(identifier))
  }

  hasSeenLive(identifier: string): boolean {
    return this.#live.has(fingerprint(identifier))
  }

  see(print: number, isLive: boolean): void {
    this.#unsaved.push(isLive ? -print : print)
    this.#add(print, isLive)
  }

  /** Saves the checkpoint, with the identifiers that were seen since the last time. */
  save(transaction: Transaction, listedBy: Omit<SeenChunk, 'prints'> = {}): void {
    if (this.#unsaved.length > 0) {
      const bytes = Buffer.allocUnsafe(this.#unsaved.length * 8)
      for (const [index, print] of this.#unsaved.entries()) bytes.writeDoubleLE(print, index * 8)
      const chunk = { ...listedBy, prints: bytes.toString('base64') }
      transaction.put(SEEN, [...this.path, String(this.checkpoint.chunks++)], chunk)
      this.#unsaved = []
    }
    transaction.put(CHECKPOINTS, this.path, this.checkpoint)
  }

  /** Reads back the committed identifiers of the chunks that pass a test. */
  async forEachSeen(
    test: (chunk: SeenChunk) => boolean,
    visit: (print: number, isLive: boolean) => void,
  ): Promise<void> {
    const { chunks } = this.checkpoint
    for (let start = 0; start < chunks; start += CHUNKS_PER_READ) {
      const length = Math.min(CHUNKS_PER_READ, chunks - start)
      const paths = Array.from({ length }, (_, index) => [...this.path, String(start + index)])
      for (const chunk of await this.session.store.getAll(SEEN, paths)) {
        const bytes = Buffer.from(chunk && test(chunk) ? chunk.prints : '', 'base64')
        for (let at = 0; at < bytes.length; at += 8) {
          const signed = bytes.readDoubleLE(at)
          visit(Math.abs(signed), signed < 0)
        }
      }
    }
  }

  /** For after the checkpoint is gone. */
  clearSeen(): Promise<void> {
    return deleteBelow(this.session.store, this.session.writer.lease, SEEN, this.path)
  }

  async #load(table: Table<{ identifier: string }>, prints: IdentifierSet): Promise<void> {
    for await (const found of documentsBelow(this.session.store, table, this.path)) {
      for (const { value } of found) prints.add(fingerprint(value.identifier))
    }
  }

  #add(print: number, isLive: boolean): void {
    if (isLive) this.#live.add(print)
    this.#seen.add(print)
  }
}
