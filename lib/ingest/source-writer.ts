import { itemOf } from '../aggregate/identifiers.ts'
import type { Config } from '../config/config.ts'
import { currentTime, toDatestamp } from '../oai/dates.ts'
import { type MetadataFormat, NONE, type OaiRecord } from '../oai/model.ts'
import type { RegisteredSource, SourceRegistry } from '../registry/registry.ts'
import type { RepairLog } from '../registry/repair-log.ts'
import { collections, type Entry, type Lease, type Store, type Transaction } from '../store/model.ts'
import type { Listed } from '../store/store.ts'
import { EntryWriter, findEntry } from './entry-writer.ts'
import { HistoryWriter, type RunContext } from './history.ts'
import type { IngestPlan } from './plan.ts'
import { type BodyOf, bodyOf, hasSameContent, RecordWriter } from './record-writer.ts'
import type { PageContext, PreparedRecord } from './step.ts'

export interface WriterDeps {
  config: Pick<Config, 'collisions' | 'keepHistory'>
  store: Store
  registry: SourceRegistry
  repairLog: RepairLog
}

export interface PrepareOptions {
  harvestDate?: string | undefined
  /** Whether a record may be left unconverted if the mirror has the same content. */
  maySkip?: ((record: OaiRecord) => boolean) | undefined
}

export interface CommitOptions {
  /** The run whose history the changes go into. */
  run?: RunContext | undefined
  /** The records that the commit will write, so that they are loaded, and a shared store can work ahead of its lock. */
  page?: { prefix: string; records: readonly PreparedRecord[] } | undefined
}

export type CommitWork<Result> = (writer: RecordWriter, transaction: Transaction) => Promise<Result> | Result

/** Where a source's records in one format are held. Without a mirror, only their identifiers are. */
export const collectionOf = ({ id, config }: RegisteredSource, prefix: string): string =>
  config.mirror ? collections.mirror(id, prefix) : collections.identifiers(id)

/** Takes one source's records through the pipeline and into the store, while holding the source's lease. */
export class SourceWriter {
  readonly plan: IngestPlan
  readonly lease: Lease
  readonly #deps: WriterDeps

  constructor(deps: WriterDeps, lease: Lease, plan: IngestPlan) {
    this.#deps = deps
    this.lease = lease
    this.plan = plan
  }

  /** Runs the pipeline on records from the source. */
  prepare(format: MetadataFormat, records: readonly OaiRecord[], options: PrepareOptions = {}) {
    const { harvestDate = toDatestamp(currentTime()), maySkip } = options
    const { pipeline } = this.plan
    const context = this.#contextOf(format, 'harvest', harvestDate)
    const isCostly = context.feeds.some(({ chain }) => chain) || pipeline.steps.some((step) => step.isCostly)
    if (maySkip && isCostly) {
      const skippable = records.map(maySkip)
      context.findUnchanged = async (page) => {
        const held = await this.heldEntries(format.prefix, records)
        return page.map((prepared, index) => skippable[index] === true && hasSameContent(held[index], prepared))
      }
    }
    return this.#run(records, context)
  }

  /** Runs the pipeline on records from the mirror or its history. */
  prepareStored(format: MetadataFormat, entries: readonly Omit<Listed, 'stamp'>[]): Promise<PreparedRecord[]> {
    const records = entries.map(({ identifier, sets, deleted, payloads }) => {
      return { identifier, datestamp: '', sets, deleted, metadata: payloads?.[0], about: payloads?.slice(1) ?? NONE }
    })
    return this.#run(records, this.#contextOf(format, 'stored', ''))
  }

  /** What the mirror has committed under these identifiers. */
  async heldEntries(prefix: string, headers: readonly { identifier: string }[]): Promise<(Entry | undefined)[]> {
    const collection = collectionOf(this.plan.source, prefix)
    const items = headers.map(({ identifier }) => itemOf(identifier))
    const found = await this.#deps.store.read((snapshot) => snapshot.entriesOfAll(items))
    return headers.map(({ identifier }, index) => findEntry(found[index] ?? NONE, collection, identifier))
  }

  /** Changes records. The aggregate, the history and the counts of repairs commit in the same transaction. */
  commit<Result>(work: CommitWork<Result>, { run, page }: CommitOptions = {}): Promise<Result> {
    const { config, registry, repairLog } = this.#deps
    const { id } = this.plan.source
    const items = page?.records.map(({ record }) => itemOf(record.identifier)) ?? NONE
    const announced = new Map<object, readonly Buffer[]>()
    const storedBody: BodyOf = (prepared, output) => announced.get(output ?? prepared) ?? bodyOf(prepared, output)
    const bodies = (entriesOf: (item: string) => readonly Entry[]) => {
      const collection = collections.mirror(id, page?.prefix ?? '')
      const isChanged = (prepared: PreparedRecord, index: number) =>
        !hasSameContent(findEntry(entriesOf(items[index] ?? ''), collection, prepared.record.identifier), prepared)
      announceBodies(page?.records.filter(isChanged) ?? NONE, announced)
      return announced.values()
    }
    return this.lease.write(
      async (transaction) => {
        const [sources] = await Promise.all([registry.all(transaction), transaction.load(items)])
        if (!sources.has(id)) throw new Error('the source has been removed')
        const entries = new EntryWriter(transaction, { collisions: config.collisions, sources })
        const history = new HistoryWriter(id, run, config.keepHistory > 0)
        const result = await work(new RecordWriter(id, entries, history, storedBody), transaction)
        await entries.aggregation.update()
        await Promise.all([history.writeInto(transaction), repairLog.writeInto(transaction, id)])
        return result
      },
      { items, bodies },
    )
  }

  #contextOf(format: MetadataFormat, use: PageContext['use'], harvestDate: string): PageContext {
    const { source, feeds } = this.plan
    return { source, format, use, harvestDate, feeds: feeds.filter(({ from }) => from.prefix === format.prefix) }
  }

  async #run(records: readonly OaiRecord[], context: PageContext): Promise<PreparedRecord[]> {
    const page = await this.plan.pipeline.prepare(records, context)
    for (const { record, outputs } of page) {
      for (const { unconverted } of outputs) {
        if (unconverted)
          this.#deps.repairLog.setAside(context.source.id, {
            identifier: record.identifier,
            reason: unconverted.message,
          })
      }
    }
    return page
  }
}

/** Format by format, so that the bodies of a page lie together in the store. */
function announceBodies(records: readonly PreparedRecord[], bodies: Map<object, readonly Buffer[]>): void {
  const add = (key: object, body: readonly Buffer[] | undefined) => body && bodies.set(key, body)
  for (const prepared of records) add(prepared, bodyOf(prepared))
  for (const [index, { isConverted }] of (records[0]?.outputs ?? NONE).entries()) {
    if (!isConverted) continue
    for (const prepared of records) {
      const output = prepared.outputs[index]
      if (output) add(output, bodyOf(prepared, output))
    }
  }
}
