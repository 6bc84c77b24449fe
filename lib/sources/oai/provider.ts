import { checkGranularity, farFuture, isWithin, toDatestamp } from '../../oai/dates.ts'
import { isOaiError, OaiError, SourceError, tolerate, unknownFormat, unknownIdentifier } from '../../oai/errors.ts'
import type { Header, Identity, ListQuery, MetadataFormat, OaiRecord, OaiSet, Page } from '../../oai/model.ts'
import { OAI_DC } from '../../oai/namespaces.ts'
import type { ReadOptions, Reply } from '../../oai/read/reply.ts'
import { newRepair } from '../../oai/repairs.ts'
import { originalSetSpec, percentDecoded } from '../../oai/syntax.ts'
import type { Source } from '../source.ts'
import { type ClientOptions, OaiClient } from './client.ts'
import type { ProviderMemory } from './memory.ts'
import type { Arguments } from './quirks.ts'
import { lacksMetadata, refetchDamaged } from './refetch.ts'

/** GetRecord answered about another item. Unlike a true idDoesNotExist, this is no proof that the item is gone. */
export class WrongRecord extends OaiError {}

const sameButForSpelling = (a: string, b: string) => percentDecoded(a).toLowerCase() === percentDecoded(b).toLowerCase()

/** A remote provider of any protocol version, as a repository of version 2.0. */
export class Provider implements Source {
  readonly #client: OaiClient
  readonly #memory: ProviderMemory
  readonly #checksListSize: boolean
  readonly #onRepairs: ClientOptions['onRepairs']

  constructor(options: ClientOptions) {
    this.#client = new OaiClient(options)
    this.#memory = options.memory
    this.#onRepairs = options.onRepairs
    this.#checksListSize = options.config.checkListSize
  }

  async identify(mostRetries?: number): Promise<Identity> {
    const { identity } = await this.#client.ask({ arguments: { verb: 'Identify' } }, {}, mostRetries)
    if (!identity) throw new SourceError('unreadable', 'the reply does not answer Identify')
    return this.#memory.identity.set(identity)
  }

  async listMetadataFormats(identifier?: string): Promise<MetadataFormat[]> {
    const ask = (spelling?: string) =>
      this.#client.ask({ arguments: { verb: 'ListMetadataFormats', identifier: spelling } })
    if (identifier === undefined) return this.#memory.formats.set((await ask()).formats)
    const { formats, isOld } = await this.#inEitherSpelling(identifier, ask)
    if (isOld && formats.length === 0) throw unknownIdentifier(identifier)
    return formats
  }

  async listSets(cursor?: string): Promise<Page<OaiSet>> {
    const reply = await this.#client
      .ask({ arguments: { verb: 'ListSets', resumptionToken: cursor } })
      .catch((error) => {
        if (!isOaiError(error, 'noRecordsMatch', 'noSetHierarchy')) throw error
      })
    return { items: reply?.sets ?? [], next: reply?.token, size: reply?.size }
  }

