import { hash } from 'node:crypto'
import { opendir } from 'node:fs/promises'
import { setImmediate } from 'node:timers/promises'
import { LRUCache } from 'lru-cache'
import { BUILT_IN_CROSSWALKS, BUILT_IN_CROSSWALKS_VERSION } from '../../formats/built-in.ts'
import { CrosswalkTable } from '../../formats/crosswalks.ts'
import { writeDublinCore } from '../../oai/dublin-core.ts'
import { messageOf, noSets, SourceError, unknownFormat, unknownIdentifier } from '../../oai/errors.ts'
import {
  type Identity,
  type ListQuery,
  type MetadataFormat,
  NONE,
  type OaiRecord,
  type OaiSet,
  type Page,
  type SetAside,
} from '../../oai/model.ts'
import { NS, OAI_DC } from '../../oai/namespaces.ts'
import { parseDocument } from '../../xml/document.ts'
import { leaf } from '../../xml/escape.ts'
import { ArchiveIdentifiers, archiveIdentity } from '../archive.ts'
import { savedState } from '../archive-state.ts'
import { firstIndexWhere } from '../binary-search.ts'
import { cannotRead, fileDatestamp, PAGE_BYTES } from '../files.ts'
import { isSelected } from '../in-memory.ts'
import type { FileOptions } from '../open-file.ts'
import type { Held, Source, UnchangedHeader } from '../source.ts'
import { ATTACHMENTS_ENDING, FILES_PER_TURN, RecordFolder, type RecordLocation } from './folder.ts'
import { FolderIndex, type Overview, setsOf, titleOf } from './folder-index.ts'
import { type RecordFile, readRecordFile, UnusableFile } from './record-file.ts'

/** A page ends after so many files that were not read. */
const MOST_UNCHANGED = 5000

const datestampOf = ({ found }: RecordLocation) => fileDatestamp(found?.changedAt ?? 0)

/** The position of the first location whose path comes after `file`. */
const positionAfter = (locations: RecordLocation[], file: string) =>
  firstIndexWhere(locations.length, (at) => (locations[at] as RecordLocation).file > file)

function withIdentifiers(dublinCore: Buffer, urls: string[]): Buffer {
  if (urls.length === 0) return dublinCore
  const root = parseDocument(dublinCore)
  const present = new Set(root.children('identifier').map(({ text }) => text.trim()))
  const added = urls.filter((url) => !present.has(url)).map((url) => leaf('identifier', url, { xmlns: NS.dc }))
  const opened = dublinCore.toString('utf8', 0, root.contentEnd)
  const content = root.contentEnd === root.end ? opened.replace(/\/>$/, '>') : opened
  return Buffer.from(`${content}${added.join('')}</${root.name.qualified}>`)
}

/** A folder with one XML record in each file. Each is offered in its own format and in oai_dc. */
export class RecordsSource implements Source {
  readonly folder: RecordFolder
  readonly index: FolderIndex
  readonly identifiers: ArchiveIdentifiers
  readonly #options: FileOptions
  readonly #crosswalks: NonNullable<FileOptions['crosswalks']>

  /** The number of the listing behind each of the latest versions. */
  readonly #listingOfVersion = new LRUCache<string, number>({ max: 100 })

  constructor(options: FileOptions) {
    const { config, store } = options
    this.#options = options
    this.#crosswalks = options.crosswalks ?? { table: new CrosswalkTable(BUILT_IN_CROSSWALKS), version: '' }
    this.folder = new RecordFolder(config.path ?? '')
    this.index = new FolderIndex(this.folder, savedState<Overview>(store, config.id, 'overview'))
    this.identifiers = new ArchiveIdentifiers(config)
  }

