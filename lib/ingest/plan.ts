import { hash } from 'node:crypto'
import { type Feed, FORMAT_NAMES, FormatNames } from '../aggregate/format-names.ts'
import type { Config } from '../config/config.ts'
import type { MetadataFormat } from '../oai/model.ts'
import { DESCRIPTIONS, mirroredFormats } from '../registry/descriptions.ts'
import type { RegisteredSource } from '../registry/registry.ts'
import type { Writer } from '../store/model.ts'
import type { Documents } from '../store/store.ts'
import type { Pipelines } from './pipeline.ts'
import type { Pipeline } from './source-pipeline.ts'

/** How one source's records are stored: in which formats, and what is derived from them. */
export interface IngestPlan {
  source: RegisteredSource
  /** The formats of its mirror. */
  formats: MetadataFormat[]
  /** Whether the relay makes its oai_didl, from the copies. */
  makesDidl: boolean
  /** How it supplies each format of the aggregate. */
  feeds: Feed[]
  pipeline: Pipeline
  /** Changes with every setting that stored records must be derived again for. */
  signature: string
  /** The versions of the pipeline's steps, which change with releases. */
  versions: string
}

export class IngestPlanner {
  readonly #config: Config
  readonly #pipelines: Pipelines
  readonly #baseUrl: () => string

  constructor(config: Config, pipelines: Pipelines, baseUrl: () => string) {
    this.#config = config
    this.#pipelines = pipelines
    this.#baseUrl = baseUrl
  }

  /** Makes the plan, and stores the names of formats that are new to the aggregate. */
  async plan(writer: Writer, source: RegisteredSource): Promise<IngestPlan> {
    const pipeline = await this.#pipelines.compiled(source)
    return writer.write(async (transaction) => {
      const { plan, names, hasNewNames } = await this.#draft(transaction, source, pipeline)
      pipeline.requireInputs(source.id, plan.formats)
      if (hasNewNames) transaction.put(FORMAT_NAMES, [], names)
      return plan
    })
  }

  /** Makes the plan, and stores nothing. */
  async preview(documents: Documents, source: RegisteredSource): Promise<IngestPlan> {
    return (await this.#draft(documents, source, await this.#pipelines.of(source))).plan
  }

  async #draft(documents: Documents, source: RegisteredSource, pipeline: Pipeline) {
    const known = await documents.get(FORMAT_NAMES, [])
    const { formats, makesDidl } = mirroredFormats(source, await documents.get(DESCRIPTIONS, [source.id]))
    const names = new FormatNames(known, pipeline.crosswalks.table, true)
    const feeds = pipeline.feedsOf(names, formats)
    const { trust, identifiers, mirror, resources } = source.config
    const settings = [
      this.#config.collisions,
      pipeline.steps.map((step) => step.settings),
      [source.registered, source.isPublished, trust, identifiers, mirror],
      resources && [resources.maxSize, resources.types, this.#baseUrl()],
      formats.map(({ prefix }) => prefix),
      feeds.map(({ format, from }) => [format, from.prefix]),
    ]
    const signature = hash('sha256', JSON.stringify(settings), 'base64url')
    const versions = pipeline.steps.flatMap(({ name, version }) => (version > 1 ? `${name} ${version}` : [])).join(', ')
    const plan: IngestPlan = { source, formats, makesDidl, feeds, pipeline, signature, versions }
    return { plan, names: names.names, hasNewNames: JSON.stringify(names.names) !== JSON.stringify(known) }
  }
}
