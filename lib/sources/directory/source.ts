import type { SourceConfig } from '../../config/source.ts'
import { messageOf, unknownFormat, unknownIdentifier } from '../../oai/errors.ts'
import {
  type Header,
  type Identity,
  type ListQuery,
  NONE,
  type OaiRecord,
  type OaiSet,
  type Page,
  SECONDS,
  type SetAside,
} from '../../oai/model.ts'
import { isInSet, withAncestors } from '../../oai/syntax.ts'
import { cannotRead, PAGE_BYTES } from '../files.ts'
import { isSelected } from '../in-memory.ts'
import type { Source } from '../source.ts'
import { Folder, type FoundFile, isUnreadableFolder } from './folder.ts'
import { FileRecords, setOf } from './records.ts'

const FILES_AT_ONCE = 64

export interface DirectoryOptions {
  config: SourceConfig
  baseUrl: string
  adminEmail: string
  pageSize: number
}

/** A folder as a repository, with one item per file. */
export class DirectorySource implements Source {
  readonly folder: Folder
  readonly #records: FileRecords
  readonly #options: DirectoryOptions

  constructor(options: DirectoryOptions) {
    const { config, baseUrl } = options
    this.folder = new Folder(config.path ?? '')
    this.#records = new FileRecords(baseUrl, config.id, config.byValue)
    this.#options = options
  }

  async identify(): Promise<Identity> {
    const { config, adminEmail } = this.#options
    await this.folder.paths().next()
    return {
      repositoryName: config.name ?? `Files of ${config.id}`,
      adminEmails: [adminEmail],
      earliestDatestamp: '1970-01-01T00:00:00Z',
      deletedRecord: 'no',
      granularity: SECONDS,
      descriptions: [],
    }
  }

  async listMetadataFormats(identifier?: string) {
    if (identifier !== undefined) await this.#find(identifier)
    return this.#records.formats
  }

  async listSets(): Promise<Page<OaiSet>> {
    const specs = new Set(['mime'])
    for await (const path of this.folder.paths()) if (!isUnreadableFolder(path)) specs.add(setOf(path))
    const nameOf = (spec: string) =>
      spec.slice('mime:'.length).replace(':', '/').replaceAll('~2B', '+') || 'Media types'
    return { items: withAncestors([...specs].sort()).map((spec) => ({ spec, name: nameOf(spec), descriptions: [] })) }
  }

  async getRecord(identifier: string, prefix: string): Promise<OaiRecord> {
    const file = await this.#find(identifier)
    this.#checkFormat(prefix)
    return this.#record(file, prefix).catch(cannotRead(file.path.join('/')))
  }

  listIdentifiers(query: ListQuery, cursor?: string): Promise<Page<Header>> {
    return this.#list(query, cursor, async (file) => ({ ...this.#records.header(file), about: NONE }))
  }

  listRecords(query: ListQuery, cursor?: string): Promise<Page<OaiRecord>> {
    return this.#list(query, cursor, (file) => this.#record(file, query.prefix))
  }

  async #list(query: ListQuery, cursor: string | undefined, render: (file: FoundFile) => Promise<OaiRecord>) {
    this.#checkFormat(query.prefix)
    const items: OaiRecord[] = []
    const setAside: SetAside[] = []
    let [bytes, last] = [0, '']
    for await (const file of this.#files(query, cursor, setAside)) {
      if (items.length === this.#options.pageSize || bytes > PAGE_BYTES) return { items, setAside, next: last }
      try {
        const record = await render(file)
        items.push(record)
        bytes += record.metadata?.length ?? 0
      } catch (error) {
        setAside.push({ identifier: this.#records.urlOf(file.path), reason: `it cannot be read: ${messageOf(error)}` })
      }
      last = file.path.join('/')
    }
    return { items, setAside }
  }

  async *#files(query: ListQuery, cursor: string | undefined, setAside: SetAside[]): AsyncGenerator<FoundFile> {
    const paths = this.folder.paths(cursor?.split('/'))
    for (let isDone = false; !isDone; ) {
      const batch: string[][] = []
      while (!isDone && batch.length < FILES_AT_ONCE) {
        const { done, value: path } = await paths.next()
        if (done) isDone = true
        else if (!query.set || isUnreadableFolder(path) || isInSet([setOf(path)], query.set)) batch.push(path)
      }
      for (const [index, file] of (await this.folder.findAll(batch)).entries()) {
        const path = batch[index] ?? []
        if (file && isSelected(this.#records.header(file), query)) yield file
        else if (!file && path.join().includes('\ufffd'))
          setAside.push({ identifier: this.#records.urlOf(path), reason: 'its name is not UTF-8' })
      }
    }
  }

  async #find(identifier: string): Promise<FoundFile> {
    const file = await this.folder.find(this.#records.pathOf(identifier))
    if (!file) throw unknownIdentifier(identifier)
    return file
  }

  async #record(file: FoundFile, prefix: string): Promise<OaiRecord> {
    return { ...this.#records.header(file), metadata: await this.#records.metadata(file, prefix), about: NONE }
  }

  #checkFormat(prefix: string): void {
    if (!this.#records.formats.some((format) => format.prefix === prefix)) throw unknownFormat(prefix)
  }
}