  async version(): Promise<string> {
    const { config, baseUrl } = this.#options
    const settings = [this.identifiers.repositoryIdentifier, baseUrl, config.fixMojibake]
    const crosswalks = [this.#crosswalks.version, BUILT_IN_CROSSWALKS_VERSION]
    const listing = await this.index.fresh()
    const version = hash('sha256', JSON.stringify([listing.version, settings, crosswalks]), 'base64url')
    this.#listingOfVersion.set(version, this.index.listingNumber)
    return version
  }

  async notes(): Promise<string[]> {
    const { namespacesInUse } = await this.index.overview()
    return namespacesInUse
      .filter((namespace) => namespace !== NS.oai_dc && !this.#hasCrosswalkFrom(namespace))
      .map(
        (namespace) =>
          `No crosswalk is made for ${namespace}. Unless its records look like a known format, they have only a title in oai_dc`,
      )
  }

  async identify(): Promise<Identity> {
    await (await opendir(this.folder.path).catch(cannotRead(this.folder.path))).close()
    return archiveIdentity(this.#options.config, this.#options.adminEmail)
  }

  async listMetadataFormats(identifier?: string): Promise<MetadataFormat[]> {
    if (identifier === undefined) return (await this.index.overview()).formats
    const { namespace } = this.index.summaryOf(await this.#locate(identifier))
    const { formats } = await this.index.overview()
    return formats.filter((format) => format.namespace === NS.oai_dc || format.namespace === namespace)
  }

  async listSets(): Promise<Page<OaiSet>> {
    return { items: (await this.index.overview()).sets.map((set) => ({ ...set, descriptions: [] })) }
  }

  async getRecord(identifier: string, prefix: string): Promise<OaiRecord> {
    const location = await this.#locate(identifier)
    const read = await this.#read(location, await this.#format(prefix))
    if (!read) throw unknownFormat(prefix)
    if ('reason' in read) throw new SourceError('broken-record', read.reason)
    return read
  }

  listIdentifiers(query: ListQuery, cursor?: string): Promise<Page<OaiRecord>> {
    return this.listRecords(query, cursor)
  }

  listRecords(query: ListQuery, cursor?: string): Promise<Page<OaiRecord>> {
    return this.#list<never>(query, cursor, () => undefined)
  }

  /** Only a version that this process has given can be compared with, so the first harvest of a process reads all. */
  listChanges(query: ListQuery, cursor: string | undefined, held: Held): Promise<Page<OaiRecord | UnchangedHeader>> {
    const listing = this.#listingOfVersion.get(held.version)
    return this.#list(query, cursor, (location): UnchangedHeader | undefined => {
      if (listing === undefined || !this.index.isUnchangedSince(location, listing)) return undefined
      const identifier = this.identifiers.of(location.name)
      if (held.lacks(identifier)) return undefined
      const { sets } = this.index.summaryOf(location)
      return { identifier, datestamp: datestampOf(location), sets, deleted: false, isUnchanged: true }
    })
  }

  /**
   * The cursor is the path of the last file on the page before, so files that come and go shift nothing. A file is not
   * read if `substitute` gives an item for it.
   */
  async #list<Item>(
    query: ListQuery,
    cursor: string | undefined,
    substitute: (location: RecordLocation) => Item | undefined,
  ): Promise<Page<OaiRecord | Item>> {
    const listing = await (cursor === undefined ? this.index.fresh() : this.index.latest())
    const { formats, sets } = await this.index.overviewOf(listing)
    const format = formats.find(({ prefix }) => prefix === query.prefix)
    if (!format) throw unknownFormat(query.prefix)
    if (query.set && sets.length === 0) throw noSets()

    const { locations } = listing
    const duplicates = cursor === undefined ? this.#duplicatesIn(locations, query, format) : undefined
    const page = { items: [] as (OaiRecord | Item)[], setAside: [] as SetAside[], duplicates }
    let [bytes, unread] = [0, 0]
    for (let at = positionAfter(locations, cursor ?? ''); at < locations.length; at++) {
      const [location, previous] = [locations[at] as RecordLocation, locations[at - 1]]
      if (at % FILES_PER_TURN === 0) await setImmediate()
      if (location.twin || !this.#isListed(location, query, format)) continue
      const readCount = page.items.length + page.setAside.length - unread
      const isFull = readCount >= this.#options.pageSize || bytes > PAGE_BYTES || unread >= MOST_UNCHANGED
      if (isFull) return { ...page, next: previous?.file }
      const item = substitute(location)
      if (item) {
        page.items.push(item)
        unread++
        continue
      }
      const read = await this.#read(location, format)
      if (read && 'reason' in read) page.setAside.push(read)
      else if (read) {
        page.items.push(read)
        bytes += read.metadata?.length ?? 0
      }
    }
    return page
  }

  attachmentUrl(name: string, attachment: string): string {
    const { baseUrl, config } = this.#options
    const path = [...(name + ATTACHMENTS_ENDING).split('/'), attachment]
    return `${baseUrl}/files/${config.id}/${path.map(encodeURIComponent).join('/')}`
  }

  /** Files such as "a.XML" and "a.xml". The first page of a list names them all. */
  #duplicatesIn(locations: RecordLocation[], query: ListQuery, format: MetadataFormat): SetAside[] {
    return locations.flatMap((location) => {
      if (!location.twin || !this.#isListed(location, query, format)) return []
      const reason = `the files ${location.twin} and ${location.file} give the same name. Only the first is used`
      return { identifier: this.identifiers.of(location.name), reason }
    })
  }

  /** An unusable file is listed in every format, so that no format takes it for deleted. */
  #isListed(location: RecordLocation, query: ListQuery, format: MetadataFormat): boolean {
    if (format.namespace === NS.oai_dc && !query.set && !query.from && !query.until) return true
    const { namespace = format.namespace, sets } = this.index.summaryOf(location)
    const hasFormat = format.namespace === NS.oai_dc || format.namespace === namespace
    return hasFormat && isSelected({ datestamp: datestampOf(location), sets }, query)
  }

  /** Looks at the whole folder only for a prefix that is not known yet. */
  async #format(wanted: string): Promise<MetadataFormat> {
    const among = (formats: MetadataFormat[] = [OAI_DC]) => formats.find(({ prefix }) => prefix === wanted)
    const format = among((await this.index.lastOverview())?.formats) ?? among((await this.index.overview()).formats)
    if (!format) throw unknownFormat(wanted)
    return format
  }

