import { randomBytes } from 'node:crypto'
import { stat } from 'node:fs/promises'
import { listBy } from '../../completeness/queries.ts'
import { typeOf } from '../../config/source-types.ts'
import { endOf, toDatestamp, toTime } from '../../oai/dates.ts'
import { isOaiError } from '../../oai/errors.ts'
import type { Granularity, Header, ListQuery, OaiRecord, Page } from '../../oai/model.ts'
import type { RegisteredSource } from '../../registry/registry.ts'
import { PageCache } from '../../sources/live/page-cache.ts'
import { liveSource } from '../proxy.ts'
import { splitSpec } from '../source-sets.ts'
import { MemberClocks } from './clocks.ts'
import type { FederationDeps } from './deps.ts'
import { inOrder } from './fan-out.ts'
import { type LiveFeed, type Supply, supplyOf } from './formats.ts'
import { noteSettings } from './member-settings.ts'
import { isInConfiguredSets, presentHeader, presentRecords } from './present.ts'
import { outageOf, type Profiles } from './profiles.ts'
import { pageOfSets } from './several-sets.ts'
import { deletionsOf } from './withdrawn.ts'

/** A full list finds records nearly everywhere, so it looks only a little ahead. */
const FIRST_WIDTH = 16

/** Members are walked in the order of their ids, so a position stays right while others come and go. */
type FederationCursor = [visit: string, member: string, registered: number, cursor: string | null]

type MemberCursor = [registered: number, cursor: string]

interface Listing {
  query: ListQuery
  withMetadata: boolean
  supply: Supply
}

/** The dates to ask a member for. One that joined after `from` is new as a whole. Days are rounded outwards. */
function datesFor({ registered }: RegisteredSource, { from, until }: ListQuery, granularity: Granularity, lag: number) {
  const since = from && registered < toTime(from) ? toDatestamp(Math.max(0, toTime(from) - lag)) : undefined
  const length = Math.min(granularity.length, (until ?? (lag > 0 ? undefined : from))?.length ?? granularity.length)
  return { from: since?.slice(0, length), until: until?.slice(0, length) }
}

function setsFor({ config }: RegisteredSource, { set }: ListQuery): string[] {
  const [, own] = set ? splitSpec(set) : []
  return own ? [own] : config.sets
}

function isInScope(member: RegisteredSource, { until, set }: ListQuery): boolean {
  const [source = member.id, own] = set ? splitSpec(set) : []
  return (
    source === member.id &&
    (own === undefined || isInConfiguredSets(member, [own])) &&
    (!until || member.registered <= endOf(until))
  )
}

async function cannotHaveChanged({ config, registered }: RegisteredSource, { from }: ListQuery): Promise<boolean> {
  if (!typeOf(config).isImmutable || !from || registered >= toTime(from)) return false
  return stat(config.path ?? '').then(
    ({ ctimeMs }) => ctimeMs / 1000 < toTime(from),
    () => false,
  )
}

/** Reads on until a page holds anything. */
async function nextFilledPage(
  { registered }: RegisteredSource,
  position: MemberCursor | undefined,
  read: (cursor: string | undefined) => Promise<Page<OaiRecord>>,
): Promise<Page<OaiRecord>> {
  // A member that has become new during a list is listed from its start.
  const start = position?.[0] === registered ? position[1] : undefined
  try {
    for (let cursor = start; ; ) {
      const { items, next } = await read(cursor)
      if (next === undefined) return { items }
      if (items.length > 0) return { items, next: JSON.stringify([registered, next] satisfies MemberCursor) }
      cursor = next
    }
  } catch (error) {
    if (start === undefined && isOaiError(error, 'noSetHierarchy', 'cannotDisseminateFormat')) return { items: [] }
    throw error
  }
}

/** ListRecords and ListIdentifiers of the federation. A page is empty only at the end. */
export class FederatedLists {
  readonly #deps: FederationDeps
  readonly #profiles: Profiles
  readonly #clocks = new MemberClocks()
  readonly #firstPages = new PageCache()

  constructor(deps: FederationDeps, profiles: Profiles) {
    this.#deps = deps
    this.#profiles = profiles
  }