  async getRecord(identifier: string, prefix: string): Promise<OaiRecord> {
    const read = await this.#readOptions(prefix)
    return this.#inEitherSpelling(identifier, async (spelling) => {
      const reply = await this.#client.ask(
        { arguments: { verb: 'GetRecord', identifier: spelling, metadataPrefix: prefix } },
        read,
      )
      const record = this.#recordIn(reply, identifier, prefix)
      if (reply.isOld && lacksMetadata(record)) throw unknownFormat(prefix)
      return record
    })
  }

  async listIdentifiers(query: ListQuery, cursor?: string): Promise<Page<Header>> {
    await this.#readOptions(query.prefix)
    // In 1.x, ListIdentifiers has no datestamps and knows no formats, so the headers come from the records.
    return this.#list(this.#memory.isOld ? 'ListRecords' : 'ListIdentifiers', query, cursor)
  }

  async listRecords(query: ListQuery, cursor?: string): Promise<Page<OaiRecord>> {
    const page = await this.#list('ListRecords', query, cursor)
    return refetchDamaged(page, query.prefix, (identifier) => this.getRecord(identifier, query.prefix))
  }

  /** A broken Identify or list of formats must not stop the records from being read. */
  async #readOptions(prefix: string): Promise<ReadOptions> {
    const identity = await this.#memory.identity.get(() => this.identify(1)).catch(tolerate)
    const known =
      prefix === OAI_DC.prefix
        ? [OAI_DC]
        : await this.#memory.formats.get(() => this.listMetadataFormats()).catch(tolerate)
    const format = known?.find((candidate) => candidate.prefix === prefix)
    if (this.#memory.isOld && known && !format) throw unknownFormat(prefix)
    return { granularity: identity?.granularity, format: format ?? { prefix } }
  }

  /** An identifier that the relay percent-encoded may be known to the source only in its original spelling. */
  async #inEitherSpelling<Result>(identifier: string, ask: (spelling: string) => Promise<Result>): Promise<Result> {
    try {
      return await ask(identifier)
    } catch (error) {
      const decoded = percentDecoded(identifier)
      if (decoded === identifier || !isOaiError(error, 'idDoesNotExist', 'badArgument')) throw error
      return ask(decoded)
    }
  }

  #recordIn(reply: Reply, identifier: string, prefix: string): OaiRecord {
    const { records = [], setAside = [] } = reply.lists.get(prefix) ?? {}
    const exact = records.find((record) => record.identifier === identifier)
    if (exact) return exact
    if (setAside[0])
      throw new SourceError('broken-record', `the record ${identifier} cannot be repaired: ${setAside[0].reason}`)
    const [other] = records
    if (!other)
      throw reply.isOld ? unknownIdentifier(identifier) : new WrongRecord('idDoesNotExist', 'The source sent no record')
    this.#onRepairs?.([newRepair('wrong-record', other.identifier, identifier, 'identifier')])
    if (sameButForSpelling(other.identifier, identifier)) return { ...other, identifier }
    throw new WrongRecord('idDoesNotExist', `Asked for ${identifier}, the source answered about ${other.identifier}`)
  }

  async #list(verb: string, query: ListQuery, cursor: string | undefined): Promise<Page<OaiRecord>> {
    const read = { ...(await this.#readOptions(query.prefix)), headersOnly: verb === 'ListIdentifiers' }
    if (read.granularity) checkGranularity(query, read.granularity)
    const ask = async (list: ListQuery): Promise<Page<OaiRecord>> => {
      const { prefix, from, until, set } = list
      const given = cursor === undefined ? { metadataPrefix: prefix, from, until, set } : { resumptionToken: cursor }
      try {
        const page = this.#pageOf(await this.#client.ask({ arguments: { verb, ...given }, list }, read), query)
        return cursor !== undefined && this.#client.wasRetried(cursor) ? { ...page, isRetried: true } : page
      } catch (error) {
        const isEmpty =
          isOaiError(error, 'noRecordsMatch') || (cursor === undefined && (await this.#meansNoRecords(error, list)))
        if (isEmpty) return { items: [], responseDate: (error as OaiError).responseDate }
        throw error
      }
    }
    // A setSpec with ~XX in it is one that the relay made legal, unless the source really has it.
    const set = query.set && originalSetSpec(query.set)
    const page = set
      ? await ask({ ...query, set }).catch((error) => (error instanceof OaiError ? undefined : Promise.reject(error)))
      : undefined
    return page && (page.items.length > 0 || page.next || cursor !== undefined) ? page : ask(query)
  }

  /**
   * Some providers answer a range without records with a wrong error code. That is believed if a range in the future
   * gets the same code, and the list without dates has records.
   */
  async #meansNoRecords(error: unknown, { prefix: metadataPrefix, from, until, set }: ListQuery): Promise<boolean> {
    const date = from ?? until
    if (!date || !isOaiError(error, 'cannotDisseminateFormat', 'idDoesNotExist', 'noMetadataFormats')) return false
    const ask = (given: Arguments) =>
      this.#client.ask(
        { arguments: { verb: 'ListIdentifiers', metadataPrefix, set, ...given } },
        { headersOnly: true },
        1,
      )
    const future = toDatestamp(farFuture()).slice(0, date.length)
    const isSame = await ask({ from: future }).then(
      () => false,
      (other) => isOaiError(other, error.code),
    )
    return isSame && (await ask({}).catch(tolerate)) !== undefined
  }

  #pageOf({ lists, token: next, size, offset, responseDate, isOld }: Reply, query: ListQuery): Page<OaiRecord> {
    const { records = [], setAside = [] } = lists.get(query.prefix) ?? {}
    let items = records
    if (isOld) {
      // 1.x lists items that lack the format as bare headers, and its headers name no sets.
      const sets = query.set ? [query.set] : []
      items = items.filter((record) => !lacksMetadata(record)).map((record) => ({ ...record, sets }))
    }
    const wasWidened = this.#memory.quirks.has('day-dates') && (query.from ?? query.until)?.includes('T')
    if (wasWidened) items = items.filter(({ datestamp }) => isWithin(datestamp, query))
    const skipped = records.length - items.length
    return { items, next, size: this.#checksListSize ? size : undefined, offset, skipped, responseDate, setAside }
  }
}
