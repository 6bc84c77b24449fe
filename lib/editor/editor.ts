import { setTimeout as sleep } from 'node:timers/promises'
import { DEFAULT_MAX_UPLOAD_SIZE } from '../config/archives.ts'
import type { SourceConfig } from '../config/source.ts'
import type { Engines } from '../formats/xslt/engines.ts'
import { OaiError, SourceError } from '../oai/errors.ts'
import { OAI_DC } from '../oai/namespaces.ts'
import type { Connections } from '../registry/connections.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import { inTurns } from '../sources/records/folder.ts'
import { RecordsSource } from '../sources/records/source.ts'
import type { Store } from '../store/model.ts'
import { type Violation, validateDublinCore } from '../validation/rules.ts'
import { Changes, type Saved, type SaveRequest } from './changes.ts'
import { EditorError } from './errors.ts'
import { type ImportReport, importSheet, readImport } from './import.ts'
import { type Expectation, readStored, type StoredRecord } from './stored-record.ts'

const LOCK_POLL_MILLISECONDS = 25

export interface EditorDeps {
  store: Store
  connections: Connections
  /** Files these records, or their deletions, in the store. */
  refresh(source: string, identifiers: string[]): Promise<unknown>
  /** Run the validation rules that are schemas. */
  engines: Engines
}

export interface ListedRecord {
  name: string
  title: string | undefined
  sets: readonly string[]
  changedAt: number
  attachments: number
  problem: string | undefined
}

/** Reads and changes one editable folder of records. When a change returns, harvesters can see it. */
export class Editor {
  readonly config: SourceConfig
  readonly source: RecordsSource
  readonly #deps: EditorDeps

  private constructor(deps: EditorDeps, config: SourceConfig, source: RecordsSource) {
    this.config = config
    this.source = source
    this.#deps = deps
  }

  static async open(deps: EditorDeps, registered: RegisteredSource): Promise<Editor> {
    const source = registered.config.editable && (await deps.connections.live(registered))
    if (source instanceof RecordsSource) return new Editor(deps, registered.config, source)
    const needs = 'That needs "type": "records" and "editable": true in the configuration'
    throw new EditorError('read-only', `The source "${registered.id}" cannot be edited. ${needs}`)
  }

  get maxUploadSize(): number {
    return this.config.maxUploadSize ?? DEFAULT_MAX_UPLOAD_SIZE
  }

  /** The records whose name or title has all the words, the latest change first. */
  async list(words = ''): Promise<ListedRecord[]> {
    const { index } = this.source
    const wanted = words.toLowerCase().split(/\s+/)
    const found: ListedRecord[] = []
    await inTurns((await index.fresh()).locations, (location) => {
      const { name, attachments } = location
      const { title, sets, problem } = index.summaryOf(location)
      const text = `${name} ${title ?? ''}`.toLowerCase()
      const changedAt = location.found?.changedAt ?? 0
      if (wanted.every((word) => text.includes(word)))
        found.push({ name, title, sets, problem, changedAt, attachments: attachments.length })
    })
    return found.sort((a, b) => b.changedAt - a.changedAt)
  }

  /** The names of the sets that a form offers. */
  async setNames(): Promise<string[]> {
    const { index } = this.source
    return (await index.duringEdit([], () => index.overview())).sets.map(({ name }) => name)
  }

  read(name: string): Promise<StoredRecord | undefined> {
    return readStored(this.source.folder, name)
  }

  /** Checks the record as harvesters get it, with the addresses of its attachments. */
  async failuresOf(name: string): Promise<Violation[]> {
    if (this.config.validate.length === 0) return []
    const identifier = this.source.identifiers.of(name)
    const record = await this.source.getRecord(identifier, OAI_DC.prefix).catch((error) => {
      if (!(error instanceof SourceError || error instanceof OaiError)) throw error
    })
    return record?.metadata ? validateDublinCore(this.config.validate, record.metadata, this.#deps.engines) : []
  }

  save(request: SaveRequest): Promise<Saved> {
    return this.#change((changes) => changes.save(request))
  }

  delete(name: string, expected: Expectation): Promise<void> {
    return this.#change((changes) => changes.delete(name, expected))
  }

  async import(bytes: Buffer, { replaces }: { replaces: boolean }): Promise<ImportReport> {
    const sheet = await readImport(bytes, this.config)
    return this.#change((changes) => importSheet(changes, sheet, { identifiers: this.source.identifiers, replaces }))
  }

  /** What was written before a failure is published too, since the files are the truth. */
  async #change<Result>(work: (changes: Changes) => Promise<Result>): Promise<Result> {
    const changes = new Changes(this.source.folder)
    const lock = await this.#lock()
    try {
      return await work(changes)
    } finally {
      await changes.finish().finally(() => lock.release())
      const identifiers = [...changes.names].map((name) => this.source.identifiers.of(name))
      if (identifiers.length > 0)
        await this.source.index.duringEdit([...changes.sets], () => this.#deps.refresh(this.config.id, identifiers))
    }
  }

  /** The lock is in the store, so it also holds between processes that share a store and a folder. */
  async #lock() {
    for (;;) {
      const lease = await this.#deps.store.lease(`editor ${this.config.id}`)
      if (lease) return lease
      await sleep(LOCK_POLL_MILLISECONDS)
    }
  }
}
