import { hash } from 'node:crypto'
import { type Config, parseSource } from '../config/config.ts'
import { ConfigError } from '../config/messages.ts'
import { type SourceConfig, type SourceInput, selectionInUrl } from '../config/source.ts'
import { typeOf } from '../config/source-types.ts'
import { topSetOf } from '../oai/syntax.ts'
import { type Store, type Transaction, table } from '../store/model.ts'
import type { Documents } from '../store/store.ts'
import { claimDataFolder, noteReading } from './config-files.ts'
import { describeRemoval, describeStay, hasKeptRecords, type RemovedSource, removedSources } from './removed.ts'
import type { RegisteredSource, SourceOrigin, SourceRow } from './source-row.ts'

export type { RegisteredSource, SourceOrigin, SourceRow }

const ROWS = table<SourceRow>('members')
const REVISION = table<number>('members-revision')

const hashOf = (input: unknown) => hash('sha256', JSON.stringify(input), 'base64url')

/** The registered sources. They live in the store, so that every process that shares it agrees on them. */
export class SourceRegistry {
  readonly #store: Store
  readonly #config: Config
  readonly #baseUrl: () => string
  readonly #parsed = new Map<string, { text: string; config: SourceConfig }>()
  #held: { revision: string; sources: Promise<ReadonlyMap<string, RegisteredSource>> } | undefined

  constructor(store: Store, config: Config, baseUrl: () => string) {
    this.#store = store
    this.#config = config
    this.#baseUrl = baseUrl
  }