  async page(query: ListQuery, withMetadata: boolean, cursor: string | undefined): Promise<Page<OaiRecord>> {
    const position: FederationCursor | undefined = cursor === undefined ? undefined : JSON.parse(cursor)
    const [visit = randomBytes(6).toString('base64url'), at = '', registered = 0, own = null] = position ?? []
    const all = await this.#members(query)
    const published = all.filter(({ isPublished }) => isPublished)
    const members = all.filter((member) => member.id >= at && isInScope(member, query))
    const listing = { query, withMetadata, supply: await supplyOf(this.#deps, this.#profiles, published, query.prefix) }

    const keyOf = (member: RegisteredSource) => `${visit} ${member.id}`
    const pageOf = (member: RegisteredSource, start?: MemberCursor) =>
      this.#pageOf(member, listing, start).catch((error) => Promise.reject(outageOf(member, error)))
    const ask = (member: RegisteredSource) =>
      own !== null && member.id === at
        ? pageOf(member, [registered, own])
        : this.#firstPages.start(keyOf(member), () => pageOf(member))
    const most = this.#deps.config.concurrency.federation
    const first = own !== null ? 1 : query.from ? most : FIRST_WIDTH
    const answers = inOrder({ members, ask, counts: ({ items }) => items.length > 0, first, most })
    for await (const { member, answer } of answers) {
      this.#firstPages.forget(keyOf(member))
      if (answer.items.length === 0) continue
      const following = answer.next === undefined ? members[members.indexOf(member) + 1] : member
      const within: MemberCursor | [number, null] = answer.next === undefined ? [0, null] : JSON.parse(answer.next)
      const next = following && JSON.stringify([visit, following.id, ...within] satisfies FederationCursor)
      return { items: answer.items, next }
    }
    return { items: [] }
  }

  /**
   * The published sources, and those that were withdrawn since `from`, with that time as `registered`. A source that is
   * left out is noted too, so that it is new to this list's harvester once it is published.
   */
  async #members({ from }: ListQuery): Promise<RegisteredSource[]> {
    const asMember = async (source: RegisteredSource) => {
      if (source.isPublished) return source
      const withdrawn = await noteSettings(this.#deps, source)
      return from && withdrawn && withdrawn >= toTime(from) ? { ...source, registered: withdrawn } : []
    }
    return (await Promise.all([...(await this.#deps.registry.all()).values()].map(asMember))).flat()
  }

  /** The member's next page that holds anything. Its `next` is a `MemberCursor`. */
  async #pageOf(source: RegisteredSource, listing: Listing, position?: MemberCursor): Promise<Page<OaiRecord>> {
    const { query, supply } = listing
    if (!source.isPublished) {
      const [, set] = splitSpec(query.set ?? '')
      return nextFilledPage(source, position, (cursor) => deletionsOf(this.#deps, source, set, cursor))
    }
    const member = await this.#profiles.renewed(source)
    if (!isInScope(member, query) || (await cannotHaveChanged(member, query))) return { items: [] }
    const feed = await this.#profiles.feedOf(member, supply)
    if (!feed) return { items: [] }
    return nextFilledPage(member, position, (cursor) => this.#read(member, feed, listing, cursor))
  }

  /** One page of the member, as the federation shows it. It may be empty. */
  async #read(member: RegisteredSource, feed: LiveFeed, { query, withMetadata }: Listing, start: string | undefined) {
    const { granularity } = await this.#profiles.of(member)
    const source = liveSource(this.#deps, member)
    const needsRecords = withMetadata || feed.mayWithhold
    const list = (set: string | undefined, cursor: string | undefined): Promise<Page<Header>> => {
      const ask = (lag: number) => {
        const own = { prefix: feed.from.prefix, set, ...datesFor(member, query, granularity, lag) }
        return listBy(source, needsRecords ? 'ListRecords' : 'ListIdentifiers', own, cursor)
      }
      const hasFrom = datesFor(member, query, granularity, 0).from !== undefined
      return cursor === undefined ? this.#clocks.firstPage(member.id, hasFrom, ask) : ask(this.#clocks.lagOf(member.id))
    }
    const listed = await pageOfSets(setsFor(member, query), list, start)
    const { next } = listed
    if (!needsRecords) return { items: listed.items.map((header) => presentHeader(member, header)), next }
    const { items, withheld, unconverted } = await presentRecords(this.#deps, member, feed, listed as Page<OaiRecord>)
    for (const record of unconverted) this.#deps.repairLog.setAside(member.id, record)
    // Only a harvester that asks for changes may hold a record from before it was withheld.
    return { items: query.from ? [...items, ...withheld] : items, next }
  }
}
