import { toDatestamp } from '../../oai/dates.ts'
import { OaiError, unknownFormat, unknownIdentifier } from '../../oai/errors.ts'
import {
  type Identity,
  type ListQuery,
  type MetadataFormat,
  type OaiRecord,
  type OaiSet,
  type Page,
  type Repository,
  SECONDS,
} from '../../oai/model.ts'
import type { RegisteredSource } from '../../registry/registry.ts'
import { liveSource } from '../proxy.ts'
import { comesAfter, setsBelow, splitSpec } from '../source-sets.ts'
import type { FederationDeps } from './deps.ts'
import { inOrder } from './fan-out.ts'
import { supplyOf, surveyFormats } from './formats.ts'
import { FederatedLists } from './lists.ts'
import { lookUp } from './lookup.ts'
import { isInConfiguredSets, presentRecords } from './present.ts'
import { Profiles } from './profiles.ts'

/** `/federation`: every source as one live repository, with none of its records stored. */
export class Federation implements Repository {
  readonly #deps: FederationDeps
  readonly #profiles: Profiles
  readonly #lists: FederatedLists

  constructor(deps: FederationDeps) {
    this.#deps = deps
    this.#profiles = new Profiles(deps)
    this.#lists = new FederatedLists(deps, this.#profiles)
  }

  async identify(): Promise<Identity> {
    const { config, store } = this.#deps
    const earliest = (await this.#members()).reduce(
      (least, { registered }) => Math.min(least, registered),
      await store.now(),
    )
    return {
      repositoryName: `${config.name}: federation`,
      adminEmails: [config.adminEmail],
      descriptions: [],
      earliestDatestamp: toDatestamp(earliest),
      deletedRecord: 'transient',
      granularity: SECONDS,
    }
  }

  async listMetadataFormats(identifier?: string): Promise<MetadataFormat[]> {
    const ask = async (member: RegisteredSource, own: string) => ({
      formats: await liveSource(this.#deps, member).listMetadataFormats(own),
      pipeline: await this.#deps.pipelines.of(member),
    })
    const item =
      identifier === undefined ? undefined : await lookUp(this.#deps, identifier, { ask, isFinal: () => true })
    const { names, offered } = await surveyFormats(this.#deps, this.#profiles, await this.#members())
    const supplied = item?.pipeline.feedsOf(names, item.formats).map(({ format }) => format)
    return offered.filter(({ format }) => supplied?.includes(format) ?? true)
  }

  async listSets(cursor?: string): Promise<Page<OaiSet>> {
    const { pageSize, concurrency } = this.#deps.config
    const members = (await this.#members()).filter(({ id }) => id >= splitSpec(cursor ?? '')[0])
    const ask = async (member: RegisteredSource) =>
      setsBelow(member, (await this.#profiles.of(member)).name, await this.#profiles.setsOf(member))
    const items: OaiSet[] = []
    const width = Math.min(concurrency.federation, pageSize + 1)
    for await (const { answer } of inOrder({ members, ask, counts: () => false, first: width, most: width })) {
      for (const set of answer.filter(({ spec }) => comesAfter(spec, cursor))) {
        if (items.length === pageSize) return { items, next: items.at(-1)?.spec }
        items.push(set)
      }
    }
    return { items }
  }

  async getRecord(identifier: string, prefix: string): Promise<OaiRecord> {
    const supply = await supplyOf(this.#deps, this.#profiles, await this.#members(), prefix)
    const ask = async (member: RegisteredSource, own: string) => {
      const source = liveSource(this.#deps, member)
      if ((await this.#profiles.of(member)).isAbsent) throw unknownIdentifier(own)
      const feed = await this.#profiles.feedOf(member, supply)
      // A member without the format must still say whether it has the item.
      if (!feed) return source.listMetadataFormats(own).then(() => Promise.reject(unknownFormat(prefix)))
      const record = await source.getRecord(own, feed.from.prefix)
      if (record.sets.length > 0 && !isInConfiguredSets(member, record.sets)) throw unknownIdentifier(own)
      const renewed = await this.#profiles.renewed(member)
      const { items, unconverted } = await presentRecords(this.#deps, renewed, feed, { items: [record] })
      const [[presented], [failed]] = [items, unconverted]
      if (presented) return presented
      if (!failed) throw unknownIdentifier(own)
      this.#deps.repairLog.setAside(member.id, failed)
      throw new OaiError('cannotDisseminateFormat', `${identifier}: ${failed.reason}`)
    }
    return lookUp(this.#deps, identifier, { ask, isFinal: ({ deleted }) => !deleted })
  }

  listIdentifiers(query: ListQuery, cursor?: string): Promise<Page<OaiRecord>> {
    return this.#lists.page(query, false, cursor)
  }

  listRecords(query: ListQuery, cursor?: string): Promise<Page<OaiRecord>> {
    return this.#lists.page(query, true, cursor)
  }

  async #members(): Promise<RegisteredSource[]> {
    return [...(await this.#deps.registry.all()).values()].filter(({ isPublished }) => isPublished)
  }
}
