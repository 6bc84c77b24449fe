import type { MetadataFormat, OaiSet } from '../../oai/model.ts'
import { OAI_DC } from '../../oai/namespaces.ts'
import { toShallowSetSpec } from '../../oai/syntax.ts'
import { setsInUse } from '../archive.ts'
import type { SavedState } from '../archive-state.ts'
import { inTurns, type Listing, type RecordFolder, type RecordLocation, readBytesAt } from './folder.ts'
import { newFormatOf } from './formats.ts'
import { type RecordFile, readRecordFile, UnusableFile } from './record-file.ts'

/** What lists need to know of a file without reading it again. */
export interface FileSummary {
  signature: string
  /** Absent if the file is unusable. */
  namespace?: string
  title?: string
  sets: readonly string[]
  problem?: string
}

/** What only the reading of every file can tell. It is saved, so an unchanged folder is not read after a restart. */
export interface Overview {
  version: string
  /** Every format that the folder has ever had: a harvest can only delete records in a format that is still listed. */
  formats: MetadataFormat[]
  sets: Omit<OaiSet, 'descriptions'>[]
  namespacesInUse: string[]
  fileCount: number
}

/** A listing of this many files takes long enough to be worth reusing for a moment. */
const LARGE_FOLDER = 2000
const REUSE_MILLISECONDS = 2000
const LONGEST_TITLE = 200

export function setsOf({ name }: { name: string }, named: readonly string[] = []): readonly string[] {
  const folder = name.slice(0, Math.max(0, name.lastIndexOf('/')))
  return folder ? [...new Set([toShallowSetSpec(folder.replaceAll('/', ':')), ...named])] : [...new Set(named)]
}

const namedSets = (records: Iterable<{ sets: readonly string[] }>) =>
  setsInUse(records).map(({ spec, name }) => ({ spec, name }))

export function titleOf({ root }: RecordFile): string | undefined {
  const title = root.child('title') ?? root.descendants('title')[0]
  // The copy lets go of the longer text that a slice would keep alive.
  return title && Buffer.from(title.text.trim().slice(0, LONGEST_TITLE)).toString()
}

/** Keeps track of a folder of records. A file is read again only when it has changed. */
export class FolderIndex {
  readonly #folder: RecordFolder
  readonly #saved: SavedState<Overview>
  #summaries = new Map<string, FileSummary>()
  #latest: { listing: Listing; madeAt: number } | undefined
  #overview: Overview | undefined
  /** By name: the signature of each record's file, and the number of the listing since which it has had it. */
  #signatures = new Map<string, { signature: string; since: number }>()
  #listingNumber = 0
  #listings: Promise<unknown> = Promise.resolve()
  #nextListing: Promise<Listing> | undefined
  #updates: Promise<unknown> = Promise.resolve()
  #editsUnderWay = 0

  constructor(folder: RecordFolder, saved: SavedState<Overview>) {
    this.#folder = folder
    this.#saved = saved
  }

