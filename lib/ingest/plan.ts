import { hash } from 'node:crypto'
import { type Feed, FORMAT_NAMES, type FormatName, FormatNames } from '../aggregate/format-names.ts'
import { SetRules } from '../aggregate/set-rules.ts'
import type { Config } from '../config/config.ts'
import type { CrosswalkTable } from '../formats/crosswalks.ts'
import type { MetadataFormat } from '../oai/model.ts'
import { DESCRIPTIONS, type Description, mirroredFormats } from '../registry/descriptions.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import type { Transaction } from '../store/model.ts'

/** How one source's records are filed: in which formats, and what is derived from them. */
export interface IngestPlan {
  source: RegisteredSource
  /** The formats of its mirror. */
  formats: MetadataFormat[]
  /** Whether the relay makes its oai_didl, from the copies. */
  makesDidl: boolean
  feeds: Feed[]
  rules: SetRules
  /** Changes with everything that calls for indexing the source again. */
  signature: string
}

export class IngestPlanner {
  readonly crosswalks: CrosswalkTable
  readonly #rules: SetRules
  readonly #settings: unknown[]
  readonly #baseUrl: () => string

  constructor(config: Config, crosswalks: { table: CrosswalkTable; version: string }, baseUrl: () => string) {
    this.crosswalks = crosswalks.table
    this.#rules = new SetRules(config.sets)
    this.#settings = [config.collisions, config.sets.map(({ spec, match }) => [spec, match]), crosswalks.version]
    this.#baseUrl = baseUrl
  }

  /** Also gives names to formats that are new to the aggregate. */
  async plan(transaction: Transaction, source: RegisteredSource): Promise<IngestPlan> {
    const known = await transaction.get(FORMAT_NAMES, [])
    const { plan, names } = this.draft(source, await transaction.get(DESCRIPTIONS, [source.id]), known)
    if (JSON.stringify(names) !== JSON.stringify(known)) transaction.put(FORMAT_NAMES, [], names)
    return plan
  }

  draft(source: RegisteredSource, description: Description | undefined, known: FormatName[] | undefined) {
    const { formats, makesDidl } = mirroredFormats(source, description)
    const names = new FormatNames(known, this.crosswalks, true)
    const feeds = names.feedsOf(formats)
    const { trust, identifiers, mirror, resources } = source.config
    const copies = resources && [resources.maxSize, resources.types, this.#baseUrl()]
    const filing = [formats.map(({ prefix }) => prefix), feeds.map(({ format, from }) => [format, from.prefix])]
    const signature = hash(
      'sha256',
      JSON.stringify([this.#settings, trust, identifiers, mirror, copies, filing]),
      'base64url',
    )
    const plan: IngestPlan = { source, formats, makesDidl, feeds, rules: this.#rules, signature }
    return { plan, names: names.names }
  }
}
