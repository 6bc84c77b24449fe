import type { Logger } from 'pino'
import type { Batch, FollowerContext } from '../followers/follower.ts'
import { Copies } from '../resources/copies.ts'
import { areEqual, type Store } from '../store/model.ts'
import { deleteBelow, documentsBelow, entriesIn } from '../store/paging.ts'
import { REFERENCES_COLLECTION, referencesFormat } from '../views/references.ts'
import { type ChangedRecord, readChangedRecords } from './changed-records.ts'
import { link, readStale } from './link.ts'
import { MOST_REFERENCES, REFERENCES_PER_COMMIT, type Reference, UNREADABLE } from './model.ts'
import { PdfReader } from './pdf/reader.ts'
import { preparePublication } from './publish.ts'
import { readMap } from './read-map.ts'
import { type Revision, register } from './register.ts'
import { ALL_TABLES, BIBLIOGRAPHIES, type Bibliography, CHECKPOINT, STALE, shortIdOf, TOTALS } from './tables.ts'

export interface IndexerDeps {
  store: Store
  config: { resourceDir: string }
  baseUrl(): string
  log: Pick<Logger, 'warn'>
}

/** These keep a transaction small, and with it the time for which the relay does nothing else. */
const RECORDS_PER_READ = 250
const RECORDS_PER_LINKING = 100

/** Writes the citation index. `apply` files records and marks what they affect, and `finish` links that. */
export class Indexer {
  readonly #deps: IndexerDeps
  readonly #copies: Copies
  readonly #pdfs = new PdfReader()

  constructor(deps: IndexerDeps) {
    this.#deps = deps
    this.#copies = new Copies(deps.config.resourceDir, deps.store)
  }

  /** The published records stay, and are checked at the end. So a rebuild moves only the datestamps that it must. */
  async clear({ writer, giveWay }: FollowerContext): Promise<void> {
    const { store } = this.#deps
    await writer.write((transaction) => {
      for (const single of [CHECKPOINT, TOTALS]) transaction.delete(single, [])
    })
    for (const table of ALL_TABLES) {
      await giveWay()
      await deleteBelow(store, writer, table, [])
    }
    for await (const entries of entriesIn(store, REFERENCES_COLLECTION)) {
      await writer.write((transaction) => {
        for (const { identifier } of entries)
          transaction.put(STALE, [shortIdOf(identifier)], { identifier, positions: 'all' })
      })
    }
  }

  /** The published records become deletions, which harvesters will see if citations are turned on again. */
  async remove(context: FollowerContext): Promise<void> {
    await this.clear(context)
    await this.finish(context)
    await context.writer.write((transaction) => transaction.delete(TOTALS, []))
  }

  /** It commits in steps, with the checkpoint last. After an interruption, the records that are done are skipped. */
  async apply({ entries, checkpoint }: Batch, context: FollowerContext): Promise<void> {
    for (let start = 0; start < entries.length; start += RECORDS_PER_READ) {
      const identifiers = entries.slice(start, start + RECORDS_PER_READ).map(({ identifier }) => identifier)
      await this.#register(
        await this.#deps.store.read((snapshot) => readChangedRecords(snapshot, identifiers)),
        context,
      )
    }
    await context.writer.write((transaction) => transaction.put(CHECKPOINT, [], checkpoint))
  }

  async finish({ writer, giveWay }: FollowerContext): Promise<void> {
    const { store, baseUrl } = this.#deps
    await this.#pdfs.close()
    for await (const stale of documentsBelow(store, STALE, [], RECORDS_PER_LINKING)) {
      const marks = stale.map(({ path: [id = ''], value }) => ({ id, ...value }))
      for await (const records of readStale(store, marks)) {
        await giveWay()
        const { changes, linked } = await link(store, records)
        const publish = preparePublication(referencesFormat(baseUrl()), linked)
        await writer.write(async (transaction) => {
          await changes.writeTo(transaction)
          await publish(transaction)
        })
      }
    }
  }

  close(): Promise<void> {
    return this.#pdfs.close()
  }

  async #register(records: ChangedRecord[], context: FollowerContext): Promise<void> {
    const { writer, giveWay } = context
    const { store } = this.#deps
    const known = records.flatMap(({ identifier, before }) => (before ? shortIdOf(identifier) : []))
    const bibliographies = await readMap(store, BIBLIOGRAPHIES, known)
    let revisions: Revision[] = []
    let references = 0
    for (const record of records) {
      await giveWay()
      const before = record.before && bibliographies.get(shortIdOf(record.identifier))
      const after = await this.#bibliographyOf(record, before, context)
      revisions.push({
        identifier: record.identifier,
        work: { before: record.before, after: record.work },
        bibliography: { before, after },
      })
      references += after?.references.length ?? 0
      if (references < REFERENCES_PER_COMMIT && record !== records.at(-1)) continue
      const changes = await register(store, revisions)
      await writer.write((transaction) => changes.writeTo(transaction))
      revisions = []
      references = 0
    }
  }

  async #bibliographyOf(record: ChangedRecord, before: Bibliography | undefined, context: FollowerContext) {
    const { identifier, references, pdfs } = record
    if (references.length > 0) return { references: this.#withinLimit(identifier, references) }
    if (before?.pdf && before.pdf.outcome !== 'missing' && areEqual(before.pdf.checksums, pdfs)) return before
    let found: Bibliography | undefined
    for (const sha256 of pdfs) {
      const { outcome, texts } = await this.#pdfs.read(this.#copies.pathOf(sha256), context)
      const pdf = { checksums: pdfs, outcome }
      const read = texts.map((text) => ({ text }))
      if (outcome === 'read') return { references: this.#withinLimit(identifier, read), pdf }
      if (UNREADABLE[outcome]) this.#deps.log.warn({ identifier, sha256, outcome }, 'PDF could not be read')
      // A file that could not be read may have the bibliography that the others lack.
      if (!found || found.pdf?.outcome === 'noBibliography') found = { references: [], pdf }
    }
    return found
  }

  #withinLimit(identifier: string, references: Reference[]): Reference[] {
    if (references.length > MOST_REFERENCES)
      this.#deps.log.warn(
        { identifier, found: references.length },
        `only the first ${MOST_REFERENCES} references are kept`,
      )
    return references.slice(0, MOST_REFERENCES)
  }
}
