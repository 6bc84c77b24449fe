import { LRUCache } from 'lru-cache'
import { ConfigError } from '../../config/messages.ts'
import { typeOf } from '../../config/source-types.ts'
import { isRecoverable, messageOf, OaiError, SourceError, tolerate } from '../../oai/errors.ts'
import { DAYS, type Granularity, type MetadataFormat, type OaiSet, pagesOf } from '../../oai/model.ts'
import { OAI_DC } from '../../oai/namespaces.ts'
import { DESCRIPTIONS } from '../../registry/descriptions.ts'
import type { RegisteredSource } from '../../registry/registry.ts'
import { liveSource } from '../proxy.ts'
import { completeSets } from '../source-sets.ts'
import type { FederationDeps } from './deps.ts'
import { noteRepository, wasNeverRepository } from './first-answer.ts'
import { noteSettings } from './member-settings.ts'
import { isInConfiguredSets } from './present.ts'

const KEPT_FOR = 10 * 60_000
/** Long enough for the several questions of one request. */
const ASK_ABSENT_AFTER = 500
const RETRY_AFTER = 5

export interface Profile {
  name: string
  granularity: Granularity
  formats: MetadataFormat[]
  /** Why it may have more formats than these. */
  doubt?: unknown
  /** Its URL has never answered as a repository, so the federation leaves it out. */
  isAbsent?: boolean
  /** When it first answered as a repository, if it was left out before. */
  joined?: number | undefined
}

const keyOf = ({ id, registered }: RegisteredSource, kind: string) => `${kind} ${id} ${registered}`

class MemberOutage extends SourceError {}

/** A member that cannot answer, or whose stylesheet has been broken by an edit, gives 503, so that no list ends without its records. */
export function outageOf({ id }: RegisteredSource, error: unknown): unknown {
  const isOutage =
    error instanceof ConfigError ||
    (error instanceof SourceError && !(error instanceof MemberOutage)) ||
    (error instanceof OaiError && error.code !== 'badResumptionToken')
  if (!isOutage) return error
  const retryAfter = (error instanceof SourceError && error.retryAfter) || RETRY_AFTER
  return new MemberOutage('busy', `the member ${id} cannot be read: ${messageOf(error)}`, { retryAfter })
}

/** What members say about themselves, kept for a while. Failures are not kept. */
export class Profiles {
  readonly #deps: FederationDeps
  readonly #cache = new LRUCache<string, { answer: Promise<unknown> }>({ maxSize: 64_000_000, ttl: KEPT_FOR })

  constructor(deps: FederationDeps) {
    this.#deps = deps
  }

  of(member: RegisteredSource): Promise<Profile> {
    const { store } = this.#deps
    if (!typeOf(member.config).isProvider) return this.#cached(member, 'profile', () => this.#ask(member))
    return this.#cached(member, 'profile', () =>
      this.#ask(member).then(
        async (profile) => ({ ...profile, joined: await noteRepository(store, member) }),
        async (error) => {
          if (!(await wasNeverRepository(store, member, error))) throw error
          setTimeout(() => this.#cache.delete(keyOf(member, 'profile')), ASK_ABSENT_AFTER).unref()
          return { name: member.config.name ?? member.id, granularity: DAYS, formats: [], isAbsent: true }
        },
      ),
    )
  }

  /** The member, with `registered` moved to the last time at which all its records became new to harvesters. */
  async renewed(member: RegisteredSource): Promise<RegisteredSource> {
    const { joined = 0 } = await this.of(member)
    const changed = (await noteSettings(this.#deps, member)) ?? 0
    const registered = Math.max(member.registered, joined, changed)
    return registered === member.registered ? member : { ...member, registered }
  }

  /** How a member supplies a format. One whose formats are in doubt is not passed over: it counts as down. */
  async feedOf<Feed>(
    member: RegisteredSource,
    supply: (member: RegisteredSource, offered: MetadataFormat[]) => Promise<Feed | undefined>,
  ): Promise<Feed | undefined> {
    const { formats, doubt } = await this.of(member)
    const feed = await supply(member, formats)
    if (feed || !doubt) return feed
    this.#cache.delete(keyOf(member, 'profile'))
    throw doubt
  }

  async setsOf(member: RegisteredSource): Promise<OaiSet[]> {
    if ((await this.of(member)).isAbsent) return []
    return this.#cached(member, 'sets', async () => {
      const sets: OaiSet[] = []
      for await (const { items } of pagesOf(liveSource(this.#deps, member).listSets)) sets.push(...items)
      return completeSets(sets.filter(({ spec }) => isInConfiguredSets(member, [spec])))
    })
  }

  async #ask(member: RegisteredSource): Promise<Profile> {
    const source = liveSource(this.#deps, member)
    // One after the other: a member gets one request at a time from each list.
    const identity = await source.identify().catch(tolerate)
    let doubt: unknown
    const offered = await source.listMetadataFormats().catch(async (error) => {
      // A member that is up, and only cannot list its formats, has those of its last harvest or the compulsory one.
      if (!identity || !isRecoverable(error)) throw error
      const known = await this.#deps.store.get(DESCRIPTIONS, [member.id])
      if (!known || known.areFormatsAssumed) doubt = outageOf(member, error)
      return known?.formats ?? [OAI_DC]
    })
    const formats = offered.filter(({ prefix }) => member.config.formats?.includes(prefix) ?? true)
    const name = member.config.name ?? identity?.repositoryName ?? member.id
    return { name, granularity: identity?.granularity ?? DAYS, formats, doubt }
  }

  #cached<Answer>(member: RegisteredSource, kind: string, ask: () => Promise<Answer>): Promise<Answer> {
    const key = keyOf(member, kind)
    const known = this.#cache.get(key)
    if (known) return known.answer as Promise<Answer>
    const answer = ask().catch((error) => Promise.reject(outageOf(member, error)))
    // Files answer at no cost, and may change at any time.
    if (!typeOf(member.config).isProvider) return answer
    this.#cache.set(key, { answer }, { size: 1000 })
    answer.then(
      (value) => this.#cache.set(key, { answer }, { size: JSON.stringify(value).length * 2 }),
      () => this.#cache.delete(key),
    )
    return answer
  }
}
