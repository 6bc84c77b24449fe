import { isGlobal, itemOf, qualify } from '../aggregate/identifiers.ts'
import { datastreamsOf, isComplexObject } from '../formats/datastreams.ts'
import type { Datastream } from '../formats/objects/object.ts'
import { isOaiError, unknownFormat } from '../oai/errors.ts'
import type { Repository } from '../oai/model.ts'
import { copyAmong } from '../resources/copies.ts'
import type { ResolverDeps } from './resolver.ts'
import { copiesAt, isOffered, locate, type RecordLocation } from './resolver.ts'
import type { Views } from './views.ts'

/** The object that an OpenURL is about, found by its OAI identifier or by an identifier of its content. */
export class Referent {
  readonly location: RecordLocation
  readonly #deps: ResolverDeps
  readonly #views: Views

  private constructor(deps: ResolverDeps, views: Views, location: RecordLocation) {
    this.location = location
    this.#deps = deps
    this.#views = views
  }

  /** An OpenURL may give several identifiers for its referent; the first that is known counts. */
  static async find(deps: ResolverDeps, views: Views, identifiers: string[]): Promise<Referent | undefined> {
    for (const identifier of identifiers) {
      const location = (await locate(deps, identifier.replace(/^info:oai\//, 'oai:'), true)).find(isOffered)
      if (location) return new Referent(deps, views, location)
    }
    return undefined
  }

  /** The record in a format of its source, or else converted by a crosswalk. */
  async metadata(prefix: string): Promise<Buffer> {
    const { source, identifier } = this.location
    const shared = source.config.mirror ? this.#views.aggregate : this.#views.federation
    const qualified = qualify(source.id, identifier)
    const locations: [Repository, string][] = [
      [this.#ownView, identifier],
      [shared, qualified],
    ]
    if (isGlobal(itemOf(identifier))) locations.push([shared, identifier])
    for (const [repository, name] of locations) {
      const record = await repository.getRecord(name, prefix).catch((error) => {
        if (!isOaiError(error, 'cannotDisseminateFormat', 'idDoesNotExist')) throw error
      })
      if (record?.metadata) return record.metadata
    }
    throw unknownFormat(prefix)
  }

  /** The files that the record declares, each replaced by its copy if there is one. For Dublin Core, all copies. */
  async datastreams(): Promise<(Datastream & { sha256?: string })[]> {
    const copies = await copiesAt(this.#deps, this.location)
    const asDatastream = ({ mimeType, copy, sha256 }: (typeof copies)[number]) => ({ mimeType, urls: [copy], sha256 })
    const formats = await this.#ownView.listMetadataFormats(this.location.identifier)
    const complex = formats.find(({ namespace }) => isComplexObject(namespace))
    if (!complex) return copies.map(asDatastream)
    return datastreamsOf(await this.metadata(complex.prefix)).map((datastream) => {
      const copy = copyAmong(copies, datastream) ?? copies.find((it) => datastream.urls.includes(it.copy))
      return copy ? asDatastream(copy) : datastream
    })
  }

  get #ownView(): Repository {
    const { source } = this.location
    return source.config.mirror ? this.#views.mirror(source) : this.#views.proxy(source)
  }
}