  /** In the order of their ids. A transaction passes itself, to see the sources as they are when it commits. */
  async all(documents: Documents = this.#store): Promise<ReadonlyMap<string, RegisteredSource>> {
    const revision = `${await documents.get(REVISION, [])} ${this.#baseUrl()}`
    if (this.#held?.revision !== revision) {
      const sources = this.rows(documents).then((rows) => this.#sourcesOf(rows))
      this.#held = { revision, sources }
      sources.catch(() => {
        this.#held = undefined
      })
    }
    return this.#held.sources
  }

  async require(id: string): Promise<RegisteredSource> {
    const source = (await this.all()).get(id)
    if (!source) throw await this.unknownSource(id)
    return source
  }

  /** The error for an id that no source in use has. */
  async unknownSource(id: string, documents: Documents = this.#store): Promise<ConfigError> {
    const known = [...(await this.all(documents)).keys()].slice(0, 30).join(', ') || 'none'
    const isKept = (await this.rows(documents)).some((row) => row.id === id && hasKeptRecords(row))
    const advice = isKept ? 'It was removed, and its records are still kept: add the same id again to restore it. ' : ''
    return new ConfigError(`There is no source "${id}". ${advice}The sources are: ${known}`)
  }

  /** Removed sources too. */
  async rows(documents: Documents = this.#store): Promise<SourceRow[]> {
    return (await documents.scan(ROWS, [])).map(({ value }) => value)
  }

  baseUrlOf({ id, url }: Pick<SourceRow, 'id' | 'url'>): string {
    return url ?? `${this.#baseUrl()}/proxy/${id}`
  }

  /** The settings of a source as they were written, with what its URL selects. */
  async definitionOf(id: string): Promise<SourceInput> {
    const row = await this.#store.get(ROWS, [id])
    const input = row && this.#inputOf(row)
    if (!input) throw await this.unknownSource(id)
    return input
  }

  /** Brings the store in line with the configuration file. Returns a notice for each source that has left the file. */
  async reconcile(sources: SourceInput[]): Promise<string[]> {
    this.#config.sources = sources
    this.#held = undefined
    const left: SourceRow[] = []
    const staying: string[] = []
    await this.#change(async (transaction) => {
      const rows = new Map((await this.rows(transaction)).map((row) => [row.id, row]))
      const { isShared } = this.#store
      const hashes = new Map(sources.map((input) => [input.id, hashOf(input)]))
      const readBefore = isShared ? await noteReading(transaction, this.#config, hashes) : undefined
      for (const input of sources) {
        const [row, entryHash] = [rows.get(input.id), hashes.get(input.id)]
        // An unchanged entry must not undo `source remove`, `source edit`, or a change made on another machine.
        const isApplied = row && (row.entryHash === entryHash || readBefore?.get(input.id) === entryHash)
        if (isApplied && (row.definition || row.removed || !isShared)) continue
        this.#register(transaction, row, input, {
          origin: 'config',
          entryHash,
          definition: isShared ? input : undefined,
        })
      }
      if (readBefore) {
        // In a shared store, a source that this file lacks may be in another machine's file.
        staying.push(...[...readBefore.keys()].filter((id) => !hashes.has(id) && !rows.get(id)?.removed))
        return
      }
      const lacking = [...rows.values()].filter(
        (row) => row.origin === 'config' && row.entryHash && !hashes.has(row.id),
      )
      await claimDataFolder(
        transaction,
        this.#config,
        lacking.flatMap(({ id, removed }) => (removed ? [] : id)),
      )
      for (const row of lacking) {
        const removed = { ...row, entryHash: undefined, removed: row.removed ?? transaction.stamp }
        transaction.put(ROWS, [row.id], removed)
        if (!row.removed) left.push(removed)
      }
    })
    const kept = await removedSources(this.#store, left, this.#config.keepHistory)
    return [...kept.map((it) => describeRemoval(it, 'is no longer in the configuration')), ...staying.map(describeStay)]
  }

  add(inputs: SourceInput[], origin: SourceOrigin = 'added'): Promise<void> {
    return this.#change(async (transaction) => {
      for (const input of inputs) {
        const { id } = parseSource(input, this.#config)
        const row = await transaction.get(ROWS, [id])
        if (row && !row.removed) throw new ConfigError(`There is a source "${id}" already`)
        if (this.#config.sets.some(({ spec }) => topSetOf(spec) === id))
          throw new ConfigError(`"${id}" is the name of a set by rule`)
        this.#register(transaction, row, input, { origin, definition: input, entryHash: row?.entryHash })
      }
    })
  }

  /** Replaces a source's settings. It keeps its records. A later change to its entry in the file replaces them again. */
  edit(id: string, input: SourceInput): Promise<void> {
    return this.#change(async (transaction) => {
      const row = await transaction.get(ROWS, [id])
      if (!row || row.removed) throw await this.unknownSource(id, transaction)
      if (row.origin === 'gateway') throw new ConfigError(`"${id}" is a file at the gateway, and has no settings`)
      const definition = { ...input, id }
      this.#register(transaction, row, definition, { origin: row.origin, definition, entryHash: row.entryHash })
    })
  }

  /** Registers these files of the gateway as sources, and removes its other files. */
  setGatewaySources(inputs: SourceInput[], baseUrlOf: (fileUrl: string) => string): Promise<void> {
    return this.#change(async (transaction) => {
      const rows = new Map((await this.rows(transaction)).map((row) => [row.id, row]))
      for (const input of inputs) {
        this.#register(
          transaction,
          rows.get(input.id),
          input,
          { origin: 'gateway', definition: input },
          baseUrlOf(input.url ?? ''),
        )
        rows.delete(input.id)
      }
      for (const row of rows.values()) {
        if (row.origin === 'gateway' && !row.removed)
          transaction.put(ROWS, [row.id], { ...row, removed: transaction.stamp })
      }
    })
  }

  remove(id: string): Promise<void> {
    return this.#update(id, (row, now) => ({ ...row, removed: row.removed ?? now, definition: undefined }))
  }

  setPaused(id: string, isPaused: boolean): Promise<void> {
    return this.#update(id, (row) => ({ ...row, isPaused }))
  }

  async setPublished(id: string, value: boolean): Promise<void> {
    const instead = (await this.require(id)).config.publish
    await this.#update(id, (row) => ({ ...row, published: value === instead ? undefined : { value, instead } }))
  }

  /** The removed sources whose records are still kept. */
  async removed(): Promise<RemovedSource[]> {
    return removedSources(this.#store, await this.rows(), this.#config.keepHistory)
  }

  markWithdrawn(id: string): Promise<void> {
    return this.#update(id, (row) => ({ ...row, isWithdrawn: row.removed !== undefined }))
  }

  markPurging(id: string): Promise<void> {
    return this.#update(id, (row) => ({ ...row, isPurging: row.removed !== undefined }))
  }

  markPurged(id: string): Promise<void> {
    return this.#update(id, (row) => ({ ...row, isPurged: row.removed !== undefined }))
  }

  #register(
    transaction: Transaction,
    row: SourceRow | undefined,
    input: SourceInput,
    fields: Pick<SourceRow, 'origin' | 'definition' | 'entryHash'>,
    baseUrl?: string,
  ) {
    const plain = parseSource(input, this.#config)
    const usesUrlSelection = !row || row.isPurged || row.usesUrlSelection || row.url !== plain.url
    const {
      id,
      type,
      url: given,
      path,
      set,
      formats,
      identifiers,
    } = usesUrlSelection ? parseSource({ ...input, ...selectionInUrl(input) }, this.#config) : plain
    const scope = hashOf([type, given, path && input.path, set, formats, identifiers])
    const url = typeOf({ type }).isProvider ? given : baseUrl
    const isSame = row && !row.removed && row.url === url && row.scope === scope
    const formerly =
      row && row.url !== url
        ? { ...row.formerly, [this.baseUrlOf(row)]: row.removed ?? transaction.stamp }
        : row?.formerly
    const registered = isSame ? row.registered : transaction.stamp
    transaction.put(ROWS, [id], {
      ...fields,
      id,
      type,
      scope,
      url,
      registered,
      formerly,
      usesUrlSelection,
      hasReturned: isSame ? row.hasReturned : row?.removed !== undefined && !row.isPurged,
      published: row?.published?.instead === plain.publish ? row.published : undefined,
      isPaused: row?.removed ? undefined : row?.isPaused,
    })
  }

  #update(id: string, change: (row: SourceRow, now: number) => SourceRow): Promise<void> {
    return this.#change(async (transaction) => {
      const row = await transaction.get(ROWS, [id])
      if (row) transaction.put(ROWS, [id], change(row, transaction.stamp))
    })
  }

  #change(work: (transaction: Transaction) => Promise<void>): Promise<void> {
    return this.#store.write(async (transaction) => {
      await work(transaction)
      // Every command calls `reconcile`. If it always wrote, each would leave LevelDB one more small file to merge.
      if (!transaction.hasChanges) return transaction.rollBack()
      transaction.put(REVISION, [], ((await transaction.get(REVISION, [])) ?? 0) + 1)
    })
  }

  #inputOf(row: SourceRow, inFile = this.#config.sources.find(({ id }) => id === row.id)): SourceInput | undefined {
    const written = row.removed ? undefined : (row.definition ?? inFile)
    return written && row.usesUrlSelection ? { ...written, ...selectionInUrl(written) } : written
  }

  #sourcesOf(rows: SourceRow[]): Map<string, RegisteredSource> {
    const inFile = new Map(this.#config.sources.map((input) => [input.id, input]))
    const sources = new Map<string, RegisteredSource>()
    for (const row of rows) {
      const { id, origin, registered } = row
      const input = this.#inputOf(row, inFile.get(id))
      if (!input) continue
      // An unchanged source keeps its config object, which others use as the key of their caches.
      const text = JSON.stringify(input)
      const known = this.#parsed.get(id)
      const parsed = known?.text === text ? known : { text, config: parseSource(input, this.#config) }
      this.#parsed.set(id, parsed)
      sources.set(id, {
        id,
        config: parsed.config,
        origin,
        baseURL: this.baseUrlOf(row),
        registered,
        isPaused: row.isPaused ?? false,
        isPublished: row.published?.instead === parsed.config.publish ? row.published.value : parsed.config.publish,
        hasReturned: row.hasReturned ?? false,
        ignoredSelection: selectionInUrl(input),
      })
    }
    return sources
  }
}