  /** A listing that starts after this call. Callers that wait at the same time share one. */
  fresh(): Promise<Listing> {
    this.#nextListing ??= this.#listings.then(() => {
      this.#nextListing = undefined
      return this.#list()
    })
    this.#listings = this.#nextListing.catch(() => {})
    return this.#nextListing
  }

  /** For a large folder, the overview may be two seconds old, or older during an edit. */
  async overview(): Promise<Overview> {
    const last = await this.lastOverview()
    if (last && last.fileCount > LARGE_FOLDER && this.#editsUnderWay > 0) return last
    const latest = this.#latest
    const isReusable =
      latest && latest.listing.locations.length > LARGE_FOLDER && performance.now() - latest.madeAt < REUSE_MILLISECONDS
    return this.overviewOf(isReusable ? latest.listing : await this.fresh())
  }

  /** Spares `work` the listing of a large folder. The editor writes only oai_dc, so only its `sets` can be new. */
  async duringEdit<Result>(sets: readonly string[], work: () => Promise<Result>): Promise<Result> {
    const last = await this.lastOverview()
    if (last && sets.length > 0) last.sets = namedSets([{ sets }, { sets: last.sets.map(({ spec }) => spec) }])
    this.#editsUnderWay++
    return work().finally(() => this.#editsUnderWay--)
  }

  /** For the later pages of a list. */
  async latest(): Promise<Listing> {
    return this.#latest?.listing ?? this.fresh()
  }

  /**
   * Like `readBytesAt`. A file that has gone no longer counts as unchanged, since it would come back with the same
   * signature if its folder was only moved away for a while.
   */
  bytesAt(location: RecordLocation): Buffer | undefined {
    const bytes = readBytesAt(location)
    if (!bytes) this.#signatures.delete(location.name)
    return bytes
  }

  summaryOf(location: RecordLocation): FileSummary {
    const known = this.#summaries.get(location.file)
    if (known?.signature === location.signature) return known
    const { signature } = location
    let summary: FileSummary
    try {
      const bytes = this.bytesAt(location)
      if (!bytes) return { signature: '', sets: setsOf(location), problem: 'it has just been removed' }
      const file = readRecordFile(bytes)
      const format = this.#overview?.formats.find(({ namespace }) => namespace === file.root.uri)
      // The format's own string is shared, where each file would keep a copy.
      const namespace = format?.namespace ?? file.root.uri
      summary = { signature, namespace, title: titleOf(file), sets: setsOf(location, file.sets) }
    } catch (error) {
      if (!(error instanceof UnusableFile)) throw error
      summary = { signature, sets: setsOf(location), problem: error.message }
    }
    this.#summaries.set(location.file, summary)
    return summary
  }

  /** The number of the latest listing that differed from the one before, for `isUnchangedSince`. */
  get listingNumber(): number {
    return this.#listingNumber
  }

  /** Whether the listing with this number, and every later one, had the same file for the record. */
  isUnchangedSince({ name, signature }: RecordLocation, listing: number): boolean {
    const known = this.#signatures.get(name)
    return known?.signature === signature && known.since <= listing
  }

  /** The overview as it was last made, without a look at the folder. */
  async lastOverview(): Promise<Overview | undefined> {
    this.#overview ??= await this.#saved.load()
    return this.#overview
  }

  overviewOf(listing: Listing): Promise<Overview> {
    const overview = this.#updates.then(() => this.#update(listing))
    this.#updates = overview.catch(() => {})
    return overview
  }

  async #list(): Promise<Listing> {
    const listing = await this.#folder.list()
    if (listing.version !== this.#latest?.listing.version) await this.#noteSignatures(listing)
    this.#latest = { listing, madeAt: performance.now() }
    return listing
  }

  async #noteSignatures({ locations }: Listing): Promise<void> {
    const signatures = new Map<string, { signature: string; since: number }>()
    const since = this.#listingNumber + 1
    await inTurns(locations, ({ name, signature }) => {
      const known = this.#signatures.get(name)
      // Files such as "a.XML" and "a.xml" have no one signature, so their record never counts as unchanged.
      if (signatures.has(name)) signatures.set(name, { signature: '', since })
      else signatures.set(name, known?.signature === signature ? known : { signature, since })
    })
    this.#signatures = signatures
    this.#listingNumber = since
  }

  async #update({ locations, version }: Listing): Promise<Overview> {
    const known = await this.lastOverview()
    if (known?.version === version) return known
    const formats = [...(known?.formats ?? [OAI_DC])]
    const inUse = new Set<string>()
    const summaries = new Map<string, FileSummary>()
    await inTurns(locations, (location) => {
      const summary = this.summaryOf(location)
      summaries.set(location.file, summary)
      if (!summary.namespace || inUse.has(summary.namespace)) return
      inUse.add(summary.namespace)
      const bytes = formats.some(({ namespace }) => namespace === summary.namespace)
        ? undefined
        : this.bytesAt(location)
      if (bytes) formats.push(newFormatOf(readRecordFile(bytes).root, formats))
    })
    this.#summaries = summaries
    const sets = namedSets(summaries.values())
    const overview = { version, formats, sets, namespacesInUse: [...inUse], fileCount: locations.length }
    await this.#saved.save(overview)
    this.#overview = overview
    return overview
  }
}