  async #locate(identifier: string): Promise<RecordLocation> {
    const name = this.identifiers.nameIn(identifier)
    const location = name && (await this.folder.find(name))
    if (!location) throw unknownIdentifier(identifier)
    return location
  }

  /** Nothing if the file is in another format, or has just gone. */
  async #read(location: RecordLocation, format: MetadataFormat): Promise<OaiRecord | SetAside | undefined> {
    const identifier = this.identifiers.of(location.name)
    const datestamp = datestampOf(location)
    let original: Buffer | undefined
    try {
      original = this.index.bytesAt(location)
      if (!original) return undefined
      const file = readRecordFile(original, this.#options.config.fixMojibake)
      const isDublinCore = format.namespace === NS.oai_dc
      if (!isDublinCore && file.root.uri !== format.namespace) return undefined
      return {
        identifier,
        datestamp,
        sets: setsOf(location, file.sets),
        deleted: false,
        metadata: isDublinCore ? await this.#asDublinCore(file, location, identifier) : file.payload,
        about: NONE,
        damage: file.repairs.length > 0 ? { repairs: file.repairs, original } : undefined,
      }
    } catch (error) {
      if (!(error instanceof UnusableFile)) throw error
      return { identifier, datestamp, reason: `the file ${location.file} is unusable: ${error.message}`, original }
    }
  }

  /** The addresses of attached files are added here and not written to the file, so they follow `baseUrl`. */
  async #asDublinCore(file: RecordFile, { name, attachments }: RecordLocation, identifier: string): Promise<Buffer> {
    const urls = attachments.map((attachment) => this.attachmentUrl(name, attachment))
    if (file.root.uri === NS.oai_dc) return withIdentifiers(file.payload, urls)
    const chain = this.#crosswalks.table.chainToDublinCore(file.root.uri)
    // A format without a crosswalk of its own may still be recognized. If it is not, the record keeps its title.
    const converted = await chain?.convert(file.payload, identifier).catch((error) => {
      if (this.#hasCrosswalkFrom(file.root.uri)) throw new UnusableFile(messageOf(error))
    })
    return withIdentifiers(converted ?? writeDublinCore({ title: [titleOf(file) || name] }), urls)
  }

  #hasCrosswalkFrom(namespace: string): boolean {
    const { entries } = this.#crosswalks.table
    return entries.some(({ from, to }) => from === namespace && to.namespace !== namespace)
  }
}
