import { fingerprint, IdentifierSet } from '../oai/identifier-set.ts'
import type { MetadataFormat, OaiRecord } from '../oai/model.ts'
import { collections, type Transaction, table } from '../store/model.ts'
import { deleteBelow, documentsBelow } from '../store/paging.ts'
import type { Agenda } from './recovery/agenda.ts'
import type { Session } from './session.ts'
import { type FormatState, formatStateOf, MISSING, type PassKind } from './state.ts'

/** All that is needed to go on with a pass after a crash. */
export interface Checkpoint {
  kind: PassKind
  /** The source's time at its first page. */
  startedAt: string
  hasFirstPage: boolean
  hasRunEmpty?: boolean | undefined
  /** The version of the file that it reads. */
  version?: string | undefined
  agenda: Agenda
  /** How many documents of SEEN belong to it. */
  chunks: number
}

/** By source and prefix. */
export const CHECKPOINTS = table<Checkpoint>('checkpoints')
/** By source, prefix and number: the fingerprints of a page's identifiers, negative where the record is live. */
export const SEEN = table<string>('seen')
/** By source, prefix and identifier: deletions that wait for the end of the list, which may yet show them live. */
export const DEFERRED = table<Pick<OaiRecord, 'identifier' | 'datestamp' | 'sets'>>('deferred')

/** By source, prefix and identifier: records that a list has shown both live and deleted, so only GetRecord can tell. */
export const DISPUTED = table<{ identifier: string }>('disputed')

/** One walk through a source's records in one format, with what it has met so far. */
export class Pass {
  readonly session: Session
  readonly format: MetadataFormat
  readonly checkpoint: Checkpoint
  /** The source and the prefix. */
  readonly path: [string, string]
  readonly collection: string
  /** Fingerprints of the records that are known to be missing. */
  readonly missing = new IdentifierSet()
  readonly disputed = new IdentifierSet()
  /** Fingerprints of the identifiers that one list has shown twice. */
  readonly repeats = new IdentifierSet()
  readonly #seen = new IdentifierSet()
  readonly #live = new IdentifierSet()
  #unsaved: number[] = []

  private constructor(session: Session, format: MetadataFormat, checkpoint: Checkpoint) {
    const { id, config } = session.source
    this.session = session
    this.format = format
    this.checkpoint = checkpoint
    this.path = [id, format.prefix]
    this.collection = config.mirror ? collections.mirror(id, format.prefix) : collections.identifiers(id)
  }

  static async open(session: Session, format: MetadataFormat, checkpoint: Checkpoint): Promise<Pass> {
    const pass = new Pass(session, format, checkpoint)
    const { store } = session
    for (const [named, prints] of [
      [MISSING, pass.missing],
      [DISPUTED, pass.disputed],
    ] as const) {
      for await (const found of documentsBelow<{ identifier: string }>(store, named, pass.path)) {
        for (const { value } of found) prints.add(fingerprint(value.identifier))
      }
    }
    for (let chunk = 0; chunk < checkpoint.chunks; chunk++) {
      const bytes = Buffer.from((await store.get(SEEN, [...pass.path, String(chunk)])) ?? '', 'base64')
      for (let at = 0; at < bytes.length; at += 8) pass.#add(bytes.readDoubleLE(at))
    }
    return pass
  }

  get state(): FormatState {
    return formatStateOf(this.session.state, this.format.prefix)
  }

  get seenCount(): number {
    return this.#seen.size
  }

  hasSeen(identifier: string): boolean {
    return this.#seen.has(fingerprint(identifier))
  }

  hasSeenLive(identifier: string): boolean {
    return this.#live.has(fingerprint(identifier))
  }

  /** Returns whether the identifier is new to this pass. */
  see(print: number, isLive: boolean): boolean {
    const signed = isLive ? -print : print
    this.#unsaved.push(signed)
    return this.#add(signed)
  }

  save(transaction: Transaction): void {
    if (this.#unsaved.length > 0) {
      const bytes = Buffer.allocUnsafe(this.#unsaved.length * 8)
      for (const [index, print] of this.#unsaved.entries()) bytes.writeDoubleLE(print, index * 8)
      transaction.put(SEEN, [...this.path, String(this.checkpoint.chunks++)], bytes.toString('base64'))
      this.#unsaved = []
    }
    transaction.put(CHECKPOINTS, this.path, this.checkpoint)
  }

  /** For after the checkpoint is gone. */
  clearSeen(): Promise<void> {
    return deleteBelow(this.session.store, this.session.writer.lease, SEEN, this.path)
  }

  #add(signed: number): boolean {
    if (signed < 0) this.#live.add(-signed)
    return this.#seen.add(Math.abs(signed))
  }
}
